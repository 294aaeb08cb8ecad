"""The smallest eigenpairs of a semidefinite matrix whose diagonal is about one.

A large one takes inverse subspace iteration on A + σI, with σ just above its zeros. The first solves start
from random vectors and end at a small residual, so that no small eigenvalue can go unseen.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled.machine import free_memory
from ..compiled.workers import Workers
from ..factors.drop_tolerance import default_factor
from ..krylov.depth import Checkpoint
from ..matrices.errors import BASIS_ADVICE, MatrixError, TooLargeError
from ..matrices.operand import Operand
from ..matrices.operators import dots
from .nullity import CLEAR_GAP, LARGEST_ZERO, Noise, require_semidefinite

Product = Callable[[np.ndarray], np.ndarray]
_DENSE_ORDER = 1000
_FIRST_WIDTH, _MOST_WIDTH = 8, 1024
_BYTES_A_ROW_AND_VECTOR = 96
_LEAST_SWEEPS, _MOST_SWEEPS, _MOST_STEPS = 3, 30, 20_000
_FIRST_RESIDUAL = 0.01  # of a vector whose part along any eigenvector is about one
_LATER_RTOL = 1e-3
_SETTLED = 0.2  # the change of a Ritz value in one sweep
_SHIFT_GROWTH = 100


class Modes(NamedTuple):
    values: np.ndarray  # ascending
    vectors: np.ndarray


def lowest_modes(A: Any, noise: Noise, checkpoint: Checkpoint, least: int = 0) -> Modes:
    """All that may be zeros, and some more. There are more than `least`, if the order allows."""
    if isinstance(A, np.ndarray) or A.shape[0] <= _DENSE_ORDER:
        return Modes(*np.linalg.eigh(A.toarray() if sp.issparse(A) else A))
    n, random = A.shape[0], np.random.default_rng(0)
    most = min(_MOST_WIDTH, n // 2, free_memory() // (_BYTES_A_ROW_AND_VECTOR * n))
    inverse, modes = _ShiftedInverse(A, noise, checkpoint), Modes(np.empty(0), np.empty((n, 0)))
    width = max(_FIRST_WIDTH, least + 2)
    while width <= most:
        fresh = inverse.solve(
            random.standard_normal((n, width - len(modes.values))), _FIRST_RESIDUAL / math.sqrt(n)
        )
        modes = _settled(inverse, np.hstack([modes.vectors, fresh]), noise)
        if _reaches_past_the_zeros(modes.values, noise):
            return modes
        width = min(2 * width, most) if width < most else most + 1
    raise MatrixError(
        f"The matrix is nearly singular in {max(least, len(modes.values))} directions or more: too many to "
        f"search. {BASIS_ADVICE}"
    )


def _reaches_past_the_zeros(values: np.ndarray, noise: Noise) -> bool:
    """Not counting the last value, lest the last null vector be only half caught."""
    may_be_exact = not noise.is_surely_rounded and values[0] > -LARGEST_ZERO * noise.arithmetic
    level = noise.arithmetic if may_be_exact else noise.level
    return bool(values[-2] > max(LARGEST_ZERO * level, CLEAR_GAP * -values[0]))


def _settled(inverse: _ShiftedInverse, Z: np.ndarray, noise: Noise) -> Modes:
    last = np.full(Z.shape[1], np.inf)
    for sweep in range(_MOST_SWEEPS):
        basis = np.linalg.qr(Z)[0]
        products = inverse.A @ basis
        values, U = np.linalg.eigh((basis.T @ products + products.T @ basis) / 2)
        Z = basis @ U
        require_semidefinite(values[0], noise)
        has_moved = np.abs(values - last) > _SETTLED * np.abs(values) + noise.arithmetic
        if sweep >= _LEAST_SWEEPS - 1 and not has_moved[:-1].any():
            break
        # A step of inverse iteration, as a correction, so that a rough solve is enough.
        Z, last = Z - inverse.solve(products @ U - Z * values, _LATER_RTOL), values
    return Modes(values, basis @ U)


def approximate_inverse(A: Any, shift: float, checkpoint: Checkpoint) -> Product:
    """Of A + shift·I, by an incomplete factor."""
    if not sp.issparse(A):
        return np.copy
    shifted = Operand(sp.csr_array(A + shift * sp.eye_array(A.shape[0])), None, 1.0)
    with closing(Workers(1, None)) as workers:  # which is within any limit that the user has set
        G = default_factor(shifted, workers.also_checking(checkpoint)).G
    return lambda R: G.T @ (G @ R)


class _ShiftedInverse:
    """(A + σI)⁻¹. Rounding may have left zeros below −σ, and then σ grows."""

    def __init__(self, A: Any, noise: Noise, checkpoint: Checkpoint) -> None:
        self.A, self._noise, self._checkpoint = A, noise, checkpoint
        self._prepare(LARGEST_ZERO * noise.arithmetic)

    def solve(self, B: np.ndarray, rtol: float) -> np.ndarray:
        while (X := self._conjugate_gradients(B, rtol)) is None:
            self._raise_shift()
        return X

    def _prepare(self, shift: float) -> None:
        self._shift = shift
        try:
            self._precondition = approximate_inverse(self.A, shift, self._checkpoint)
        except TooLargeError:
            raise
        except MatrixError:
            self._raise_shift()

    def _raise_shift(self) -> None:
        largest = LARGEST_ZERO * self._noise.level
        require_semidefinite(-self._shift, self._noise)
        self._prepare(min(_SHIFT_GROWTH * self._shift, 2 * largest))

    def _conjugate_gradients(self, B: np.ndarray, rtol: float) -> np.ndarray | None:
        """None if the shifted matrix is not definite."""
        X, R, P = np.zeros_like(B), B.copy(), np.zeros_like(B)
        goals, last_energy = rtol**2 * dots(B, B), np.ones(B.shape[1])
        is_running = np.ones(B.shape[1], bool)
        for _ in range(_MOST_STEPS):
            self._checkpoint()
            is_running &= dots(R, R) > goals
            if not is_running.any():
                return X
            S = self._precondition(R)
            energy = dots(R, S)
            P = (S + energy / last_energy * P) * is_running
            AP = self.A @ P + self._shift * P
            curvature = dots(P, AP)
            if (curvature[is_running] <= 0).any():
                return None
            step = np.divide(energy, curvature, out=np.zeros_like(energy), where=is_running)
            X += step * P
            R -= step * AP
            last_energy = np.where(is_running, energy, 1.0)
        raise MatrixError(
            f"The search for the null space did not converge: the rest is nearly singular. {BASIS_ADVICE}"
        )
