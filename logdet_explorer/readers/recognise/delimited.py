"""Text with no mark of its own: an edge list, a triplet list or a dense table."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ...matrices.errors import MatrixError
from ..parse.graphs import edges, networkx_attributes
from ..parse.graphs.edge_layout import EDGE_FORMATS, Kind, Layout, find_layout
from ..parse.tables import triplets
from ..parse.tables.cells import split_cells
from ..parse.tables.columns import triplet_columns
from ..parse.tables.table import find_matrix
from ..parse.text.spelling import require_whole_last_number
from ..reading import Reading, Storage, truncated

NAMES = (*EDGE_FORMATS, "triplets", "table")

_BRACKETED = re.compile(rb"\s*+(?:\w++ *= *)?(\[(?!,)[\s\[\]\d.,;eE+-]*)")
_QUOTED_LINES = re.compile(rb'(?:"(?:[^"\n]++|"")*+"(?:\n++|\Z))++')
_ODD_NUMBER = re.compile(
    r"\W*[\d.,]+(?:[%*]+|[\d.e+-]*[ij]\)?)|[$€£][\d.,]+"
)  # no name, but a fault in a table
_EDGE_ENDINGS = (".edgelist", ".edges", ".ncol")


def read(text: bytes, reading: Reading, separator: str | None = None) -> Any:
    """The matrix in CSV, TSV or blank-separated text."""
    text, stated = _unwrapped(text), reading.request.format
    if stated == "table":
        matrix = _table(text, reading, separator)
    elif stated == "triplets":
        matrix = _triplets(text, reading, is_stated=True)
    elif stated in EDGE_FORMATS or networkx_attributes.has_attributes(text):
        matrix = _stated_edges(text, reading, separator)
    else:
        matrix = _likeliest(text, reading, separator)
    if matrix.shape == (1, 1):
        reading.notices.append("The file holds a single value, which was read as a 1 × 1 matrix.")
    return matrix


def _table(text: bytes, reading: Reading, separator: str | None) -> np.ndarray:
    reading.formats.append("dense table")
    reading.format_name = "table"
    matrix = find_matrix(split_cells(text, reading, separator), reading)
    require_whole_last_number(text)
    return matrix


def _triplets(text: bytes, reading: Reading, is_stated: bool = False) -> Any:
    """None if the text is no such list, unless that `is_stated`."""
    columns = triplet_columns(text, reading)
    if layout := triplets.find_layout(columns, is_stated):
        reading.format_name = "triplets"
        return triplets.read(columns, layout, reading)
    if is_stated:
        raise MatrixError(
            "The file is not a triplet list: most of its lines are not a row, a column and a value."
        )
    return None


def _stated_edges(text: bytes, reading: Reading, separator: str | None) -> Any:
    has_attributes = networkx_attributes.has_attributes(text)
    if has_attributes:
        text = networkx_attributes.with_weight_column(text, reading)
    layout = find_layout(text, reading.request, separator)
    if layout and has_attributes and len(layout.kinds) == 3:
        if 2 in (layout.origin, layout.target):
            raise MatrixError(
                "Each line is two nodes and networkx's attributes, but the header or the stated format "
                'puts a node in the third column. Remove any header, and use format="edges".'
            )
        return edges.read(text, layout._replace(names=["source", "target", ""], weight=2), reading)
    if layout and not has_attributes:
        return edges.read(text, layout, reading)
    raise MatrixError(
        "The file is not a sound edge list: its lines are not all two nodes and perhaps a weight. "
        "If a name holds blanks, put it in quotation marks or part the columns with commas."
    )


def _likeliest(text: bytes, reading: Reading, separator: str | None) -> Any:
    layout = find_layout(text, reading.request, separator)
    if layout and len(layout.rows) <= len(layout.kinds) + 1:
        return _short(text, layout, reading, separator)
    if layout and _shows_edges(layout, reading):
        return edges.read(text, layout, reading)
    return _triplets_or_table(text, reading, separator)


def _triplets_or_table(text: bytes, reading: Reading, separator: str | None) -> Any:
    matrix = _triplets(text, reading)
    return _table(text, reading, separator) if matrix is None else matrix


def _shows_edges(layout: Layout, reading: Reading) -> bool:
    """Whether the request, the name or the columns speak for a graph. Other lists of numbers are triplets."""
    if reading.request.expects_graph or layout.names_its_nodes or reading.name.endswith(_EDGE_ENDINGS):
        return True
    if len(layout.rows) < 2 and not (layout.has_named_nodes and layout.names):
        return False
    last_used = max(layout.origin, layout.target, layout.weight or 0)
    other_kinds = set(layout.kinds[last_used + 1 :]) - {Kind.EMPTY}
    has_only_notes = other_kinds == {Kind.TEXT} and layout.weight is not None
    if other_kinds and not (has_only_notes and layout.has_named_nodes):
        return False
    if not layout.has_named_nodes:
        return layout.weight is None or _shows_weighted_edges(layout, reading)
    if layout.weight is not None:
        return Kind.TEXT in (layout.kinds[layout.origin], layout.kinds[layout.target])
    names = [name for pair in _pairs(layout) for name in pair]
    return len(set(names)) < len(names)  # unlike two columns of any other words


def _shows_weighted_edges(layout: Layout, reading: Reading) -> bool:
    """A matrix has a diagonal, and is often declared by its sizes or by the names of its columns."""
    if layout.may_be_numbered:
        return not _has_loops_only(layout)
    has_sizes = any(len(row.cells) > 2 and all(map(str.isdecimal, row.cells)) for row in layout.above)
    if has_sizes or layout.names_its_positions or len(layout.rows) < 3:
        return False
    has_row_numbers = layout.names[:1] == [""] and layout.origin > 0
    return has_row_numbers or (_is_simple_graph(layout) and reading.request.purpose != "slogdet")


def _pairs(layout: Layout) -> list[tuple[str, str]]:
    whole = (row.cells for row in layout.rows if len(row.cells) > max(layout.origin, layout.target))
    return [(cells[layout.origin], cells[layout.target]) for cells in whole]


def _has_loops_only(layout: Layout) -> bool:
    return all(origin == target for origin, target in _pairs(layout))


def _short(text: bytes, layout: Layout, reading: Reading, separator: str | None) -> Any:
    """A few edges can make a square table too."""
    has_odd_numbers = any(_ODD_NUMBER.fullmatch(name) for pair in _pairs(layout) for name in pair)
    if has_odd_numbers and not reading.request.expects_graph:
        return _triplets_or_table(text, reading, separator)
    trial = reading.trial()
    try:
        matrix = _triplets_or_table(text, trial, separator)
    except MatrixError:
        if _shows_edges(layout, reading):
            return edges.read(text, layout, reading)
        raise
    is_table = trial.format_name == "table"
    if _shows_edges(layout, reading) and (not is_table or _is_rather_edges(matrix, trial, layout)):
        if is_table:
            size = f"{len(matrix)} × {len(matrix)}"
            reading.notices.append(
                f'The lines were read as edges. If they are the rows of a {size} matrix, use format="table".'
            )
        return edges.read(text, layout, reading)
    reading.adopt(trial)
    could_be_edges = _is_simple_graph(layout) or _is_simple_graph(layout._replace(rows=layout.rows[1:]))
    if is_table and len(layout.rows) > 1 and could_be_edges and not _is_definite(matrix, trial):
        reading.notices.append(
            'The lines were read as rows of a matrix. If they are edges, use format="edges".'
        )
    return matrix


def _is_rather_edges(table: np.ndarray, trial: Reading, layout: Layout) -> bool:
    has_row_names = any(row.cells[0] in filter(None, layout.names) for row in layout.rows)
    if layout.kinds[layout.origin] is Kind.TEXT or (layout.names_its_nodes and not has_row_names):
        return True
    is_symmetric = trial.storage is Storage.TRIANGLE or np.array_equal(table, table.T)
    is_simple_graph = _is_simple_graph(layout)
    is_adjacency = not table.diagonal().any() and (table >= 0).all()
    if is_adjacency and (is_symmetric or not is_simple_graph):
        return False
    is_square_by_chance = is_simple_graph and len(table) < len(layout.rows)  # once a line is taken for names
    if trial.request.expects_graph:
        return is_square_by_chance or not (is_symmetric and len(table) > 2)
    has_row_numbers = layout.origin > 0 and bool(layout.names) and not has_row_names
    if has_row_numbers:
        is_likely = is_square_by_chance or (is_simple_graph and not is_symmetric)
    else:  # networkx and igraph part their columns with blanks, and pandas its header with commas
        is_likely = is_square_by_chance and layout.separator.isspace() and _has_no_gaps(layout)
    return is_likely and trial.request.purpose != "slogdet" and not _is_definite(table, trial)


def _has_no_gaps(layout: Layout) -> bool:
    nodes = {name for pair in _pairs(layout) for name in pair}
    return any(nodes == {str(base + k) for k in range(len(nodes))} for base in (0, 1))


def _is_simple_graph(layout: Layout) -> bool:
    """Whether the sample has no loop, no edge twice, no negative number and no weight of zero."""
    pairs = _pairs(layout)
    if any(name.startswith("-") for pair in pairs for name in pair):
        return False
    if layout.weight is not None:
        weights = ("".join(row.cells[layout.weight : layout.weight + 1]) for row in layout.rows)
        if any(weight.startswith("-") or not weight.strip("0.,") for weight in weights):
            return False
    return len(set(pairs)) == len(pairs) and all(origin != target for origin, target in pairs)


def _is_definite(table: np.ndarray, trial: Reading) -> bool:
    if trial.storage is Storage.TRIANGLE:
        table = table + table.T - np.diag(table.diagonal())
    is_symmetric = np.isfinite(table).all() and np.array_equal(table, table.T)
    return bool(is_symmetric and np.linalg.eigvalsh(table)[0] > 0)


def _unwrapped(text: bytes) -> bytes:
    """`text` without punctuation that belongs to whole rows."""
    if bracketed := _BRACKETED.fullmatch(text):
        return _one_row_a_line(bracketed[1])
    if _QUOTED_LINES.fullmatch(text):  # a spreadsheet took each line for one cell
        return re.sub(rb'(?m)^"|"$', b"", text).replace(b'""', b'"')
    if text.count(b";") == text.count(b";\n") + text.endswith(b";"):
        return text.replace(b";", b"")
    return text


def _one_row_a_line(text: bytes) -> bytes:
    """Rows in brackets, as JSON, NumPy or MATLAB write them."""
    if text.count(b"[") != text.count(b"]"):
        raise truncated("its brackets do not close")
    if text.count(b"[") > 1:
        text = text.replace(b"\n", b" ")
    return text.translate(bytes.maketrans(b"[,];", b"  \n\n"))
