"""The compiled part of the incomplete Cholesky factorisation: left-looking, a panel of 16 columns at a time.

Neighbouring columns are updated by much the same earlier columns. So each column of a panel gets a lane, and
one vector multiply-add applies an earlier entry to all of them. An earlier column *waits* on a list for the
next panel in whose rows it has an entry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiled.kernel import kernel, subroutine
from ..compiled.lanes import largest, load, multiply_add, store, zeros
from ..krylov.recurrence import empty_block
from ..matrices.csr import Csr

PANEL = 16
FAILED = -1
_WIDTH = (0,) * PANEL
_SMALLEST_PIVOT = 1e-15  # of a unit diagonal
# An entry fades in between the threshold and this multiple of it. So the factor is a continuous function of
# the matrix, and rounding cannot make it jump.
_FULLY_KEPT = 1.25


class Workspace(NamedTuple):
    panel: np.ndarray  # the columns being worked on, in full; zero between panels
    pivots: np.ndarray  # the diagonal of what is left to factorise
    touched: np.ndarray  # the rows below the panel that have an entry in it
    touched_by: np.ndarray  # for each row, the last panel that listed it
    cursor: np.ndarray  # for each column, its first entry that is yet to update a panel
    first_waiting: np.ndarray  # for each panel, a column; −1 ends the list
    next_waiting: np.ndarray  # for each column
    triangle: np.ndarray  # the panel's own rows of L, transposed, with no diagonal
    inverses: np.ndarray  # of the panel's diagonal
    multipliers: np.ndarray
    ends: np.ndarray  # of the panel's columns in L
    spare: np.ndarray  # for sorting `touched`
    buckets: np.ndarray
    updates: np.ndarray  # one count: the vector multiply-adds so far


class Frozen(NamedTuple):
    """The pattern of an earlier factor."""

    starts: np.ndarray
    rows: np.ndarray
    kept: np.ndarray  # scratch: for each row, a bit for each column of the panel; zero between panels


def workspace(n: int, diagonal: float) -> Workspace:
    return Workspace(
        panel=empty_block(n, PANEL),
        pivots=np.full(n, diagonal),
        touched=np.empty(n + 1, np.uint32),
        touched_by=np.full(n, -1, np.int32),
        cursor=np.empty(n, np.int64),
        first_waiting=np.full(n // PANEL + 1, -1, np.int32),
        next_waiting=np.empty(n, np.int32),
        triangle=np.zeros((PANEL, PANEL)),
        inverses=np.zeros(PANEL),
        multipliers=np.zeros(PANEL),
        ends=np.zeros(PANEL, np.int64),
        spare=np.empty(n + 1, np.uint32),
        buckets=np.empty(257, np.int64),
        updates=np.zeros(1, np.int64),
    )


@kernel
def factorise_columns(
    A: Csr, L: Csr, work: Workspace, first: int, tolerance: float, until_updates: int, frozen: Frozen | None
) -> int:
    """Fill L from column `first` on. Returns the column reached, or FAILED at a pivot that is not positive.

    It pauses after `until_updates` updates in all, and when L might lack room for the next panel.
    With a `frozen` pattern, that decides which entries stay, in place of the tolerance.
    """
    starts, rows, _ = L
    n = len(work.pivots)
    while first < n and work.updates[0] < until_updates and starts[first] + PANEL * (n - first) <= len(rows):
        last = min(n, first + PANEL)
        count = _gather(A, L, work, first, last)
        if frozen is None:  # numba compiles only the branch that applies
            count = _eliminate(work, first, last, count, tolerance)
        else:
            count = _eliminate_on_pattern(work, first, last, count, frozen)
        if count == FAILED:
            return FAILED
        _sort(work.touched, count, work.spare, work.buckets, n)
        _append(L, work, first, last, count)
        first = last
    return first


@subroutine
def _gather(A: Csr, L: Csr, work: Workspace, first: int, last: int) -> int:
    """The panel's columns of A, less the updates of every waiting column. Returns the rows touched."""
    indptr, indices, data = A
    starts, rows, values = L
    W, touched, touched_by, multipliers = work.panel, work.touched, work.touched_by, work.multipliers
    number, count = first // PANEL, np.uint64(0)
    for j in range(first, last):
        touched_by[j] = number
    for j in range(first, last):
        for k in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1])):
            i = indices[k]
            if i > j:
                W[i, j - first], touched[count] = data[k], i
                count += np.uint64(touched_by[i] != number)  # a branch here would often be mispredicted
                touched_by[i] = number

    column = work.first_waiting[number]
    while column >= 0:
        below = start = work.cursor[column]
        stop, following = starts[column + 1], work.next_waiting[column]
        store(multipliers, 0, zeros(W, _WIDTH))
        while below < stop and rows[below] < last:
            multipliers[rows[below] - first] = -values[below]
            below += 1
        factors = load(multipliers, 0, _WIDTH)
        for k in range(np.uint64(start), np.uint64(stop)):
            i = rows[k]
            store(W, i, multiply_add(values[k], factors, load(W, i, _WIDTH)))
            touched[count] = i
            count += np.uint64(touched_by[i] != number)
            touched_by[i] = number
        work.updates[0] += stop - start
        if below < stop:
            later = rows[below] // PANEL
            work.cursor[column], work.next_waiting[column] = below, work.first_waiting[later]
            work.first_waiting[later] = column
        column = following
    return int(np.int64(count))


