"""The fronts of a multifrontal factorisation, and how one lies in memory.

A front is the dense matrix on a supernode's rows. Its first rows are its pivots, and what their elimination
leaves of the rest is its update, which is added into its parent's front. Both parts hold only the upper
triangle, as panels: blocks of consecutive rows, each from its own diagonal to the right. So the pivots'
panels end as rows of Lᵀ.

Every front also has the `BORDER` last rows of [[A, X], [Xᵀ, 0]], for a random X. They leave −XᵀA⁻¹X in the
root, which shows how near to singular A is although no factor is kept.

Reference: Liu, *The multifrontal method for sparse matrix solution: theory and practice*.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..compiled.kernel import subroutine

BORDER = 4
NONE = -1
Count = Any  # 64 bits wide, since the items of a front may pass 2³¹
Extent = tuple[int, int, int]  # as `matrix_in` takes it

FRONT = np.dtype(
    [(name, np.int64) for name in ("start", "factor_start")]  # among the rows, and in a factor that is kept
    + [(name, np.int32) for name in ("first", "pivots", "size", "pivot_width", "update_width")]
    + [(name, np.int32) for name in ("parent", "child", "sibling")],
    align=True,
)


class Fronts(NamedTuple):
    """In a postorder. The last has only the border, and is the parent of every root.

    Rows are numbered by their place in `order`, and the border's come after those.
    """

    table: np.ndarray  # a FRONT for each
    rows: np.ndarray  # of each front, ascending
    places: np.ndarray  # for each of those in an update: where it stands among the parent's rows
    order: np.ndarray
    position: np.ndarray  # the inverse of `order`


class Part(NamedTuple):
    """The pivots or the update of a front."""

    rows: Count
    length: Count  # of the first row
    width: Count  # the rows of a panel


@subroutine
def parts_of(front: Any, border: int) -> tuple[Part, Part]:
    """`border` is BORDER, or zero to leave it out."""
    pivots, size = np.int64(front.pivots), front.size - BORDER + border
    return (
        Part(pivots, size, np.int64(front.pivot_width)),
        Part(size - pivots, size - pivots, np.int64(front.update_width)),
    )


@subroutine
def panel_count(part: Part) -> int:
    return (part.rows + part.width - 1) // part.width


@subroutine
def item_count(part: Part) -> int:
    whole = part.rows // part.width
    return _panel_offset(part, whole) + (part.rows - whole * part.width) * (part.length - whole * part.width)


@subroutine
def _panel_offset(part: Part, index: int) -> int:
    return index * part.width * part.length - part.width * part.width * (index * (index - 1) >> 1)


@subroutine
def panel_of(part: Part, index: int) -> Extent:
    first = index * part.width
    return _panel_offset(part, index), min(part.width, part.rows - first), part.length - first


@subroutine
def row_of(part: Part, i: int) -> Extent:
    """From the diagonal on."""
    index = i // part.width if i >= part.width else 0
    inside = i - index * part.width
    return _panel_offset(part, index) + inside * (part.length - index * part.width + 1), 1, part.length - i


@subroutine
def rows_before(places: np.ndarray, place: int) -> int:
    """How many of these ascending places are under that one."""
    low, high = 0, len(places)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if places[middle] < place else (low, middle)
    return low


@subroutine
def subtract_multiple(row: np.ndarray, factor: float, other: np.ndarray) -> None:
    for j in range(len(row)):
        row[j] -= factor * other[j]


def panels_of(front: np.void, border: int) -> tuple[int, int]:
    """For Python: how many the pivots have, and how many the update has."""
    pivots, rest = int(front["pivots"]), int(front["size"] - front["pivots"]) - BORDER + border
    return -(-pivots // int(front["pivot_width"])), -(-rest // int(front["update_width"]))
