"""The incomplete factorisation, differentiated in reverse on its own pattern.

A change dA of the matrix changes the factor by the dL with dL Lᵀ + L dLᵀ = dA on the pattern of L. Given H on
that pattern, the symmetric Z with Z L = H there satisfies 2⟨H, dL⟩ = ⟨Z, dA⟩ for every dA. With H =
diag(1/Lⱼⱼ) this is Takahashi's recurrence, and Z is the gradient of the factor's own log det.

Eight H are taken at once, one a lane, in the precision that they come in.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

from ..compiled.kernel import kernel
from ..compiled.lanes import load, multiply_add, store, zeros
from ..matrices.csr import Csr, read_only

LANES = 8
_WIDTH = (0,) * LANES
_SPARE = 8  # slots that take the terms outside the pattern, so that the inner loop needs no branch
_ENTRIES_A_CALL = 200_000


class Product(NamedTuple):
    """Hᵢⱼ = Σₜ left[i, t] · right[j, t], for arrays of the shape (n, terms, LANES)."""

    left: np.ndarray
    right: np.ndarray


def adjoint(L: Csr, by_lane: Product, common: Product, checkpoint: Callable[[], None]) -> np.ndarray:
    """Z, a row for each entry of L. A lane's H is diag(1/Lⱼⱼ), its own of `by_lane`, and all of `common`."""
    starts, n, dtype = L[0], len(by_lane.left), by_lane.left.dtype
    Z, longest = np.empty((starts[-1], LANES), dtype), int(np.diff(starts).max()) + _SPARE
    slots = (np.arange(n) % _SPARE).astype(np.uint32)
    sums, factors = np.zeros((longest, LANES), dtype), np.zeros(longest, dtype)
    stop = n
    while stop:
        checkpoint()
        start = min(stop - 1, int(np.searchsorted(starts, starts[stop] - _ENTRIES_A_CALL)))
        _columns(tuple(map(read_only, L)), by_lane, common, start, stop, Z, slots, sums, factors)
        stop = start
    return Z


@numba.njit(inline="always")
def _product(product: Product, i: np.int64, j: int, total: object) -> object:
    left, right = product
    terms = left.shape[1]
    for t in range(terms):
        total = multiply_add(load(left, i * terms + t, _WIDTH), load(right, j * terms + t, _WIDTH), total)
    return total


@kernel
def _columns(
    L: Csr,
    by_lane: Product,
    common: Product,
    start: int,
    stop: int,
    Z: np.ndarray,
    slots: np.ndarray,
    sums: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Columns `stop` − 1 down to `start`. A row of column j has a slot in `sums`, and −Lᵢⱼ in `factors`."""
    starts, rows, values = L
    nothing = zeros(Z, _WIDTH)
    for lane in range(LANES):
        sums[0, lane] = 1
    ones = load(sums, 0, _WIDTH)
    for j in range(stop - 1, start - 1, -1):
        first, count = starts[j], starts[j + 1] - starts[j]
        for p in range(count):
            i, shared = np.int64(rows[first + p]), 0.0 if p else 1 / values[first]
            if common.left.shape[1]:
                store(sums, 0, _product(common, i, j, nothing))
                for lane in range(LANES):
                    shared += sums[0, lane]
            store(
                sums, _SPARE + p, multiply_add(Z.dtype.type(shared), ones, _product(by_lane, i, j, nothing))
            )
            slots[i], factors[_SPARE + p] = _SPARE + p, -values[first + p]
        for p in range(_SPARE):
            store(sums, p, nothing)
        for p in range(1, count):
            k, factor = rows[first + p], factors[_SPARE + p]
            own = multiply_add(factor, load(Z, starts[k], _WIDTH), load(sums, _SPARE + p, _WIDTH))
            for e in range(np.uint64(starts[k] + 1), np.uint64(starts[k + 1])):
                slot, z = slots[rows[e]], load(Z, e, _WIDTH)
                store(sums, slot, multiply_add(factor, z, load(sums, slot, _WIDTH)))
                own = multiply_add(factors[slot], z, own)
            store(sums, _SPARE + p, own)
        inverse, on_diagonal = Z.dtype.type(1 / values[first]), load(sums, _SPARE, _WIDTH)
        for p in range(1, count):
            z = multiply_add(inverse, load(sums, _SPARE + p, _WIDTH), nothing)
            store(Z, first + p, z)
            on_diagonal = multiply_add(factors[_SPARE + p], z, on_diagonal)
            slots[rows[first + p]] = rows[first + p] % _SPARE
        store(Z, first, multiply_add(inverse, on_diagonal, nothing))
        slots[j] = j % _SPARE
