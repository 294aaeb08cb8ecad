"""The Lanczos recurrence for a block of probes, fused with the sparse product.

The block is row-major, so one matrix entry serves every probe. A step is one pass over memory: the
subtraction w ← w − αv that ends a step is put off, and done just ahead of the rows that the next product
reads. That needs β = ‖w − αv‖ in advance, which is √(‖w‖² − α²‖v‖²). Where this would cancel, the
subtraction is done at once and β is measured.
"""

from __future__ import annotations

import numba
import numpy as np

from ..matrices.csr import Csr
from ..matrices.lanes import Width, accumulate, load, multiply_add, store, zeros
from ..matrices.machine import kernel

TILE = 32  # rows whose partial sums stay in registers before they join the float64 totals
_CANCELLATION = 1 / 64  # below this share of ‖w‖², β² is measured

# Rows of the per-lane state. The stored vectors are not normalised: v = CURRENT_SCALE * current.
PENDING, CURRENT_SCALE, PREVIOUS_SCALE, LAST_BETA, NORM = range(5)


@numba.njit(inline="always")
def _row_product(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, X: np.ndarray, i: int, width: Width
) -> object:
    total = zeros(X, width)
    for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
        total = multiply_add(data[k], load(X, indices[k], width), total)
    return total


@kernel
def _product(csr: Csr, X: np.ndarray, Y: np.ndarray, width: Width) -> None:
    indptr, indices, data = csr
    for i in range(len(X)):
        store(Y, i, _row_product(indptr, indices, data, X, i, width))


@numba.njit(inline="always")
def _add_rows(
    X: np.ndarray, Y: np.ndarray, factors: np.ndarray, sums: np.ndarray, start: int, stop: int, width: Width
) -> None:
    """X += factors[0] * Y on some rows, and their squares into sums[0]."""
    factor = load(factors, 0, width)
    for first in range(start, stop, TILE):
        squares = zeros(X, width)
        for i in range(first, min(first + TILE, stop)):
            x = multiply_add(factor, load(Y, i, width), load(X, i, width))
            store(X, i, x)
            squares = multiply_add(x, x, squares)
        accumulate(sums, 0, squares)


@kernel
def add_scaled(X: np.ndarray, Y: np.ndarray, factors: np.ndarray, sums: np.ndarray, width: Width) -> None:
    """X += factors[0] * Y, and each column's squared norm into sums[0]."""
    sums[0] = 0
    _add_rows(X, Y, factors, sums, 0, len(X), width)


@kernel
def _fused_step(
    csr: Csr,
    reach: np.ndarray,
    finished: int,
    source: np.ndarray,
    current: np.ndarray,
    previous: np.ndarray,
    factors: np.ndarray,
    sums: np.ndarray,
    width: Width,
) -> None:
    """Finish `current` from row `finished` on; previous ← factors[1] * (A source) + factors[2] * previous."""
    indptr, indices, data = csr
    n = len(current)
    for tile in range(len(reach)):
        if reach[tile] > finished:
            _add_rows(current, previous, factors, sums, finished, reach[tile], width)
            finished = reach[tile]
        start, stop = tile * TILE, min(n, (tile + 1) * TILE)
        cross, squares = zeros(current, width), zeros(current, width)
        for i in range(start, stop):
            product = _row_product(indptr, indices, data, source, i, width)
            w = multiply_add(load(factors, 2, width), load(previous, i, width), zeros(current, width))
            w = multiply_add(load(factors, 1, width), product, w)
            store(previous, i, w)
            cross = multiply_add(w, load(current, i, width), cross)
            squares = multiply_add(w, w, squares)
        accumulate(sums, 1, cross)
        accumulate(sums, 2, squares)


@kernel
def advance(
    chain: tuple[Csr, Csr, Csr],
    reach: np.ndarray,
    gain: float,
    vectors: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    state: np.ndarray,
    active: np.ndarray,
    steps: np.ndarray,
    alpha: np.ndarray,
    beta: np.ndarray,
    start: int,
    stop: int,
    breakdown: float,
    width: Width,
) -> int:
    """Steps `start` to `stop` on gain * G Q Gᵀ, or on gain * Q if the scratch vectors are empty.

    Returns the step reached, which is earlier if every lane has broken down.
    """
    Q, G, G_transposed = chain
    lanes = len(width)
    factors, sums = np.zeros((3, lanes), vectors[0].dtype), np.zeros((3, lanes))
    measured = np.zeros(lanes, np.bool_)
    for j in range(start, stop):
        if not active.any():
            return j
        current, previous = vectors[j % 2], vectors[1 - j % 2]
        for lane in range(lanes):
            on = 1.0 if active[lane] else 0.0
            factors[0, lane] = -on * state[PENDING, lane]
            factors[1, lane] = on * gain * state[CURRENT_SCALE, lane]
            factors[2, lane] = -on * state[LAST_BETA, lane] * state[PREVIOUS_SCALE, lane]
        sums[:] = 0
        last, source, finished = Q, current, 0
        if len(vectors[2]):
            add_scaled(current, previous, factors, sums, width)
            _product(G_transposed, current, vectors[2], width)
            _product(Q, vectors[2], vectors[3], width)
            last, source, finished = G, vectors[3], len(current)
        _fused_step(last, reach, finished, source, current, previous, factors, sums, width)

        for lane in range(lanes):
            factors[0, lane], measured[lane] = 0, False
            if active[lane]:
                share = sums[1, lane] / sums[0, lane]
                alpha[lane, j] = share / state[CURRENT_SCALE, lane]
                state[PENDING, lane] = share
                beta[lane, j] = sums[2, lane] - share * sums[1, lane]
                if beta[lane, j] < _CANCELLATION * sums[2, lane]:
                    factors[0, lane], state[PENDING, lane], measured[lane] = -share, 0, True
        if measured.any():
            add_scaled(previous, current, factors, sums, width)
        for lane in range(lanes):
            if active[lane]:
                h = np.sqrt(sums[0, lane] if measured[lane] else beta[lane, j])
                beta[lane, j], steps[lane] = h, j + 1
                state[NORM, lane] = max(state[NORM, lane], abs(alpha[lane, j]) + h)
                active[lane] = h > breakdown * state[NORM, lane]
                state[PREVIOUS_SCALE, lane], state[LAST_BETA, lane] = state[CURRENT_SCALE, lane], h
                state[CURRENT_SCALE, lane] = 1 / h if active[lane] else 0.0
    return stop
