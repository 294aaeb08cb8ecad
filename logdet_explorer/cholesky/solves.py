"""Triangular solves with a factor that was kept, on eight vectors at once.

The arithmetic is in double precision even if the factor is not, so that L⁻¹ is one fixed linear map. Four
rows of a panel go together, and share each load and store of the vectors.
"""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np

from ..compiled.kernel import kernel, subroutine
from ..compiled.lanes import load, multiply_add, store, zeros
from ..compiled.native import matrix_in
from .fronts import BORDER, Fronts, panel_count, panel_of, parts_of

LANES = 8
_WIDTH = (0,) * LANES
_ITEMS_A_CALL = 50_000_000  # tens of milliseconds between chances to cancel


def solve_block(
    fronts: Fronts, factor: np.ndarray, X: np.ndarray, transposed: bool, checkpoint: Callable[[], None]
) -> None:
    """X ← L⁻¹ X or L⁻ᵀ X, for LANES columns."""
    cuts = np.searchsorted(fronts.table["factor_start"], np.arange(0, len(factor), _ITEMS_A_CALL)).tolist()
    spans = list(zip(cuts, [*cuts[1:], len(fronts.table)], strict=True))
    for first, stop in reversed(spans) if transposed else spans:
        checkpoint()
        _solve(fronts, factor, X, first, stop, transposed)


@kernel
def _solve(
    fronts: Fronts, factor: np.ndarray, X: np.ndarray, first: int, stop: int, transposed: bool
) -> None:
    for turn in range(stop - first):
        front = fronts.table[stop - 1 - turn if transposed else first + turn]
        pivots, _ = parts_of(front, BORDER)
        for step in range(panel_count(pivots)):
            index = panel_count(pivots) - 1 - step if transposed else step
            panel = matrix_in(factor[front.factor_start :], panel_of(pivots, index))
            rows = fronts.rows[front.start + index * pivots.width : front.start + front.size - BORDER]
            if transposed:
                _backward(panel, rows, X)
            else:
                _forward(panel, rows, X)


@numba.njit(inline="always")
def _less(total: object, entry: float, x: object) -> object:
    return multiply_add(-np.float64(entry), x, total)


@subroutine
def _forward(U: np.ndarray, rows: np.ndarray, X: np.ndarray) -> None:
    for start in range(0, len(U), 4):
        is_whole = start + 4 <= len(U)
        for i in range(start, min(start + 4, len(U))):
            u = U[i]
            x = multiply_add(1 / np.float64(u[i]), load(X, rows[i], _WIDTH), zeros(X, _WIDTH))
            store(X, rows[i], x)
            for j in range(np.uint64(i + 1), np.uint64(start + 4 if is_whole else len(rows))):
                store(X, rows[j], _less(load(X, rows[j], _WIDTH), u[j], x))
        if is_whole:
            a, b, c, d = U[start], U[start + 1], U[start + 2], U[start + 3]
            w, x = load(X, rows[start], _WIDTH), load(X, rows[start + 1], _WIDTH)
            y, z = load(X, rows[start + 2], _WIDTH), load(X, rows[start + 3], _WIDTH)
            for j in range(np.uint64(start + 4), np.uint64(len(rows))):
                total = _less(_less(load(X, rows[j], _WIDTH), a[j], w), b[j], x)
                store(X, rows[j], _less(_less(total, c[j], y), d[j], z))


@subroutine
def _backward(U: np.ndarray, rows: np.ndarray, X: np.ndarray) -> None:
    for start in range((len(U) - 1) // 4 * 4, -1, -4):
        is_whole = start + 4 <= len(U)
        if is_whole:
            a, b, c, d = U[start], U[start + 1], U[start + 2], U[start + 3]
            w, x = load(X, rows[start], _WIDTH), load(X, rows[start + 1], _WIDTH)
            y, z = load(X, rows[start + 2], _WIDTH), load(X, rows[start + 3], _WIDTH)
            for j in range(np.uint64(start + 4), np.uint64(len(rows))):
                known = load(X, rows[j], _WIDTH)
                w, x = _less(w, a[j], known), _less(x, b[j], known)
                y, z = _less(y, c[j], known), _less(z, d[j], known)
            store(X, rows[start], w)
            store(X, rows[start + 1], x)
            store(X, rows[start + 2], y)
            store(X, rows[start + 3], z)
        for i in range(min(start + 4, len(U)) - 1, start - 1, -1):
            u, x = U[i], load(X, rows[i], _WIDTH)
            for j in range(np.uint64(i + 1), np.uint64(start + 4 if is_whole else len(rows))):
                x = _less(x, u[j], load(X, rows[j], _WIDTH))
            store(X, rows[i], multiply_add(1 / np.float64(u[i]), x, zeros(X, _WIDTH)))
