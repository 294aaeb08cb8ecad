"""An incomplete factor, a colouring and a control variate, each on a small grid."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...factors.colouring import colour, series_weights
from ...factors.ichol import ichol, in_order
from ...gallery import laplacian_2d
from ...runs.vectors import probe_vectors
from .dense import dense_log, forms, probe_variance

TOLERANCES = (0.5, 0.1, 0.03, 0.01, 3e-3, 1e-3, 0.0)
SIDE, COLOURS = 9, (1, 2, 3, 4, 6, 9)


class Factor(NamedTuple):
    """C Cᵀ ≈ Q, for Q with a unit diagonal. C⁻¹ Q C⁻ᵀ = I + E."""

    Q: np.ndarray
    C: np.ndarray
    E: np.ndarray
    known: float  # log det C Cᵀ
    left: float  # tr log(I + E)
    scatter: float  # of one probe


@functools.cache
def factors() -> list[Factor]:
    Q = sp.csr_array(laplacian_2d(6) / 4)
    n, dense, found = Q.shape[0], Q.toarray(), []
    for tolerance in TOLERANCES:
        factor = ichol(in_order(Q, np.arange(n), is_band=True), tolerance)
        assert factor is not None
        C = factor.lower().toarray()
        M = np.linalg.solve(C, np.linalg.solve(C, dense).T)
        L = dense_log(M)
        found.append(
            Factor(dense, C, M - np.eye(n), factor.logdet, np.trace(L), abs(probe_variance(L)) ** 0.5)
        )
    return found


class Colouring(NamedTuple):
    colours: np.ndarray  # in the shape of the grid
    gain: float  # in variance, over plain probes at equal cost


class Colourings(NamedTuple):
    from_centre: np.ndarray  # the centre's row of log Q, in the shape of the grid
    at_random: list[Colouring]
    apart: list[Colouring]


@functools.cache
def colourings() -> Colourings:
    Q = laplacian_2d(SIDE, 0.1)
    L, turns = dense_log(Q.toarray()), np.random.default_rng(0).permutation(SIDE**2)

    def judged(colours: np.ndarray, count: int) -> Colouring:
        within = L * (colours[:, None] == colours)
        return Colouring(colours.reshape(SIDE, SIDE), probe_variance(L) / (count * probe_variance(within)))

    return Colourings(
        L[SIDE**2 // 2].reshape(SIDE, SIDE),
        [judged(turns % count, count) for count in COLOURS],
        [judged(colour(series_weights(Q), count), count) for count in COLOURS],
    )


class Scatter(NamedTuple):
    """A number of each kind for every probe z."""

    wanted: np.ndarray  # zᵀ log(Q) z
    cheap: np.ndarray  # zᵀ Q z − tr Q, whose mean is zero
    truth: float


@functools.cache
def scatter() -> Scatter:
    Q = laplacian_2d(SIDE, 0.5).toarray()
    L, Z = dense_log(Q), probe_vectors(len(Q), range(80), 0)
    return Scatter(forms(Z, L), forms(Z, Q) - np.trace(Q), float(np.trace(L)))
