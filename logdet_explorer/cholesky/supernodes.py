"""The symbolic analysis in a given order: which columns share a front, and which rows each front has.

Reference: Ashcraft and Grimes, *The influence of relaxed supernode partitions on the multifrontal method*.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel, subroutine
from ..compiled.prefetch import look_ahead
from ..matrices.csr import csr_arrays
from .fill import Tree
from .fronts import BORDER, FRONT, NONE, Fronts, Part, item_count

# The time of a front, in that of a flop: for itself, for an entry of its update, and for one of its pivots.
_A_FRONT, _AN_UPDATE_ENTRY, _A_PIVOT_ENTRY = 30_000, 60, 100
_WIDEST, _NARROWEST, _PANELS = 256, 64, 8
_LINE = 16  # items: whole cache lines in either precision


@subroutine
def front_work(pivots: float, size: float) -> float:
    """In the time of a flop."""
    update = size - pivots
    flops = pivots * (update * size + pivots * pivots / 3)
    return (
        _A_FRONT
        + flops
        + _AN_UPDATE_ENTRY * update * update / 2
        + _A_PIVOT_ENTRY * pivots * (size - pivots / 2)
    )


def fronts_of(matrix: sp.csr_array, tree: Tree, counts: np.ndarray) -> Fronts:
    """From the elimination tree, and the counts of the factor's columns."""
    n = len(counts)
    tops, pivots, below = np.arange(n + 1, dtype=np.int32), np.ones(n + 1, np.int32), np.append(counts - 1, 0)
    below = below.astype(np.int32)
    _merge_columns(tree.parent, below + np.int32(BORDER), tops, pivots)
    pivots[n] = 0
    # A supernode is a connected piece of the tree, so a postorder of the columns gives one of their tops.
    in_postorder = np.append(tree.postorder, n)
    heads = in_postorder[tops[in_postorder] == in_postorder]
    front_of_top = np.empty(n + 1, np.int32)
    front_of_top[heads] = np.arange(len(heads))
    front_of_column = front_of_top[tops]
    table = _table(pivots[heads], below[heads], front_of_column[tree.parent[heads]])
    rows, places = np.empty((2, int(table["size"].sum())), np.uint32)
    fronts = Fronts(table, rows, places, *np.empty((2, n), np.uint32))
    starts, columns, _ = csr_arrays(matrix)
    scratch = np.zeros((len(table), 3), np.int64), np.empty(n, np.int32)
    _list_rows(starts, columns, tree.order, front_of_column, fronts, *scratch)
    return fronts


@kernel
def _merge_columns(parent: np.ndarray, below: np.ndarray, tops: np.ndarray, pivots: np.ndarray) -> None:
    """Each column gets the top of its supernode, and each top the number of the supernode's pivots.

    First a column joins its parent if they have the same rows. Then whole supernodes join if that saves time,
    although it adds zeros.
    """
    n = len(parent) - 1
    for j in range(n):
        above = parent[j]
        if above < n and pivots[above] == 1 and below[j] == below[above] + 1:
            tops[j] = above
            pivots[above] += pivots[j]
    for j in range(n - 1, -1, -1):
        tops[j] = tops[tops[j]]
    for j in range(n):
        if tops[j] != j or parent[j] == n:
            continue
        top = tops[parent[j]]
        own, above = float(pivots[j]), float(pivots[top])
        apart = front_work(own, own + below[j]) + front_work(above, above + below[top])
        if front_work(own + above, own + above + below[top]) < apart:
            tops[j] = top
            pivots[top] += pivots[j]
    for j in range(n - 1, -1, -1):
        tops[j] = tops[tops[j]]


def _table(pivots: np.ndarray, below: np.ndarray, parents: np.ndarray) -> np.ndarray:
    table = np.zeros(len(pivots), FRONT)
    sizes = pivots + below + BORDER
    table["pivots"], table["size"], table["parent"] = pivots, sizes, parents
    table["first"], table["start"] = np.cumsum(pivots) - pivots, np.cumsum(sizes, dtype=np.int64) - sizes
    table["pivot_width"] = _even_width(pivots, _WIDEST)
    table["update_width"] = _even_width(below + BORDER, np.clip(sizes // _PANELS, _NARROWEST, _WIDEST))
    table["parent"][-1] = table["child"] = table["sibling"] = NONE
    return table


def _even_width(rows: np.ndarray, most: np.ndarray | int) -> np.ndarray:
    """That leaves no thin last panel."""
    rows = np.maximum(rows, 1)
    return 8 * np.ceil(rows / np.ceil(rows / most) / 8)


@kernel
def _list_rows(
    starts: np.ndarray,
    columns: np.ndarray,
    old_order: np.ndarray,
    front_of_column: np.ndarray,
    fronts: Fronts,
    states: np.ndarray,
    front_of_row: np.ndarray,
) -> None:
    """Row i lies in the fronts on each path from one of its entries up to its own front.

    The rows are taken in order, so every list comes out sorted. A front's state is the number of its rows so
    far, its latest row, and its parent.
    """
    table, rows, places, order, position = fronts
    n = len(order)
    for j in range(n):
        f = front_of_column[j]
        i = table[f].first + states[f, 0]
        order[i], position[old_order[j]], front_of_row[old_order[j]] = old_order[j], i, f
        rows[table[f].start + states[f, 0]] = i
        states[f, 0] += 1
    for i in range(n):
        look_ahead(starts, columns, order, i, n)
        own = front_of_row[order[i]]
        for column in columns[starts[order[i]] : starts[order[i] + 1]]:
            f = front_of_row[column]
            while f < own and states[f, 1] != i:
                at, above = table[f].start + states[f, 0], table[f].parent
                states[f, 0], states[f, 1] = states[f, 0] + 1, i
                rows[at] = i
                places[at] = (
                    i - table[own].first if above == own else states[above, 0] - (states[above, 1] == i)
                )
                f = above
    for f in range(len(table) - 1, -1, -1):
        front = table[f]
        for k in range(BORDER):
            rows[front.start + front.size - BORDER + k] = n + k
            places[front.start + front.size - BORDER + k] = table[front.parent].size - BORDER + k
        if front.parent != NONE:
            front.sibling, table[front.parent].child = table[front.parent].child, f
    for f in range(1, len(table)):
        last = table[f - 1]
        items = item_count(Part(np.int64(last.pivots), np.int64(last.size), np.int64(last.pivot_width)))
        table[f].factor_start = last.factor_start + (items + _LINE - 1) // _LINE * _LINE
