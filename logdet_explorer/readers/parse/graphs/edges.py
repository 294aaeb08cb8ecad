"""Edge lists: two nodes on each line, by number or by name, and perhaps a weight."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....matrices.errors import MatrixError
from ...reading import Reading, Storage, damaged, quoted, truncated
from ...variables import listed
from ..entries import require_indices
from ..tables import triplets
from ..text.lines import COMMENT_MARKS
from ..text.number_rows import number_rows
from ..text.spelling import decimal_mark, is_number, not_a_number, parse_number, require_whole_last_number
from . import edge_counts
from .edge_doubts import has_row_numbers, is_header, note_first_edge
from .edge_layout import EDGE_FORMATS, Kind, Layout, split
from .links import adjacency
from .names import composed, note_look_alikes

_LONE_NODE = "If it names a node with no edges, that is not counted in n or in the nullity."
_MOST_NOTES = 5


class _Edge(NamedTuple):
    origin: str
    target: str
    weight: str
    line_number: int


def read(text: bytes, layout: Layout, reading: Reading) -> sp.csr_array:
    """The matrix of weights. Unless some pair is listed both ways, it is marked to be mirrored."""
    reading.formats.append("edge list")
    reading.format_name = "edges"
    counts = edge_counts.above(layout, reading)
    _note_columns(layout, reading)
    if layout.has_named_nodes or _has_stated_names(layout, reading):
        return _by_name(text, layout, counts, reading)
    indices, weights = _numbers(text, layout, reading)
    require_indices(indices)
    if layout.may_be_numbered and weights is not None and has_row_numbers(indices, weights, reading):
        reading.format_name = "numbered-edges"
        reading.details.append("row numbers skipped")
        indices, weights = np.column_stack([indices[:, 1], weights]), None
    elif not counts and not layout.names and (counts := edge_counts.in_first_row(indices, weights, reading)):
        indices, weights = indices[1:], None if weights is None else weights[1:]
    elif not layout.above:
        note_first_edge(indices, layout, reading)
    if weights is None:
        reading.details.append("no weights")
    sizes = edge_counts.as_sizes(counts, indices, text, reading)
    values = np.ones(len(indices)) if weights is None else weights
    matrix = triplets.from_list(indices, values, sizes, reading)
    is_matrix = weights is not None and matrix.diagonal().all() and not reading.request.expects_graph
    if is_matrix and not reading.request.format:
        reading.formats[-1], reading.format_name = "triplet list", "triplets"
    else:
        reading.storage = Storage.PAIRS
    return matrix


def _has_stated_names(layout: Layout, reading: Reading) -> bool:
    """A few names among numbers are faults, unless the caller says that the file is an edge list."""
    cells = (cell for row in layout.rows[:-1] for cell in row.cells[layout.origin : layout.target + 1])
    return reading.request.format in EDGE_FORMATS and any(c.isalpha() and c != "NA" for c in cells)


def _note_columns(layout: Layout, reading: Reading) -> None:
    used = (layout.origin, layout.target, layout.weight)
    unused = [k for k, kind in enumerate(layout.kinds) if kind is not Kind.EMPTY and k not in used]
    if unused and unused[0] < layout.origin:
        reading.details.append("row numbers skipped")
        unused = unused[1:]
    if layout.names and layout.weight is not None and layout.names[layout.weight]:
        reading.details.append(f"weights from the column {quoted(layout.names[layout.weight])}")
    if unused and layout.names:
        kept = [layout.names[k] for k in used if k is not None]
        reading.notices.append(f"Only the columns {listed(kept)} were read.")
    elif unused:
        kept = [str(k + 1) for k in used if k is not None]
        reading.notices.append(f"Only the columns {', '.join(kept)} were read.")


def _numbers(text: bytes, layout: Layout, reading: Reading) -> tuple[np.ndarray, np.ndarray | None]:
    """The (edges, 2) nodes, and the weights if there are any."""
    start = layout.rows[0].line.start
    is_all_numbers = not {Kind.TEXT, Kind.EMPTY} & set(layout.kinds) and len(layout.names) <= len(
        layout.kinds
    )
    if is_all_numbers:
        stop = triplets.end_of_entries(text, start, reading)
        table = number_rows(text, start, len(layout.kinds), reading, stop)
        return table[:, [layout.origin, layout.target]], None if layout.weight is None else table[
            :, layout.weight
        ]
    edges = _edges(text, layout, reading)
    nodes = [_number(word, ".", edge) for edge in edges for word in (edge.origin, edge.target)]
    return np.reshape(nodes, (-1, 2)), _weights(edges, layout, text, reading)


def _by_name(text: bytes, layout: Layout, counts: list[int], reading: Reading) -> sp.csr_array:
    """The rows follow the order in which the names first start a line. The other nodes come last."""
    edges = _edges(text, layout, reading)
    if not layout.names and layout.weight is None and is_header(edges, layout.separator, reading):
        edges = edges[1:]
    row_of: dict[str, int] = {}
    origins = np.array([row_of.setdefault(edge.origin, len(row_of)) for edge in edges], dtype=int)
    targets = np.array([row_of.setdefault(edge.target, len(row_of)) for edge in edges], dtype=int)
    note_look_alikes(row_of, reading)
    sizes = edge_counts.as_sizes(counts, np.column_stack([origins, targets]), text, reading)
    n = max(len(row_of), sizes[0]) if len(sizes) > 1 else len(row_of)
    weights = _weights(edges, layout, text, reading)
    diagonal_entries = len(np.unique(origins[origins == targets]))
    if weights is not None and diagonal_entries:
        reading.formats[-1] = "list of named pairs"
    else:
        reading.details.append("named nodes" if weights is not None else "named nodes; no weights")
    reading.storage = Storage.PAIRS
    return adjacency(origins, targets, weights, n, reading)


def _edges(text: bytes, layout: Layout, reading: Reading) -> list[_Edge]:
    found, doubtful = [], set()
    for edge, is_comment in _lines_as_edges(text, layout, reading):
        found.append(edge)
        reading.limits.require("entries", len(found))
        if is_comment:
            doubtful.add(edge.line_number)
    if not doubtful:
        return found
    # A name may start like a comment, as a hashtag does. "#a b" is still a comment if a is a node.
    nodes = {name for edge in found if edge.line_number not in doubtful for name in edge[:2]}

    def is_edge(edge: _Edge) -> bool:
        bare = edge.origin.lstrip("%#!/ ")
        return edge.origin in nodes or (edge.target in nodes and bool(bare) and bare not in nodes)

    return [edge for edge in found if edge.line_number not in doubtful or is_edge(edge)]


def _lines_as_edges(text: bytes, layout: Layout, reading: Reading) -> Iterator[tuple[_Edge, bool]]:
    """Each with whether its line looks like a comment. A few lines of words may close the list."""
    start, number = (layout.above[-1].line.end, layout.above[-1].line.number) if layout.above else (0, 0)
    file = io.BytesIO(text)
    file.seek(start)
    nodes: set[str] = set()
    notes: list[tuple[int, list[str]]] = []
    for line_number, line in enumerate(file, number + 1):
        cells = split(line, layout.separator)
        is_comment = line.lstrip().startswith(COMMENT_MARKS)
        edge = _as_edge(cells, line_number, layout)
        if edge and is_comment and layout.has_named_nodes:
            yield edge, True
        elif cells and not is_comment:
            if edge is None:
                notes.append((line_number, cells))
            if notes and (edge or len(notes) > _MOST_NOTES):
                raise _fault(*notes[0], layout)
            if edge:
                nodes.update(edge[:2])
                yield edge, False
    for line_number, cells in notes:
        first = next(filter(None, cells))
        is_unfinished = line_number > text.count(b"\n") and len(cells) < len(layout.kinds)
        if is_unfinished and (is_number(first) or any(node.startswith(first) for node in nodes)):
            raise truncated(f"it ends in the middle of line {line_number:,}, {quoted(' '.join(cells))}")
        if is_number(first) or not nodes.isdisjoint(cells):
            raise _fault(line_number, cells, layout)
        alone = f" {_LONE_NODE}" if sum(map(bool, cells)) == 1 else ""
        reading.notices.append(f"The closing line {quoted(' '.join(cells))} was skipped.{alone}")


def _as_edge(cells: list[str], line_number: int, layout: Layout) -> _Edge | None:
    # Blanks may part the words of a note, but not those of a name.
    may_be_wider = bool(layout.names) and (layout.separator != " " or not layout.has_named_nodes)
    if len(cells) <= max(layout.origin, layout.target, layout.weight or 0):
        return None
    origin, target = cells[layout.origin], cells[layout.target]
    weight = "1" if layout.weight is None else cells[layout.weight]
    is_whole = origin and target and (weight.isdecimal() or is_number(weight))
    if not is_whole or (len(cells) > len(layout.kinds) and not may_be_wider):
        return None
    return _Edge(sys.intern(composed(origin)), sys.intern(composed(target)), weight, line_number)


def _fault(line_number: int, cells: list[str], layout: Layout) -> MatrixError:
    """What is wrong with a line that is no edge."""
    place = f"line {line_number:,}"
    if len(cells) > len(layout.kinds):
        return MatrixError(
            f"The edge on {place} has {len(cells)} cells, and most have {len(layout.kinds)}. "
            "If a name holds blanks or a separator, put it in quotation marks."
        )
    padded = cells + [""] * (len(layout.kinds) + len(layout.names))
    if not (padded[layout.origin] and padded[layout.target]):
        return damaged(f"{place}, {quoted(' '.join(cells))}, should name two nodes")
    return not_a_number(padded[layout.weight or 0], f"the value on {place}")


def _weights(edges: list[_Edge], layout: Layout, text: bytes, reading: Reading) -> np.ndarray | None:
    if layout.weight is None:
        return None
    require_whole_last_number(text)
    decimal = decimal_mark((edge.weight for edge in edges), reading, comma_is_likely=layout.separator == ";")
    return np.array([_number(edge.weight, decimal, edge) for edge in edges], dtype=float)


def _number(word: str, decimal: str, edge: _Edge) -> float:
    if (number := parse_number(word, decimal)) is None:
        raise not_a_number(word, f"line {edge.line_number:,}")
    return number
