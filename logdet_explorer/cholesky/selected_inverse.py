"""The entries of Z = A⁻¹ at places within the fronts, for about twice the factor's flops.

It is the factorisation run from the root down. A front gets the block of Z on its update's rows from its
parent. For a panel of pivots J with the later rows R, and Y = L_JJ⁻ᵀ L_RJᵀ, Takahashi's equations give Z_JR =
−Y Z_RR and Z_JJ = (L_JJ L_JJᵀ)⁻¹ − Z_JR Yᵀ. Only the fronts under way hold their part of Z.

Reference: Takahashi, Fagan and Chen, *Formation of a sparse bus impedance matrix and its application to short
circuit study*; Campbell and Davis, *Computing the sparse inverse subset: an inverse multifrontal approach*.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiled.kernel import kernel, subroutine
from ..compiled.native import allocate, free_all, gemm, items_at, matrix_in, release
from ..compiled.workers import Workers
from .fronts import (
    BORDER,
    NONE,
    Extent,
    Fronts,
    item_count,
    panel_count,
    panel_of,
    panels_of,
    parts_of,
    row_of,
    rows_before,
    subtract_multiple,
)
from .schedule import OPENING, Job, Tasks, run_tasks

_PIVOTS, _UPDATE, _SOLVED = range(3)  # a front's blocks of Z, and its Y
_BY_HAND = 8  # rows of a panel that are solved for without BLAS


class Wanted(NamedTuple):
    """Places of Z, each in a list that belongs to the earlier of its row and its column."""

    first: np.ndarray  # of each row's list
    following: np.ndarray
    places: np.ndarray  # of the later one, among the rows of the front. NONE if the front lacks it


class _Work(NamedTuple):
    factor: np.ndarray
    wanted: Wanted
    values: np.ndarray
    roots: np.ndarray  # of Z's diagonal
    reaches: np.ndarray  # |Zᵢⱼ| was summed from terms of at most reaches[i] · reaches[j]
    addresses: np.ndarray


def locate(fronts: Fronts, rows: np.ndarray, columns: np.ndarray) -> Wanted:
    """`rows` and `columns` are places in the order."""
    n = len(fronts.order)
    wanted = Wanted(np.full(n, NONE, np.int64), np.empty(len(rows), np.int64), np.empty(len(rows), np.int32))
    _locate(fronts, rows, columns, wanted, np.zeros(n + BORDER, np.int32))
    return wanted


@kernel
def _locate(fronts: Fronts, rows: np.ndarray, columns: np.ndarray, wanted: Wanted, local: np.ndarray) -> None:
    first, following, places = wanted
    for k in range(len(rows)):
        i = min(rows[k], columns[k])
        following[k], first[i], places[k] = first[i], k, max(rows[k], columns[k])
    for front in fronts.table:
        own = fronts.rows[front.start : front.start + front.size]
        for j in range(len(own)):
            local[own[j]] = j
        for i in own[: front.pivots]:
            k = first[i]
            while k != NONE:
                j = local[places[k]]
                places[k] = j if j < len(own) and own[j] == places[k] else NONE
                k = following[k]


def invert(
    fronts: Fronts, tasks: Tasks, factor: np.ndarray, wanted: Wanted, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Z at the wanted places, which the fronts must all have; and the reach of each row."""
    table, n = fronts.table, len(fronts.order)
    addresses = np.zeros((len(table), 3), np.int64)
    work = _Work(factor, wanted, np.empty(len(wanted.places)), np.empty(n), np.empty(n), addresses)

    def do(job: Job) -> None:
        if not _invert(fronts, work, job):
            raise MemoryError

    def new_worker() -> Callable[[Job], None]:
        return do

    def sources_of(f: int) -> list[int]:
        pivots, update = panels_of(table[f], 0)
        return [0] * update + list(range(update, update + pivots))

    try:
        run_tasks(tasks, sources_of, new_worker, workers, from_root=True)
    finally:
        free_all(addresses)
    return work.values, work.reaches


@kernel
def _invert(fronts: Fronts, work: _Work, job: Job) -> bool:
    """False if the memory ran out. The update's panels come first, and then the pivots' from the last."""
    for f in range(job.stop_front - 1, job.first_front - 1, -1):
        pivots, update = parts_of(fronts.table[f], 0)
        panels = panel_count(pivots) + panel_count(update)
        if job.first_stage == OPENING and not _open(fronts, work, f):
            return False
        for stage in range(max(job.first_stage, 0), min(job.stop_stage, panels)):
            if stage >= panel_count(update):
                _advance_panel(fronts, work, f, stage, job)
            if job.stop_step > (stage + 1 if stage >= panel_count(update) else 1):
                _hand_down(fronts, work, f, stage)
        if job.stop_stage > panels:
            for kind in range(3):
                release(work.addresses[f, kind])
                work.addresses[f, kind] = 0
    return True


@subroutine
def _open(fronts: Fronts, work: _Work, f: int) -> bool:
    table, addresses = fronts.table, work.addresses
    for kind in (_PIVOTS, _SOLVED):
        addresses[f, kind] = allocate(item_count(parts_of(table[f], 0)[0]), work.values)
    has_room, child = addresses[f, _PIVOTS] != 0 and addresses[f, _SOLVED] != 0, table[f].child
    while child != NONE:
        addresses[child, _UPDATE] = allocate(item_count(parts_of(table[child], 0)[1]), work.values)
        has_room, child = has_room and addresses[child, _UPDATE] != 0, table[child].sibling
    return has_room


