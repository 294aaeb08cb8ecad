"""The Lanczos recurrence for a block of probes, fused with the sparse product.

The block is row-major, so one matrix entry serves every probe. A step is one pass over memory: the
subtraction w ← w − αv that ends a step is put off, and done just ahead of the rows that the next product
reads. That needs β = ‖w − αv‖ in advance, which is √(‖w‖² − α²‖v‖²). Where this would cancel, the
subtraction is done at once and β is measured.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numba
import numpy as np

from ..compiled.kernel import kernel, subroutine
from ..compiled.lanes import Width, accumulate, load, multiply_add, store, zeros
from ..matrices.csr import Csr

TILE = 32  # rows whose partial sums stay in registers before they join the float64 totals
_CANCELLATION = 1 / 64  # below this share of ‖w‖², β² is measured

# Rows of the per-lane state. The stored vectors are not normalised: v = CURRENT_SCALE * current.
STATE_ROWS = 6
PENDING, CURRENT_SCALE, PREVIOUS_SCALE, LAST_BETA, NORM, BETA_SQUARED = range(STATE_ROWS)
_MEASURED = -1.0  # in place of β², when it must be measured


class Chain(NamedTuple):
    """The matrix gain · G Q Gᵀ. Without a preconditioner, G and its transpose are never read.

    Beside a triangle L it is gain · L⁻¹ Q L⁻ᵀ, and G must be the identity.
    """

    Q: Csr
    G: Csr
    G_transposed: Csr
    reach: np.ndarray  # for each tile of rows, the end of the columns of Q read so far
    gain: float


class Block(NamedTuple):
    """What a recurrence overwrites as it goes. Each array has a column a lane."""

    even: np.ndarray  # the Lanczos vectors of even steps
    odd: np.ndarray
    before_Q: np.ndarray  # Gᵀv; it has no rows without a preconditioner
    after_Q: np.ndarray  # Q Gᵀv
    state: np.ndarray
    active: np.ndarray
    factors: np.ndarray  # of a step's three terms
    sums: np.ndarray  # ‖v‖², vᵀw and ‖w‖²


class Coefficients(NamedTuple):
    """Each lane's Lanczos matrix, a row a lane."""

    alpha: np.ndarray
    beta: np.ndarray
    steps: np.ndarray


@numba.njit(inline="always")
def _row_product(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, X: np.ndarray, i: int, width: Width
) -> object:
    total = zeros(X, width)
    for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
        total = multiply_add(data[k], load(X, indices[k], width), total)
    return total


@subroutine
def _product(csr: Csr, X: np.ndarray, Y: np.ndarray, width: Width) -> None:
    indptr, indices, data = csr
    for i in range(len(X)):
        store(Y, i, _row_product(indptr, indices, data, X, i, width))


@subroutine
def _solve(L: Csr, X: np.ndarray, width: Width) -> None:
    """X ← L⁻¹ X. L is stored by columns, each of which starts at the diagonal."""
    starts, rows, values = L
    for j in range(len(X)):
        x = multiply_add(X.dtype.type(1) / values[starts[j]], load(X, j, width), zeros(X, width))
        store(X, j, x)
        for k in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            store(X, rows[k], multiply_add(-values[k], x, load(X, rows[k], width)))


@subroutine
def _solve_transposed(L: Csr, X: np.ndarray, Y: np.ndarray, width: Width) -> None:
    """Y ← L⁻ᵀ X, in two sums a row, so that one multiply-add need not wait for the last."""
    starts, rows, values = L
    one, two = np.uint64(1), np.uint64(2)
    for j in range(len(X) - 1, -1, -1):
        diagonal, k = np.uint64(starts[j]), np.uint64(starts[j + 1] - 1)
        first, second = load(X, j, width), zeros(X, width)
        while k > diagonal + one:
            first = multiply_add(-values[k], load(Y, rows[k], width), first)
            second = multiply_add(-values[k - one], load(Y, rows[k - one], width), second)
            k -= two
        if k > diagonal:
            first = multiply_add(-values[k], load(Y, rows[k], width), first)
        inverse = X.dtype.type(1) / values[diagonal]
        store(Y, j, multiply_add(inverse, first, multiply_add(inverse, second, zeros(X, width))))


@kernel
def solve(L: Csr, X: np.ndarray, transposed: bool, width: Width) -> None:
    """X ← L⁻¹ X, or L⁻ᵀ X."""
    if transposed:
        _solve_transposed(L, X, X, width)
    else:
        _solve(L, X, width)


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


