"""A graph Laplacian whose rows and columns have been scaled, as in a normalised one, is still singular.

Its rows no longer sum to zero, and one zero eigenvalue among thousands escapes a Krylov method. Scaled to a
unit diagonal it is I − B, where |B| has a spectral radius of one. Most matrices are soon seen to be unlike
that.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..krylov.depth import Checkpoint
from ..matrices.errors import SINGULAR_ADVICE, MatrixError
from ..matrices.intake import stored_values
from ..matrices.operand import Operand, remembered
from ..matrices.operators import dots
from .lowest_modes import Product, approximate_inverse
from .null_space import unit_scaled

_POWER_STEPS, _PLAIN_STEPS, _PRECONDITIONED_STEPS = 4, 100, 2000
_LEAST_SHIFT = 1e-9  # of a unit diagonal, so that a factor exists
_VANISHED = 1e-3  # a random vector has a part of about one along any null vector
_DOMINANT = 1e-4  # of a row. A matrix that falls no further short is left to the test of its row sums


@remembered
def require_no_hidden_null_vector(Q: Operand, *, checkpoint: Checkpoint) -> None:
    """For a matrix with entries."""
    assert Q.gershgorin is not None
    if Q.gershgorin[0] > 8 * Q.entry_epsilon * Q.gershgorin[1] or _is_dominant_with_negative_couplings(Q):
        return
    A, _ = unit_scaled(Q)
    if not _may_be_a_laplacian(abs(A), Q.entry_epsilon):
        return
    parts = connected_components(A, connection="strong")[1]
    zero = 64 * Q.entry_epsilon
    degrees = (A != 0).sum(axis=1) - 1
    # This is the null vector already if the edges had equal weights, and near it otherwise.
    z = np.sqrt(degrees)[:, None] * 1.0
    if (stored_values(A) > 0).sum() > Q.n:  # the signs have been scaled too
        z *= np.random.default_rng(0).standard_normal(z.shape)
    _refuse_if_null(A, z, parts, Q.entry_epsilon)
    z, is_settled, _ = _strip(A.dot, np.copy, z, zero, _PLAIN_STEPS, checkpoint)
    if not is_settled:
        _refuse_if_null(A, z, parts, Q.entry_epsilon)
        precondition = approximate_inverse(A, max(_LEAST_SHIFT, 10 * zero), checkpoint)
        z = _strip(A.dot, precondition, z, zero, _PRECONDITIONED_STEPS, checkpoint).Z
    _refuse_if_null(A, z, parts, Q.entry_epsilon)


def require_no_smooth_null_vector(Q: Operand, checkpoint: Checkpoint) -> int:
    """For an operator, a short search from the constants if it nearly annuls them. Returns the products."""
    A, z = unit_scaled(Q)[0], np.ones((Q.n, 1))
    if np.vdot(z, A @ z) > Q.n * Q.mean_eigenvalue / Q.scale / 2:
        return 1
    z, _, matvecs = _strip(A.dot, np.copy, z, 64 * Q.epsilon, _PLAIN_STEPS, checkpoint)
    _refuse_if_null(A, z, np.zeros(Q.n, int), Q.epsilon)
    return matvecs + 2


def _is_dominant_with_negative_couplings(Q: Operand) -> bool:
    if Q.kind != "sparse" or np.count_nonzero(Q.matrix.data > 0) > Q.n:
        return False
    return bool((Q.matrix @ np.ones(Q.n) >= -_DOMINANT * Q.matrix.diagonal()).all())


def _may_be_a_laplacian(sizes: Any, epsilon: float) -> bool:
    """Whether I + |B| may have a spectral radius of two, by Rayleigh's bound and by Collatz's."""
    x = np.ones(sizes.shape[0])
    for _ in range(_POWER_STEPS):
        y = sizes @ x
        if x @ y > 2 * (1 + 1e3 * epsilon) * (x @ x) or (y < 2 * (1 - 1e3 * epsilon) * x).all():
            return False
        x = np.sqrt(x * y)
    return True


def _refuse_if_null(A: Any, z: np.ndarray, parts: np.ndarray, epsilon: float) -> None:
    energies, lengths = (np.bincount(parts, (z * other)[:, 0]) for other in (A @ z, z))
    is_null = (np.abs(energies) <= 4 * epsilon * lengths) & (lengths > 1e-200)
    if is_null.any():
        rows = "it" if len(is_null) == 1 else f"the part connected to row {np.argmax(is_null[parts])}"
        raise MatrixError(
            f"The matrix is singular to working precision: {rows} has a null vector, as a normalised graph "
            f"Laplacian does. {SINGULAR_ADVICE}"
        )


class _Stripped(NamedTuple):
    Z: np.ndarray
    is_settled: bool
    matvecs: int


def _strip(
    multiply: Product, precondition: Product, Z: np.ndarray, zero: float, steps: int, checkpoint: Checkpoint
) -> _Stripped:
    """Conjugate gradients on A z = 0, from each column, until z is a null vector or has vanished."""
    Z, lanes = Z.copy(), Z.shape[1]
    R, P, last = -multiply(Z), np.zeros_like(Z), np.ones(lanes)
    is_running = np.ones(lanes, bool)
    for step in range(1, steps + 1):
        checkpoint()
        lengths = dots(Z, Z)
        is_running &= (dots(R, R) > zero**2 * lengths) & (lengths > _VANISHED**2)
        if not is_running.any():
            return _Stripped(Z, True, lanes * step)
        S = precondition(R)
        energy = dots(R, S)
        P *= energy / last * is_running
        P += S
        AP = multiply(P)
        curvature = dots(P, AP)
        # With no curvature, the direction is itself a null vector, or shows that A is indefinite.
        is_flat = is_running & (curvature <= zero / 1e3 * dots(P, P))
        Z[:, is_flat] = P[:, is_flat] / np.linalg.norm(P[:, is_flat], axis=0)
        is_running &= ~is_flat
        length = np.divide(energy, curvature, out=np.zeros(lanes), where=is_running)
        Z += length * P
        R -= length * AP
        last = np.where(is_running, energy, 1.0)
    return _Stripped(Z, False, lanes * (steps + 1))