@subroutine
def _panel_at(fronts: Fronts, work: _Work, f: int, stage: int) -> tuple[int, int, Extent, int]:
    """Of Z: the address and the items of its part, its extent in those, and its first row in the front."""
    pivots, update = parts_of(fronts.table[f], 0)
    part, kind, index, before = update, _UPDATE, stage, pivots.rows
    if stage >= panel_count(update):
        part, kind, index, before = pivots, _PIVOTS, panel_count(pivots) + panel_count(update) - 1 - stage, 0
    return work.addresses[f, kind], item_count(part), panel_of(part, index), before + index * part.width


@subroutine
def _advance_panel(fronts: Fronts, work: _Work, f: int, stage: int, job: Job) -> None:
    """The job's steps, on a panel of pivots."""
    front = fronts.table[f]
    address, items, extent, first = _panel_at(fronts, work, f, stage)
    Z = matrix_in(items_at(address, items, work.values), extent)
    Y = matrix_in(items_at(work.addresses[f, _SOLVED], items, work.values), extent)
    count = len(Z)
    if job.first_step == 0:
        pivots, _ = parts_of(front, BORDER)
        _solve_panel(matrix_in(work.factor[front.factor_start :], panel_of(pivots, first // pivots.width)), Y)
        for i in range(count):
            for j in range(Z.shape[1]):
                Z[i, j] = 0
    for earlier in range(max(job.first_step - 1, 0), min(job.stop_step - 1, stage)):
        address, items, extent, start = _panel_at(fronts, work, f, earlier)
        source = matrix_in(items_at(address, items, work.values), extent)
        start, stop = start - first, start - first + len(source)
        gemm(-1.0, Y[:, start:stop], False, source, False, 1.0, Z[:, start:])
        if stop < Z.shape[1]:
            gemm(-1.0, Y[:, stop:], False, source[:, len(source) :], True, 1.0, Z[:, start:stop])
    if job.stop_step > stage + 1:
        gemm(1.0, Y[:, :count], False, Y[:, :count], True, 0.0, Z[:, :count])
        if count < Z.shape[1]:
            gemm(-1.0, Z[:, count:], False, Y[:, count:], True, 1.0, Z[:, :count])
        _record(work, Z, Y, fronts.rows[front.start + first : front.start + front.size - BORDER], first)


@subroutine
def _solve_panel(U: np.ndarray, Y: np.ndarray) -> None:
    """Y ← U_JJ⁻¹ [I, U_JR], from the last row up and by halves, as the factorisation goes down."""
    count = len(Y)
    for i in range(count):
        row, given = Y[i], U[i]
        for j in range(len(row)):
            row[j] = given[j]
        for j in range(count):
            row[j] = i == j
    for done in range(0, count, _BY_HAND):
        start, stop = max(count - done - _BY_HAND, 0), count - done
        for i in range(stop - 1, start - 1, -1):
            row, scale = Y[i], 1 / U[i, i]
            for k in range(i + 1, stop):
                subtract_multiple(row, U[i, k], Y[k])
            for j in range(len(row)):
                row[j] *= scale
        half = (done + _BY_HAND) & -(done + _BY_HAND)
        if start > 0:
            top, end = max(start - half, 0), start + half
            gemm(-1.0, U[top:start, start:end], False, Y[start:end, start:], False, 1.0, Y[top:start, start:])


@subroutine
def _record(work: _Work, Z: np.ndarray, Y: np.ndarray, rows: np.ndarray, first: int) -> None:
    for i in range(len(Z)):
        reach = work.roots[rows[i]] = np.sqrt(abs(Z[i, i]))
        for j in range(np.uint64(len(Z)), np.uint64(len(rows))):
            reach += abs(Y[i, j]) * work.roots[rows[j]]
        work.reaches[rows[i]] = reach
        k = work.wanted.first[rows[i]]
        while k != NONE:
            work.values[k] = Z[i, work.wanted.places[k] - first]
            k = work.wanted.following[k]


@subroutine
def _hand_down(fronts: Fronts, work: _Work, f: int, stage: int) -> None:
    """Make a finished panel's square symmetric, and copy to each child the rows that it shares."""
    address, count, extent, first = _panel_at(fronts, work, f, stage)
    panel = matrix_in(items_at(address, count, work.values), extent)
    for i in range(len(panel)):
        for j in range(i):
            panel[i, j] = panel[j, i]
    child = fronts.table[f].child
    while child != NONE:
        front = fronts.table[child]
        _, update = parts_of(front, 0)
        places = fronts.places[front.start + front.pivots : front.start + front.size - BORDER]
        items = items_at(work.addresses[child, _UPDATE], item_count(update), work.values)
        for i in range(rows_before(places, first), rows_before(places, first + len(panel))):
            source, row, where = panel[places[i] - first], matrix_in(items, row_of(update, i))[0], places[i:]
            for j in range(len(row)):
                row[j] = source[np.uint64(where[j] - first)]
        child = front.sibling