@subroutine
def _add_scaled(X: np.ndarray, Y: np.ndarray, factors: np.ndarray, sums: np.ndarray, width: Width) -> None:
    """X += factors[0] * Y, and each column's squared norm into sums[0]."""
    store(sums, 0, zeros(sums, width))
    _add_rows(X, Y, factors, sums, 0, len(X), width)


@kernel
def add_squares(X: np.ndarray, sums: np.ndarray, width: Width) -> None:
    """Each column's squared norm onto sums[0]."""
    for first in range(0, len(X), TILE):
        squares = zeros(X, width)
        for i in range(first, min(first + TILE, len(X))):
            x = load(X, i, width)
            squares = multiply_add(x, x, squares)
        accumulate(sums, 0, squares)


@subroutine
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


@subroutine
def _plan_step(state: np.ndarray, active: np.ndarray, gain: float, factors: np.ndarray) -> bool:
    """Fill the factors of `_fused_step`. Returns whether any lane still runs."""
    is_running = False
    for lane in range(len(active)):
        on = 1.0 if active[lane] else 0.0
        factors[0, lane] = -on * state[PENDING, lane]
        factors[1, lane] = on * gain * state[CURRENT_SCALE, lane]
        factors[2, lane] = -on * state[LAST_BETA, lane] * state[PREVIOUS_SCALE, lane]
        is_running |= active[lane]
    return is_running


@subroutine
def _find_alpha(
    state: np.ndarray, active: np.ndarray, sums: np.ndarray, factors: np.ndarray, alpha: np.ndarray, j: int
) -> bool:
    """Also β², or else the factor of a subtraction that is due at once. Returns whether any is."""
    any_measured = False
    for lane in range(len(active)):
        factors[0, lane] = 0
        if active[lane]:
            share = sums[1, lane] / sums[0, lane]
            alpha[lane, j] = share / state[CURRENT_SCALE, lane]
            state[PENDING, lane] = share
            state[BETA_SQUARED, lane] = sums[2, lane] - share * sums[1, lane]
            if state[BETA_SQUARED, lane] < _CANCELLATION * sums[2, lane]:
                factors[0, lane], state[PENDING, lane], state[BETA_SQUARED, lane] = -share, 0, _MEASURED
                any_measured = True
    return any_measured


@subroutine
def _find_beta(
    state: np.ndarray, active: np.ndarray, sums: np.ndarray, found: Coefficients, j: int, breakdown: float
) -> None:
    """End step j, and stop the lanes that have broken down."""
    for lane in range(len(active)):
        if active[lane]:
            is_measured = state[BETA_SQUARED, lane] == _MEASURED
            h = math.sqrt(sums[0, lane] if is_measured else state[BETA_SQUARED, lane])
            found.beta[lane, j], found.steps[lane] = h, j + 1
            state[NORM, lane] = max(state[NORM, lane], abs(found.alpha[lane, j]) + h)
            active[lane] = h > breakdown * state[NORM, lane]
            state[PREVIOUS_SCALE, lane], state[LAST_BETA, lane] = state[CURRENT_SCALE, lane], h
            state[CURRENT_SCALE, lane] = 1 / h if active[lane] else 0.0


@kernel
def advance(
    chain: Chain,
    L: Csr | None,
    block: Block,
    found: Coefficients,
    start: int,
    stop: int,
    breakdown: float,
    width: Width,
) -> int:
    """Steps `start` to `stop`. Returns the step reached, which is earlier if every lane has broken down."""
    state, active, factors, sums = block.state, block.active, block.factors, block.sums
    for j in range(start, stop):
        if not _plan_step(state, active, chain.gain, factors):
            return j
        current, previous = (block.odd, block.even) if j % 2 else (block.even, block.odd)
        for row in range(len(sums)):
            store(sums, row, zeros(sums, width))
        last, source, finished = chain.Q, current, 0
        if len(block.before_Q):
            _add_scaled(current, previous, factors, sums, width)
            if L is None:  # numba compiles only the branch that applies
                _product(chain.G_transposed, current, block.before_Q, width)
            else:
                _solve_transposed(L, current, block.before_Q, width)
            _product(chain.Q, block.before_Q, block.after_Q, width)
            if L is not None:
                _solve(L, block.after_Q, width)
            last, source, finished = chain.G, block.after_Q, len(current)
        _fused_step(last, chain.reach, finished, source, current, previous, factors, sums, width)
        if _find_alpha(state, active, sums, factors, found.alpha, j):
            _add_scaled(previous, current, factors, sums, width)
        _find_beta(state, active, sums, found, j, breakdown)
    return stop