@subroutine
def _eliminate(work: Workspace, first: int, last: int, count: int, tolerance: float) -> int:
    """Turn the panel into columns of L, row by row. Returns how many of the touched rows keep an entry."""
    W, pivots, touched, triangle, inverses = (
        work.panel,
        work.pivots,
        work.touched,
        work.triangle,
        work.inverses,
    )
    size, kept, nothing = last - first, 0, zeros(W, _WIDTH)
    for j in range(PANEL):
        store(triangle, j, nothing)
        inverses[j], work.ends[j] = 0.0, 1
    for r in range(size + count):
        i = first + r if r < size else np.int64(touched[r - size])
        threshold = tolerance * np.sqrt(pivots[i])
        if largest(multiply_add(load(inverses, 0, _WIDTH), load(W, i, _WIDTH), nothing)) <= threshold:
            store(W, i, nothing)
        else:
            for j in range(min(r, size)):
                entry = W[i, j] * inverses[j]
                if abs(entry) <= threshold:
                    entry = 0.0
                else:
                    if abs(entry) < _FULLY_KEPT * threshold:
                        entry *= (abs(entry) / threshold - 1) / (_FULLY_KEPT - 1)
                    store(W, i, multiply_add(-entry, load(triangle, j, _WIDTH), load(W, i, _WIDTH)))
                    pivots[i] -= entry * entry
                    work.ends[j] += entry != 0
                W[i, j] = entry
            if r >= size:
                touched[kept] = i
                kept += 1
        if not work.pivots[i] > _SMALLEST_PIVOT:
            return FAILED
        if r < size:
            _finish_own_row(work, i, r)
    return kept


@subroutine
def _eliminate_on_pattern(work: Workspace, first: int, last: int, count: int, frozen: Frozen) -> int:
    """As `_eliminate`, but an entry stays if the pattern has it. The factor is then smooth in A."""
    W, touched, size, kept = work.panel, work.touched, last - first, 0
    for j in range(PANEL):
        store(work.triangle, j, zeros(W, _WIDTH))
        work.inverses[j], work.ends[j] = 0.0, 1
    for j in range(size):
        for k in range(frozen.starts[first + j] + 1, frozen.starts[first + j + 1]):
            frozen.kept[frozen.rows[k]] |= 1 << j
    for r in range(size + count):
        i = first + r if r < size else np.int64(touched[r - size])
        if frozen.kept[i] == 0:
            store(W, i, zeros(W, _WIDTH))
        else:
            for j in range(min(r, size)):
                entry = W[i, j] * work.inverses[j] if frozen.kept[i] >> j & 1 else 0.0
                if entry != 0:
                    store(W, i, multiply_add(-entry, load(work.triangle, j, _WIDTH), load(W, i, _WIDTH)))
                    work.pivots[i] -= entry * entry
                    work.ends[j] += 1
                W[i, j] = entry
            if r >= size:
                touched[kept] = i
                kept += 1
        if not work.pivots[i] > _SMALLEST_PIVOT:
            return FAILED
        if r < size:
            _finish_own_row(work, i, r)
    for k in range(frozen.starts[first], frozen.starts[last]):
        frozen.kept[frozen.rows[k]] = 0
    return kept


@subroutine
def _finish_own_row(work: Workspace, i: int, r: int) -> None:
    """Row i is the r-th of the panel's own, and moves into `triangle`."""
    work.inverses[r] = 1 / np.sqrt(work.pivots[i])
    for j in range(r):
        work.triangle[j, r] = work.panel[i, j]
    store(work.panel, i, zeros(work.panel, _WIDTH))


@subroutine
def _sort(keys: np.ndarray, count: int, spare: np.ndarray, buckets: np.ndarray, bound: int) -> None:
    """The first `count` keys, which are below `bound`, a byte at a time."""
    shift = 0
    while bound >> shift:
        for b in range(len(buckets)):
            buckets[b] = 0
        for k in range(count):
            spare[k] = keys[k]
            buckets[(keys[k] >> shift & 255) + 1] += 1
        for b in range(1, len(buckets)):
            buckets[b] += buckets[b - 1]
        for k in range(count):
            byte = spare[k] >> shift & 255
            keys[buckets[byte]] = spare[k]
            buckets[byte] += 1
        shift += 8


@subroutine
def _append(L: Csr, work: Workspace, first: int, last: int, count: int) -> None:
    """Move the panel into L, and set its columns waiting. `ends` comes in holding their lengths."""
    starts, rows, values = L
    W, ends, size = work.panel, work.ends, last - first
    for j in range(size):
        k = starts[first + j]
        starts[first + j + 1] = k + ends[j]
        rows[k], values[k] = first + j, np.sqrt(work.pivots[first + j])
        for r in range(j + 1, size):
            if work.triangle[j, r] != 0:
                k += 1
                rows[k], values[k] = first + r, work.triangle[j, r]
        ends[j] = work.cursor[first + j] = k + 1
    for r in range(count):
        i = work.touched[r]
        for j in range(size):
            if W[i, j] != 0:
                rows[ends[j]], values[ends[j]] = i, W[i, j]
                ends[j] += 1
        store(W, i, zeros(W, _WIDTH))
    for column in range(first, last):
        if work.cursor[column] < starts[column + 1]:
            later = rows[work.cursor[column]] // PANEL
            work.next_waiting[column], work.first_waiting[later] = work.first_waiting[later], column
