"""Where an edge list has two readings that only the whole of it can tell apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import Reading, quoted
from .edge_layout import Layout, are_alike

_AS_WEIGHTS = 'If they are two nodes and a weight, use format="triplets".'
_AS_NUMBERS = 'If they are a row number and two nodes, use format="numbered-edges".'
_LEAST_COVER = 0.8  # the share of their range that a graph's node numbers fill


def is_simple(pairs: np.ndarray) -> bool:
    """Whether (edges, 2) `pairs` have no loop and no edge twice, as few graphs do."""
    return bool((pairs[:, 0] != pairs[:, 1]).all()) and len(np.unique(pairs, axis=0)) == len(pairs)


def has_row_numbers(indices: np.ndarray, third: np.ndarray, reading: Reading) -> bool:
    """For three columns of whole numbers. The first also counts if each node has one edge, as in a tree."""
    first, second = indices.T
    if (np.diff(first) != 1).any() or (first == second).all():
        return False
    ends = np.column_stack([second, third])
    is_path = (second[:-1] == first[1:]).all()
    can_be_weighted = is_simple(indices) and bool((third > 0).all())
    can_be_numbered = is_simple(ends) and _are_of_one_set(ends, first)
    if can_be_weighted and (is_path or not can_be_numbered):
        if not is_path:
            reading.notices.append(f"The columns were read as two nodes and a weight. {_AS_NUMBERS}")
        return False
    if can_be_weighted == can_be_numbered and reading.request.format is None:
        raise MatrixError(
            "The three columns are ambiguous, since the first counts the lines. "
            f'If they are two nodes and a weight, use format="edges". {_AS_NUMBERS}'
        )
    if can_be_weighted == can_be_numbered:
        reading.notices.append(f"The columns were read as two nodes and a weight. {_AS_NUMBERS}")
        return False
    reading.notices.append(f"The columns were read as a row number and two nodes. {_AS_WEIGHTS}")
    return True


def _are_of_one_set(ends: np.ndarray, row_numbers: np.ndarray) -> bool:
    """Whether both columns could be nodes: they fill a range, or are codes that the first column is not."""
    used = np.unique(ends)
    fill_a_range = len(used) >= _LEAST_COVER * (used[-1] - used[0] + 1)
    are_codes = np.isin(ends[:, 0], row_numbers).mean() < 0.5 and np.isin(ends[:, 0], ends[:, 1]).any()
    return bool(fill_a_range or are_codes)


def note_first_edge(indices: np.ndarray, layout: Layout, reading: Reading) -> None:
    """pandas heads unnamed columns with 0,1. Nodes from 1, or in no order, make that as likely as an edge."""
    first = layout.rows[0]
    if layout.separator == " " or first.cells != [str(k) for k in range(len(first.cells))]:
        return
    is_sorted = (np.diff(indices[:, 0]) >= 0).all()
    if len(indices) > 2 and not (is_sorted and (indices[1:] == 0).any()):
        reading.notices.append(
            f"The first line, {quoted(first.line.text)}, was read as an edge. If it is a header, delete it."
        )


def is_header(edges: Sequence[Sequence[Any]], separator: str, reading: Reading) -> bool:
    """Two names that never come again are a header, or an edge apart from all the others."""
    if len(edges) < 2:
        return False
    origin, target = edges[0][:2]
    if origin == target or any(name in (origin, target) for edge in edges[1:] for name in edge[:2]):
        return False
    line = f"The first line, with {quoted(origin)} and {quoted(target)},"
    # Programs that part their columns with blanks write no header.
    if separator == " " and not (are_alike(origin, target) and len(origin) > 1):
        reading.notices.append(f"{line} was read as an edge. If it is a header, delete it.")
        return False
    reading.notices.append(
        f'{line} was read as a header. If it is an edge, put "source" and "target" above it.'
    )
    return True
