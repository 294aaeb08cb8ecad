"""The numbers of the multifrontal factorisation, in single or double precision.

The matrix is read where it lies, and scaled to a unit diagonal on the way. Each panel is left-looking: it
takes its products from the pivots' panels before it. A front lives only until its parent has added it in.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel, subroutine
from ..compiled.native import allocate, free_all, gemm, items_at, matrix_in, release, syrk
from ..compiled.prefetch import look_ahead
from ..compiled.workers import Workers
from ..matrices.csr import Csr, csr_arrays
from .fronts import (
    BORDER,
    NONE,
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
from .refusals import not_definite
from .schedule import OPENING, Job, Tasks, run_tasks

_DONE, _BAD_PIVOT, _NO_MEMORY = range(3)
_PIVOTS, _UPDATE = range(2)
_BY_HAND = 8  # rows of a panel that are eliminated without BLAS
_WORTH_SYRK = 96  # rows of a panel
# An entry of the factor under this is far under a rounding, and its products would be denormal and slow.
_NEGLIGIBLE = {np.dtype(np.float64): 1e-100, np.dtype(np.float32): 1e-15}


class _Work(NamedTuple):
    Q: Csr
    weights: np.ndarray
    X: np.ndarray
    factor: np.ndarray
    diagonal: np.ndarray
    gram: np.ndarray
    addresses: np.ndarray  # of each front's pivots and update
    negligible: float


def factorise_fronts(
    Q: sp.csr_array,
    weights: np.ndarray,
    X: np.ndarray,
    fronts: Fronts,
    tasks: Tasks,
    factor: np.ndarray,
    workers: Workers,
) -> tuple[np.ndarray, np.ndarray]:
    """L's diagonal, and the upper triangle of XᵀA⁻¹X.

    `factor` sets the precision. It receives the pivots' panels of every front, unless it is empty.
    """
    table, n = fronts.table, len(weights)
    diagonal, gram, addresses = np.empty(n), np.zeros((BORDER, BORDER)), np.zeros((len(table), 2), np.int64)
    negligible = factor.dtype.type(_NEGLIGIBLE[factor.dtype])
    work = _Work(csr_arrays(Q), weights, X, factor, diagonal, gram, addresses, negligible)

    def new_worker() -> Callable[[Job], None]:
        local = np.empty(n + BORDER, np.uint32)

        def do(job: Job) -> None:
            status = _factorise(fronts, work, job, local)
            if status != _DONE:
                raise not_definite() if status == _BAD_PIVOT else MemoryError

        return do

    def sources_of(f: int) -> list[int]:
        pivots, update = panels_of(table[f], BORDER)
        return [min(panel, pivots) for panel in range(pivots + update)]

    try:
        run_tasks(tasks, sources_of, new_worker, workers)
    finally:
        free_all(addresses)
    return diagonal, gram


@kernel
def _factorise(fronts: Fronts, work: _Work, job: Job, local: np.ndarray) -> int:
    """`local` is scratch: where each row stands in the front at hand."""
    for f in range(job.first_front, job.stop_front):
        pivots, update = parts_of(fronts.table[f], BORDER)
        panels = panel_count(pivots) + panel_count(update)
        if job.first_stage == OPENING and not _open(fronts, work, f):
            return _NO_MEMORY
        for index in range(max(job.first_stage, 0), min(job.stop_stage, panels)):
            if not _advance_panel(fronts, work, f, index, job, local):
                return _BAD_PIVOT
        if job.stop_stage > panels:
            _close(fronts, work, f)
    return _DONE


@subroutine
def _open(fronts: Fronts, work: _Work, f: int) -> bool:
    factor, addresses = work.factor, work.addresses
    pivots, update = parts_of(fronts.table[f], BORDER)
    addresses[f, _UPDATE] = allocate(item_count(update), factor)
    if not len(factor):
        addresses[f, _PIVOTS] = allocate(item_count(pivots), factor)
    return addresses[f, _UPDATE] != 0 and (len(factor) > 0 or addresses[f, _PIVOTS] != 0)


@subroutine
def _close(fronts: Fronts, work: _Work, f: int) -> None:
    table, addresses = fronts.table, work.addresses
    release(addresses[f, _PIVOTS])
    addresses[f, _PIVOTS] = 0
    child = table[f].child
    while child != NONE:
        release(addresses[child, _UPDATE])
        addresses[child, _UPDATE] = 0
        child = table[child].sibling
    if table[f].parent == NONE:
        border = items_at(addresses[f, _UPDATE], BORDER * BORDER, work.factor)
        for i in range(BORDER):
            for j in range(i, BORDER):
                work.gram[i, j] = -border[BORDER * i + j]


@subroutine
def _advance_panel(fronts: Fronts, work: _Work, f: int, index: int, job: Job, local: np.ndarray) -> bool:
    """The job's steps. False if a pivot is not positive."""
    front, factor = fronts.table[f], work.factor
    pivots, update = parts_of(front, BORDER)
    if len(factor):
        eliminated = factor[front.factor_start : front.factor_start + item_count(pivots)]
    else:
        eliminated = items_at(work.addresses[f, _PIVOTS], item_count(pivots), factor)
    sources = min(index, panel_count(pivots))
    has_pivots = index < panel_count(pivots)
    if has_pivots:
        panel, first = matrix_in(eliminated, panel_of(pivots, index)), index * pivots.width
    else:
        items = items_at(work.addresses[f, _UPDATE], item_count(update), factor)
        panel, first = (
            matrix_in(items, panel_of(update, index - sources)),
            pivots.rows + (index - sources) * update.width,
        )

    # The first product overwrites the panel, which spares clearing it.
    for source in range(max(job.first_step - 1, 0), min(job.stop_step - 1, sources)):
        _subtract_product(
            panel, matrix_in(eliminated, panel_of(pivots, source)), first - source * pivots.width, source > 0
        )
    if job.stop_step <= sources + 1:
        return True
    if sources == 0:
        for i in range(panel.shape[0]):
            for j in range(panel.shape[1]):
                panel[i, j] = 0
    _add_children(fronts, work, f, panel, first)
    if not has_pivots:
        return True
    _add_entries(fronts, work, f, panel, first, local)
    return eliminate(panel, work.diagonal[front.first + first :], work.negligible)


