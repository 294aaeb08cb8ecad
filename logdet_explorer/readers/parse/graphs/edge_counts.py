"""The line above an edge list that counts its nodes and edges, and may look just like an edge."""

from __future__ import annotations

import re

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import Reading, damaged, quoted, truncated
from ..tables.triplets import starts_with_sizes
from ..text.spelling import is_number
from .edge_layout import Layout
from .units import is_count

_AS_AN_EDGE = 'If it is an edge, use format="triplets", or put a header such as "source target" above it.'
_SNAP_COUNTS = re.compile(rb"^# Nodes: \d+ Edges: (\d{1,18})\b", re.M)


def above(layout: Layout, reading: Reading) -> list[int]:
    """The counts on lines that cannot be edges, being of another width or above the header."""
    counts: list[int] = []
    for row in layout.above:
        cells = [cell for cell in row.cells if cell]
        is_pandas_header = row.cells in (layout.names, [str(k) for k in range(len(layout.kinds))])
        if all(map(is_count, cells)) and not is_pandas_header:
            counts += map(int, cells)
        elif is_pandas_header and not layout.names:
            reading.notices.append(f"The first line, {quoted(row.line.text)}, was taken as pandas's header.")
        elif not is_pandas_header and any(map(is_number, cells)):
            reading.notices.append(
                f"Line {row.line.number}, {quoted(row.line.text)}, was skipped as a title."
            )
    return counts


def in_first_row(indices: np.ndarray, weights: np.ndarray | None, reading: Reading) -> list[int]:
    """The counts, if the first of the (edges, 2) `indices` gives them and is no edge."""
    if len(indices) < 2:
        return []
    if weights is not None:
        is_graph = reading.request.expects_graph or reading.request.format
        can_be_sizes = indices[0, 0] == indices[0, 1] or not is_graph
        is_sizes = can_be_sizes and starts_with_sizes(indices, weights, reading)
        return [*map(int, indices[0]), int(weights[0])] if is_sizes else []
    (first, second), rest = map(int, indices[0]), indices[1:]
    used = np.unique(rest)
    order = int(used[-1]) + int(used[0] == 0)
    line = f'The first line, "{first} {second}",'
    is_diagonal_entry = first == second and (rest[:, 0] == rest[:, 1]).any()
    if first == second >= order and not is_diagonal_entry:
        reading.notices.append(f"{line} was read as the size of the matrix. {_AS_AN_EDGE}")
        return [first, second]
    for nodes, edges in ((first, second), (second, first)):
        counts_nodes = nodes >= order or (nodes == len(used) and nodes not in used)
        is_likelier_an_edge = nodes == second and edges <= order + 1  # few write the edges first
        if counts_nodes and _fits(edges, rest) and not (is_likelier_an_edge or is_diagonal_entry):
            if edges <= nodes + 1:
                reading.notices.append(f"{line} was read as the counts of nodes and edges. {_AS_AN_EDGE}")
            return [nodes, edges]
    if first >= order and used[0] <= 1 and second > first + 1:
        fault = "truncated" if second > len(rest) else "damaged"
        raise MatrixError(
            f"{line} looks like the counts of nodes and edges, but {len(rest):,} edges follow, "
            f"so the file may be {fault}. {_AS_AN_EDGE}"
        )
    if first >= order and second > len(rest) and second >= first - 1:
        reading.notices.append(f"{line} was read as an edge. If it gives the counts, the file is truncated.")
    return []


def _fits(edges: int, indices: np.ndarray) -> bool:
    """A list may have each edge both ways, and count it once."""
    if len(indices) != 2 * edges:
        return len(indices) == edges
    return np.array_equal(np.unique(indices, axis=0), np.unique(indices[:, ::-1], axis=0))


def as_sizes(counts: list[int], indices: np.ndarray, text: bytes, reading: Reading) -> list[int]:
    """The `counts` as a triplet list would give them, once those of the edges have been checked."""
    listed = len(indices)
    if (comment := _SNAP_COUNTS.search(text, 0, 1024)) and int(comment[1]) > listed:
        reading.notices.append(
            f"Check that the file is whole: a comment counts {int(comment[1]):,} edges, not {listed:,}."
        )
    if not counts:
        return []
    reading.details.append("counts above the edges")
    if len(counts) == 1:
        has_islands = indices.max(initial=0) < counts[0] < listed
        return counts * 2 if has_islands else counts
    if len(counts) == 2 and counts[0] == counts[1]:
        return counts
    if len(counts) > 2 and counts[0] != counts[1]:
        return counts  # of a rectangular matrix
    nodes, edges = counts[0], counts[1] if len(counts) == 2 else counts[2]
    loops = np.count_nonzero(indices[:, 0] == indices[:, 1])
    counts_both_ways = edges == 2 * listed - loops and len(counts) > 2 and loops == nodes
    if not (_fits(edges, indices) or counts_both_ways):
        finding = f"the line above its edges counts {edges:,} of them, and it lists {listed:,}"
        raise truncated(finding) if listed < edges else damaged(finding)
    return [nodes, nodes]
