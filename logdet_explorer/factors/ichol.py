"""An incomplete Cholesky factor, as a preconditioner.

Q is scaled to a unit diagonal, put in a fill-reducing order, and factorised as A ≈ L Lᵀ. An entry of L is
dropped if it is under `tolerance` times the root of its row's remaining diagonal. Whatever was dropped or
shifted, log det A = log det L Lᵀ + tr log(L⁻¹ A L⁻ᵀ) exactly.

Reference: Saad, *Iterative Methods for Sparse Linear Systems*, for dropping by size; Manteuffel, *An
incomplete factorization technique for positive definite linear systems*, for the shift.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..cholesky.fill import Cost, cost_in_order
from ..cholesky.refusals import inverse_iteration, not_definite, require_above_rounding
from ..compiled.machine import free_memory
from ..krylov import kernels
from ..krylov.recurrence import BLOCK, empty_block
from ..matrices.csr import Csr, csr_arrays, read_only, row_ranges, scaled
from ..matrices.operand import Operand
from ..matrices.preconditioner import Preconditioner, Triangle
from .ichol_kernel import FAILED, PANEL, Frozen, factorise_columns, workspace
from .ordering import fill_reducing_order

BYTES_AN_ENTRY = 12
_MEMORY_SHARE = 1 / 4  # of what is free; a growing factor is briefly held twice
_UPDATES_A_CALL = 10_000_000  # tens of milliseconds between chances to cancel
_NEGLIGIBLE = 1e-18  # the least tolerance: denormals are slow
_NEARLY_EXACT = 1e-6
_FIRST_SHIFT, _LEAST_SHIFT = 0.5, 1e-14  # times the tolerance; and of the unit diagonal


class Reordered(NamedTuple):
    """A = Π S Q S Πᵀ, with S = diag(weights) and row i of A being row order[i] of Q."""

    A: Csr
    order: np.ndarray
    weights: np.ndarray
    is_band: bool
    exact: Cost  # of the complete factor, in this order

    def sparse(self) -> sp.csr_array:
        indptr, indices, data = self.A
        return sp.csr_array((data, indices.view(np.int32), indptr), shape=(len(self.order),) * 2)


class IncompleteCholesky(Preconditioner):
    """G = L⁻¹ Π S. `shift` was added to the unit diagonal, and `updates` counts the work that L took."""

    triangle: Triangle

    def __init__(self, matrix: Reordered, L: Csr, tolerance: float, shift: float, updates: int) -> None:
        starts, _, values = L
        self.matrix = matrix
        self.G, self.name, self.triangle = _Inverse(L, matrix), "ichol", Triangle(L, matrix.A)
        self.logdet = float(2 * (np.log(values[starts[:-1]]).sum() - np.log(matrix.weights).sum()))
        self.tolerance, self.shift, self.updates, self.entries = tolerance, shift, updates, len(values)

    @functools.cached_property
    def rounding_growth(self) -> float:  # type: ignore[override]
        """About tr (L Lᵀ)⁻¹ / n, by which the solves magnify rounding."""
        block = empty_block(self.G.shape[0], BLOCK)
        block[:] = np.random.default_rng(0).integers(0, 2, block.shape, np.int8) * 2 - 1
        _solve(self.triangle.L, block, transposed=True)
        return max(1.0, float(np.einsum("ij,ij->", block, block)) / block.size)

    def lower(self) -> sp.csc_array:
        """L, as SciPy holds it."""
        starts, rows, values = self.triangle.L
        return sp.csc_array((values, rows.view(np.int32), starts), shape=self.G.shape)

    def lower_bound(self, lambda_min: float) -> float:
        sizes = abs(self.lower())
        roots = 1 / self.matrix.weights[self.matrix.order]
        return float(lambda_min / (roots * sizes.sum(axis=1)).max() / (roots @ sizes).max())  # ‖·‖∞ and ‖·‖₁


class _Inverse(LinearOperator):
    """L⁻¹ Π S, or its transpose, for the paths that are not compiled."""

    is_thread_safe = True

    def __init__(self, L: Csr, matrix: Reordered, transposed: bool = False) -> None:
        super().__init__(np.float64, (len(matrix.order),) * 2)
        self._L, self._matrix, self._is_transposed = L, matrix, transposed

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        order, weights = self._matrix.order, self._matrix.weights[:, None]
        if not self._is_transposed:
            return triangular_solve(self._L, (weights * X)[order], transposed=False)
        Y = np.empty(X.shape)
        Y[order] = triangular_solve(self._L, X, transposed=True)
        return weights * Y

    def _transpose(self) -> _Inverse:
        return _Inverse(self._L, self._matrix, not self._is_transposed)

    _adjoint = _transpose


def triangular_solve(L: Csr, X: np.ndarray, transposed: bool) -> np.ndarray:
    """L⁻¹ X or L⁻ᵀ X, for any number of columns."""
    Y = np.empty(X.shape)
    for start, stop in row_ranges(X.shape[1], BLOCK):
        block = empty_block(len(X), BLOCK)
        block[:, : stop - start] = X[:, start:stop]
        _solve(L, block, transposed)
        Y[:, start:stop] = block[:, : stop - start]
    return Y


def _solve(L: Csr, block: np.ndarray, transposed: bool) -> None:
    kernels.solve(tuple(map(read_only, L)), block, transposed, (0,) * BLOCK)


def reordered(
    operand: Operand, checkpoint: Callable[[], None] = lambda: None, avoids_band: bool = False
) -> Reordered:
    Q = sp.csr_array(operand.matrix)
    return in_order(Q, *fill_reducing_order(Q, checkpoint, avoids_band))


def in_order(Q: sp.csr_array, order: np.ndarray, is_band: bool, exact: Cost | None = None) -> Reordered:
    weights, position = Q.diagonal() ** -0.5, np.empty(len(order), np.int32)
    position[order] = np.arange(len(order))
    A = scaled(Q, weights)[order]
    A.indices = position[A.indices]  # no kernel needs them sorted
    return Reordered(csr_arrays(A), order, weights, is_band, exact or cost_in_order(Q, order))


def most_entries() -> float:
    """What a factor may hold."""
    return _MEMORY_SHARE * free_memory() / BYTES_AN_ENTRY


def ichol(
    matrix: Reordered,
    tolerance: float,
    *,
    shift: float = 0.0,
    most_updates: float = math.inf,
    may_shift: bool = True,
    pattern: tuple[np.ndarray, np.ndarray] | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> IncompleteCholesky | None:
    """None if it would pass `most_updates`, or the memory. After a failed pivot it starts again, shifted.

    Unless it `may_shift`, a failed pivot also gives None. Given the `pattern` of an earlier factor, as the
    starts and rows of its columns, it has just those entries, even if they are zero.
    """
    n, room, done, failures = len(matrix.order), most_entries(), FAILED, 0
    L = _with_room(
        (np.zeros(n + 1, np.int64), np.empty(0, np.uint32), np.empty(0)),
        0,
        len(pattern[1]) if pattern else 4 * len(matrix.A[2]),
    )
    while done < n:
        if done == FAILED:
            work, done = workspace(n, 1 + shift), 0
            frozen = pattern and Frozen(*pattern, np.zeros(n, np.uint16))
        checkpoint()
        held, updates = int(L[0][done]), int(work.updates[0])
        if held > room or updates > most_updates:
            return None
        if held + PANEL * (n - done) > len(L[1]):
            L = _with_room(L, held, 2 * held)
        pause = int(min(updates + _UPDATES_A_CALL, most_updates + 1))
        done = factorise_columns(matrix.A, L, work, done, max(tolerance, _NEGLIGIBLE), pause, frozen)
        if done == FAILED and tolerance <= _NEGLIGIBLE:
            raise not_definite()
        if done == FAILED and not may_shift:
            return None
        if done == FAILED:
            failures += 1  # a shift costs accuracy, so the first steps are short
            growth = 2.0 ** max(1, failures - 6)
            shift = max(growth * shift, _FIRST_SHIFT * tolerance, _LEAST_SHIFT)
    starts, rows, values = L
    L = starts, rows[: starts[n]], values[: starts[n]]
    if pattern and len(L[1]) < len(pattern[1]):
        L = _spread_over(L, *pattern)
    factor = IncompleteCholesky(matrix, L, tolerance, shift, int(work.updates[0]))
    if tolerance < _NEARLY_EXACT and n * factor.rounding_growth > 1 / _NEARLY_EXACT:
        _require_no_null_vector(matrix.sparse(), L)
    return factor


def _spread_over(L: Csr, starts: np.ndarray, rows: np.ndarray) -> Csr:
    """With zeros at the other places of a pattern that holds it, where its derivative may not be zero."""
    n, values = len(starts) - 1, np.zeros(len(rows))
    held, offered = (np.repeat(n * np.arange(n), np.diff(ends)) + at for ends, at in (L[:2], (starts, rows)))
    values[np.searchsorted(offered, held)] = L[2]
    return starts, rows, values


def _require_no_null_vector(A: sp.csr_array, L: Csr) -> None:
    """A nearly exact factor would turn a zero eigenvalue into a ratio of roundings, which looks healthy."""

    def solve(X: np.ndarray) -> np.ndarray:
        return triangular_solve(L, triangular_solve(L, X, transposed=False), transposed=True)

    X, _ = inverse_iteration(solve, A.shape[0], steps=3)
    smallest = float(np.vdot(X, A @ X))  # of the matrix itself, and not of its factor
    if smallest < -(_NEARLY_EXACT**2):
        raise not_definite()
    require_above_rounding(smallest)


def _with_room(L: Csr, held: int, entries: int) -> Csr:
    """With a panel of full columns to spare. Pages that are never written cost no memory."""
    starts, size = L[0], entries + PANEL * len(L[0])
    rows, values = np.empty(size, np.uint32), np.empty(size)
    rows[:held], values[:held] = L[1][:held], L[2][:held]
    return starts, rows, values