@subroutine
def _subtract_product(panel: np.ndarray, source: np.ndarray, first: int, is_begun: bool) -> None:
    """The panel's first row is the source's column `first`."""
    rows, kept = panel.shape[0], 1.0 if is_begun else 0.0
    left, done = source[:, first : first + rows], 0
    if rows >= _WORTH_SYRK:
        syrk(-1.0, left, kept, panel[:, :rows])
        done = rows
    if done < panel.shape[1]:
        gemm(-1.0, left, True, source[:, first + done :], False, kept, panel[:, done:])


@subroutine
def _add_children(fronts: Fronts, work: _Work, f: int, panel: np.ndarray, first: int) -> None:
    """Those rows of each child's update that belong to this panel."""
    child = fronts.table[f].child
    while child != NONE:
        front = fronts.table[child]
        _, update = parts_of(front, BORDER)
        places = fronts.places[front.start + front.pivots : front.start + front.size]
        items = items_at(work.addresses[child, _UPDATE], item_count(update), work.factor)
        for i in range(rows_before(places, first), rows_before(places, first + len(panel))):
            target, row, where = panel[places[i] - first], matrix_in(items, row_of(update, i))[0], places[i:]
            for j in range(len(row)):
                target[np.uint64(where[j] - first)] += row[j]
        child = front.sibling


@subroutine
def _add_entries(
    fronts: Fronts, work: _Work, f: int, panel: np.ndarray, first: int, local: np.ndarray
) -> None:
    front, (starts, columns, values), weights = fronts.table[f], work.Q, work.weights
    rows = fronts.rows[front.start + first : front.start + front.size]
    for j in range(len(rows)):
        local[rows[j]] = j
    for i in range(len(panel)):
        look_ahead(starts, columns, fronts.order, np.int64(rows[i]), len(weights))
        look_ahead(starts, values, fronts.order, np.int64(rows[i]), len(weights))
        row, target = fronts.order[rows[i]], panel[i]
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            j = fronts.position[columns[k]]
            if j >= rows[i]:
                target[local[j]] += values[k] * weights[columns[k]] * weights[row]
        for b in range(BORDER):
            target[len(rows) - BORDER + b] += work.X[rows[i], b]


@subroutine
def eliminate(panel: np.ndarray, diagonal: np.ndarray, negligible: float) -> bool:
    """Cholesky's method on the panel's rows, by halves, so that nearly all of the work is BLAS's product.

    A block that has just been finished is the first half of a larger one, and updates the second.
    """
    count = len(panel)
    for start in range(0, count, _BY_HAND):
        stop = min(start + _BY_HAND, count)
        for i in range(start, stop):
            row = panel[i]
            for k in range(start, i):
                subtract_multiple(row[start:], panel[k, i], panel[k, start:])
            if not row[i] > 0:
                return False
            root = np.sqrt(row[i])
            scale = panel.dtype.type(1) / root
            for j in range(np.uint64(start), np.uint64(len(row))):
                entry = row[j] * scale
                row[j] = entry if abs(entry) > negligible else panel.dtype.type(0)
            row[i] = diagonal[i] = root
        half = stop & -stop
        if stop < count:
            done, end = panel[stop - half : stop], min(stop + half, count)
            gemm(-1.0, done[:, stop:end], True, done[:, stop:], False, 1.0, panel[stop:end, stop:])
    return True
