"""Finding the null vectors of a positive semidefinite matrix whose mean eigenvalue is about one."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..krylov.depth import Checkpoint
from ..matrices.errors import BASIS_ADVICE, INDEFINITE_ADVICE, MatrixError
from ..matrices.operators import dots

Product = Callable[[np.ndarray], np.ndarray]
_VANISHED = 1e-3  # a random vector has a part of about one along any null vector
_CLEAR_GAP, _GAP_AFTER_ROUNDING = 10, 100
_FIRST_LANES, _MOST_STEPS = 8, 20_000


class IndefiniteError(MatrixError):
    """Which, unlike a search that fails, is no sign of a null vector."""


class Zero(NamedTuple):
    """The sizes under which an eigenvalue may be a zero."""

    exact: float  # that arithmetic can leave
    rounded: float  # that the rounding of the entries can leave, if they look rounded

    def count(self, eigenvalues: np.ndarray) -> int:
        """Among the smallest, ascending. The zeros must stand well apart from the rest."""
        if eigenvalues[0] < -self.rounded:
            raise IndefiniteError(
                "The matrix is indefinite, not positive semidefinite: scaled, it has an eigenvalue of "
                f"{eigenvalues[0]:.3g} or less. {INDEFINITE_ADVICE}"
            )
        sizes = np.append(np.maximum.accumulate(np.abs(eigenvalues)), math.inf)
        if sizes[0] <= self.exact:
            count = int((sizes <= self.exact).sum())
            if sizes[count] > _CLEAR_GAP * self.exact:
                return count
        gaps = (sizes[1:] / np.maximum(sizes[:-1], self.exact))[sizes[:-1] <= self.rounded]
        if len(gaps) and gaps.max() >= _GAP_AFTER_ROUNDING:
            return int(gaps.argmax()) + 1
        if eigenvalues[0] > self.exact:
            return 0
        raise MatrixError(
            "The matrix has no clear null space: its eigenvalues sink into the rounding with no gap, so its "
            "pseudo-determinant depends on where the line is drawn. If its entries were rounded, save them "
            f"with more digits. {BASIS_ADVICE}"
        )


class NullVectors(NamedTuple):
    vectors: np.ndarray  # orthonormal
    error: float = 0.0  # about the angle by which each may be off


def by_eigenvalues(A: np.ndarray, zero: Zero) -> NullVectors:
    eigenvalues, U = np.linalg.eigh(A)
    count = zero.count(eigenvalues)
    if count in (0, len(A)):
        return NullVectors(U[:, :count])
    noise = max(np.finfo(float).eps * eigenvalues[-1], np.abs(eigenvalues[:count]).max())
    return NullVectors(U[:, :count], float(noise / eigenvalues[count]))


def by_iteration(
    multiply: Product, precondition: Product, n: int, zero: Zero, most: int, checkpoint: Checkpoint
) -> NullVectors:
    """Random vectors are stripped of all but their null parts, until they are more than those span."""
    random, Z = np.random.default_rng(0), np.empty((n, 0))
    while True:
        for _ in range(max(1, Z.shape[1] // _FIRST_LANES)):
            start = random.standard_normal((n, min(_FIRST_LANES, n)))
            stripped = strip(
                multiply, precondition, start, max(zero.exact, zero.rounded / 4), _MOST_STEPS, checkpoint
            )
            if not stripped.is_settled:
                raise MatrixError(f"The search for the null space did not converge. {BASIS_ADVICE}")
            Z = np.hstack([Z, stripped.Z])
        basis = np.linalg.qr(Z)[0]
        products = multiply(basis)
        ritz, U = np.linalg.eigh(basis.T @ products)
        count = zero.count(ritz)
        if count < len(ritz) - 1:  # one to spare, lest the last null vector be only half caught
            residual = np.linalg.norm(products @ U[:, :count]) / math.sqrt(max(1, count))
            return NullVectors(basis @ U[:, :count], float(residual / ritz[count]))
        if 2 * Z.shape[1] > most:
            raise MatrixError(
                f"The null space has {count} dimensions or more: too many to find. {BASIS_ADVICE}"
            )


class Stripped(NamedTuple):
    Z: np.ndarray
    is_settled: bool
    matvecs: int


def strip(
    multiply: Product, precondition: Product, Z: np.ndarray, zero: float, steps: int, checkpoint: Checkpoint
) -> Stripped:
    """Conjugate gradients on A z = 0, from each column, until z is a null vector or has vanished."""
    Z, lanes = Z.copy(), Z.shape[1]
    R, P, last = -multiply(Z), np.zeros_like(Z), np.ones(lanes)
    is_running = np.ones(lanes, bool)
    for step in range(1, steps + 1):
        checkpoint()
        lengths = dots(Z, Z)
        is_running &= (dots(R, R) > zero**2 * lengths) & (lengths > _VANISHED**2)
        if not is_running.any():
            return Stripped(Z, True, lanes * step)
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
    return Stripped(Z, False, lanes * (steps + 1))
