"""The matrices and calls behind stored/. They use no part of the package that a release may improve."""

import contextlib
import io
import json
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer.cli import main

STORED = Path(__file__).with_name("stored")
PLANNED_AT, USED_AT = 0.3, 0.25


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


def laplacian(side, dimensions):
    step = sp.eye_array(side - 1, side) - sp.eye_array(side - 1, side, k=1)
    L = line = step.T @ step
    for _ in range(dimensions - 1):
        L = sp.kronsum(L, line)
    return sp.csr_array(L)


def cube(t):
    return sp.csr_array(laplacian(6, 3) + t * sp.eye_array(216))


def dominant(t):
    return cube(20 * t)


def nearly_singular(t):
    """A ring with chords, whose one tiny eigenvalue is worth deflating."""
    nodes = np.arange(401)
    A = sum(sp.coo_array((np.ones(401), (nodes, (k * nodes + 1) % 401))) for k in (1, 7, 30, 111))
    return sp.csr_array(sp.diags_array((A + A.T).sum(axis=1) + 1e-3 * t) - A - A.T)


def plate(t):
    """Its brackets close so slowly that a few deep probes correct the others."""
    L = laplacian(36, 2) + 0.05 * t * sp.eye_array(36**2)
    return sp.csr_array(L @ L)


def kernel(t):
    distances = abs(np.subtract.outer(*[np.linspace(0, 1, 80)] * 2)) / t
    return (1 + distances) * np.exp(-distances) + 0.01 * np.eye(80)


def operator(t):
    return aslinearoperator(kernel(t))


def hermitian(t):
    twist = 0.1j * t * sp.eye_array(216, k=1)
    return sp.csr_array(cube(t) + twist + twist.conj().T)


def dense_hermitian(t):
    phases = np.exp(1j * np.arange(80))
    return phases[:, None] * kernel(t) * phases.conj()


def two_islands(t):
    return sp.block_diag([t * laplacian(5, 3), laplacian(8, 2)], "csr")


def dense_singular(t):
    centring = np.eye(80) - 1 / 80
    return centring @ kernel(t) @ centring


def singular_operator(t):
    return aslinearoperator(t * laplacian(6, 3))


def entries(Q):
    return Q @ np.eye(Q.shape[0])


def printed_by(command, folder):
    """What a command prints, among these files in its working folder."""
    Q, L = laplacian(8, 2).toarray() + 0.5 * np.eye(64), laplacian(8, 2).toarray()
    tables = {
        "q": Q,
        "singular": L,
        "weights": np.diag(L.diagonal()) - L,
        "swapped": Q[[1, 0, *range(2, 64)]],
    }
    for name, table in tables.items():
        np.savetxt(folder / f"{name}.csv", table, "%g", ",")
    np.save(folder / "complex.npy", np.exp(0.01j) * Q)
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(command.split()) == 0
    return output.getvalue()


def digest(value):
    """Plain data that stands for an attribute, or None for an object or a method."""
    if sp.issparse(value):
        value = value.toarray()
    if isinstance(value, np.ndarray):
        return [*value.shape, float(abs(value[np.isfinite(value)]).sum())]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, tuple | list) and all(isinstance(item, int | float | str) for item in value):
        return list(value)
    return value if isinstance(value, int | float | str) else None


def first_of(result):
    """`compare` gives a list, and the widget a dictionary."""
    if isinstance(result, dict):
        return next(iter(result.values()))
    return result[0] if isinstance(result, list) else result
