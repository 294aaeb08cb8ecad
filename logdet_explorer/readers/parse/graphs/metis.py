"""METIS and Chaco graphs: the counts of nodes and edges, then one node's neighbours on each line."""

from __future__ import annotations

import io
import itertools
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...reading import Reading, damaged, quoted, truncated
from ..text.lines import COMMENT_MARKS, Line, without_comments
from ..text.spelling import not_a_number, parse_number
from .links import Record, adjacency, is_ragged, mutuality
from .units import first_numbers, is_count, words

_SAMPLE_LINES = 200
_LEAST_MUTUAL, _TELLING_LINKS = (
    0.8,
    12,
)  # a share of the links, and more than chance would give
_CODE = re.compile("[01]{1,3}")


class _Header(NamedTuple):
    line: Line
    nodes: int
    edges: int
    skipped: int  # numbers before the neighbours: the node's own size and weights
    has_weights: bool


def _header(text: bytes) -> _Header | None:
    """The digits of its code say whether there are sizes of nodes, weights of nodes and weights of edges."""
    line = first_numbers(text)
    fields = words(line) if line else []
    if line is None or not 2 <= len(fields) <= 4 or not all(map(is_count, fields)):
        return None
    code = fields[2] if len(fields) > 2 else "0"
    if not _CODE.fullmatch(code):
        return None
    has_sizes, has_node_weights, has_weights = (digit == "1" for digit in code.zfill(3))
    node_weights = max(1, int(fields[3])) if len(fields) == 4 else 1
    skipped = has_sizes + (node_weights if has_node_weights else 0)
    return _Header(line, int(fields[0]), int(fields[1]), skipped, has_weights)


def _rows(text: bytes, header: _Header, keeps_empty: bool) -> Iterator[tuple[int, list[str]]]:
    file = io.BytesIO(text)
    file.seek(header.line.end)
    for number, line in enumerate(file, header.line.number + 1):
        row = words(Line(without_comments(line), number, 0, 0))
        if row or (keeps_empty and not line.lstrip().startswith(COMMENT_MARKS)):
            yield number, row


def _node_rows(text: bytes, header: _Header) -> Iterator[tuple[int, list[str]]]:
    """An empty line is a node with no neighbours, unless every node has a line of its own without it."""
    filled = sum(1 for _ in itertools.islice(_rows(text, header, keeps_empty=False), header.nodes))
    return _rows(text, header, keeps_empty=filled < header.nodes)


def _neighbours(row: list[str], header: _Header) -> list[str]:
    return row[header.skipped :: 2 if header.has_weights else 1]


def recognises(text: bytes, reading: Reading) -> bool:
    """Whether the lines, taken as those of nodes 1, 2 and so on, name each other."""
    header = _header(text)
    if header is None:
        return False
    return any(_name_each_other(text, header, keeps_empty, reading) for keeps_empty in (True, False))


def _name_each_other(text: bytes, header: _Header, keeps_empty: bool, reading: Reading) -> bool:
    # A large graph's first nodes may have no link among them, so the sample grows with the order.
    length = max(_SAMPLE_LINES, int((_TELLING_LINKS * min(header.nodes, len(text))) ** 0.5))
    rows = itertools.islice(_rows(text, header, keeps_empty), length)
    sample = [Record(str(k), _neighbours(row, header), number) for k, (number, row) in enumerate(rows, 1)]
    if any(record.neighbours for record in sample[header.nodes :]):
        return False
    found = mutuality(sample)
    is_whole = found.mutual == 2 * header.edges == sum(len(record.neighbours) for record in sample)
    may_be_table = len(sample) <= 2 and all(len(record.neighbours) > 1 for record in sample)
    is_named = reading.name.endswith((".graph", ".metis"))
    is_telling = is_whole or found.mutual >= _TELLING_LINKS or is_ragged(sample) or is_named
    return found.reaches(_LEAST_MUTUAL) and is_telling and not may_be_table


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """The weights of the edges. Those of the nodes are no part of that matrix."""
    reading.formats.append("METIS graph")
    header = _header(text)
    if header is None:
        raise damaged("its first line should give the nodes, the edges, and perhaps a code such as 011")
    n = header.nodes
    reading.limits.require_shape((n, n), 2 * header.edges)
    if header.skipped:
        reading.details.append("weights of nodes left out")
    origins, targets, weights = array("q"), array("q"), array("d")
    for node, (number, row) in enumerate(_node_rows(text, header)):
        if row and node >= n:
            raise damaged(f"it goes on at line {number:,}, after the {n:,} nodes that it declares")
        neighbours = _neighbours(row, header)
        targets.extend(_node(word, number, n) for word in neighbours)
        origins.extend([node] * len(neighbours))
        if header.has_weights:
            weights.extend(_weight(word, number) for word in row[header.skipped + 1 :: 2])
            if len(weights) < len(targets):
                fault = damaged if text.count(b"\n") >= number else truncated
                raise fault(f"the last neighbour on line {number:,} has no weight")
        reading.limits.require("entries", len(targets))
    _require_count(len(targets), header)
    values = np.asarray(weights) if header.has_weights else None
    matrix = adjacency(np.asarray(origins), np.asarray(targets), values, n, reading)
    _require_mutual(matrix, text)
    return matrix


def _node(word: str, line_number: int, n: int) -> int:
    if not (is_count(word) and 1 <= int(word) <= n):
        raise damaged(f"line {line_number:,} has the neighbour {quoted(word)}, but the nodes are 1 to {n:,}")
    return int(word) - 1


def _weight(word: str, line_number: int) -> float:
    if (weight := parse_number(word)) is None:
        raise not_a_number(word, f"line {line_number:,}")
    return weight


def _require_count(links: int, header: _Header) -> None:
    """Each edge is listed at both of its ends. Some programs count it so in the header too."""
    if links not in (2 * header.edges, header.edges):
        counts = f"its {header.edges:,} edges need {2 * header.edges:,} neighbours, and it lists {links:,}"
        raise truncated(counts) if links < 2 * header.edges else damaged(counts)


def _require_mutual(matrix: sp.csr_array, text: bytes) -> None:
    rows, columns = (matrix != matrix.T).nonzero()
    if len(rows):
        may_be_cut = not text.endswith(b"\n") or matrix[[-1]].nnz == 0
        fault = truncated if may_be_cut else damaged
        raise fault(f"the nodes {rows[0] + 1:,} and {columns[0] + 1:,} do not list each other alike")
