"""Text with no header of its own: a triplet list or a dense table."""

from __future__ import annotations

import re
from typing import Any

from ..parse.tables import triplets
from ..parse.tables.cells import split_cells
from ..parse.tables.columns import triplet_columns
from ..parse.tables.table import find_matrix
from ..parse.text.spelling import require_whole_last_number
from ..reading import Reading, truncated

_BRACKETED = re.compile(rb"\s*+(?:\w++ *= *)?(\[(?!,)[\s\[\]\d.,;eE+-]*)")
_QUOTED_LINES = re.compile(rb'(?:"(?:[^"\n]++|"")*+"(?:\n++|\Z))++')


def read(text: bytes, reading: Reading, separator: str | None = None) -> Any:
    """The matrix in CSV, TSV or blank-separated text."""
    text = _unwrapped(text)
    columns = triplet_columns(text, reading)
    if layout := triplets.find_layout(columns):
        matrix = triplets.read(columns, layout, reading)
    else:
        reading.formats.append("dense table")
        matrix = find_matrix(split_cells(text, reading, separator), reading)
        require_whole_last_number(text)
    if matrix.shape == (1, 1):
        reading.notices.append("The file holds a single value, which was read as a 1 × 1 matrix.")
    return matrix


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
