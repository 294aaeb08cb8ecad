"""The row, column and value in a triplet list that has a header and other columns, such as notes."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ....matrices.errors import MatrixError
from ...reading import Reading, library_errors
from ...variables import listed
from ..text.lines import COMMENT_MARKS, Line, lines
from ..text.spelling import MISSING, is_index, is_number, not_a_number

INDEX_NAME = re.compile(
    r"[ij]{1,2}|[rc]|(i|j)?(row|col|column)s?[_.-]?(i|j|id|idx|ind|index)?|from|to|source|target", re.I
)
_VALUE_NAME = re.compile(r"[vx]|val|values?|data|weight|entry", re.I)
_SAMPLE_LINES, _SAMPLE_BYTES, _LONGEST_LINE, _MOST_TITLES = 200, 2**16, 1000, 5


class _Header(NamedTuple):
    line: Line
    separator: str
    names: list[str]


class _Row(NamedTuple):
    line_number: int
    cells: list[str]  # at least one for each name
    is_short: bool  # whether some of them had to be added


def triplet_columns(text: bytes, reading: Reading) -> bytes:
    """`text` cut down to row, column and value, line for line; `text` itself if it is no such list."""
    start = text[:_SAMPLE_BYTES]
    with library_errors("CSV"):
        for header in _headers(start):
            sample = list(itertools.islice(_rows(start, header), _SAMPLE_LINES))
            if kept := _kept_columns(header.names, [row.cells for row in sample]):
                break
        else:
            return text
        whole = sample if len(start) == len(text) else sample[:-1]
        _require_values(whole, kept, ends_mid_line=not text.endswith(b"\n"))
        if sum(map(bool, header.names)) < 4:
            return text
        reading.notices.append(f"Only the columns {listed([header.names[k] for k in kept])} were read.")
        return "".join(_cut_down(text, header, kept)).encode()


def _headers(text: bytes) -> Iterator[_Header]:
    """The lines near the top that could name the columns. The first may look like a comment."""
    first = Line(b"", 1, 0, text.find(b"\n") + 1)
    for line in (first, *itertools.islice(lines(text), _MOST_TITLES)):
        content = text[line.start : line.end][:_LONGEST_LINE].decode(errors="replace").rstrip("\n")
        separator = max("\t;,|", key=content.count)
        if separator not in content:
            separator, content = " ", content.strip()
        names = [name.strip(' "') for name in next(csv.reader([content], delimiter=separator), [])]
        is_title = separator == " " and (len(names) < 4 or sum(map(_names_an_index, names)) != 2)
        if len(names) >= 3 and not is_title and not any(map(is_number, names)):
            yield _Header(line, separator, names)


def _names_an_index(name: str) -> bool:
    return bool(INDEX_NAME.fullmatch(name))


def _rows(text: bytes, header: _Header) -> Iterator[_Row]:
    body = io.StringIO(text[header.line.end :].decode(errors="replace"))
    reader = csv.reader(body, delimiter=header.separator, skipinitialspace=True)
    line_number = header.line.number + 1
    for row in reader:
        cells = [cell.strip() for cell in row]
        is_comment = cells and cells[0].encode().startswith(COMMENT_MARKS) and sum(map(is_number, cells)) < 2
        if any(cells) and not is_comment:
            lacking = len(header.names) - len(cells)
            yield _Row(line_number, cells + [""] * lacking, lacking > 0)
        line_number = header.line.number + reader.line_num + 1


def _kept_columns(names: list[str], sample: list[list[str]]) -> list[int]:
    """The columns of row, column and value, by their names or else by what they hold; or none."""
    sample = [row for row in sample if sum(map(is_number, row)) > 1]
    numeric = [k for k, name in enumerate(names) if name and _holds_numbers([row[k] for row in sample])]
    indices = [k for k, name in enumerate(names) if _names_an_index(name)]
    values = [k for k, name in enumerate(names) if _VALUE_NAME.fullmatch(name)]
    is_named = len(indices) == 2
    indices = indices if is_named else numeric[:2]
    if not is_named or len(values) != 1:
        values = [k for k in numeric if k not in indices]
    if len(indices) != 2 or len(values) != 1 or not sample:
        return []
    pairs = [(row[indices[0]], row[indices[1]]) for row in sample]
    pairs = [pair for pair in pairs if all(map(is_index, pair))]
    rows, columns = {i for i, _ in pairs}, {j for _, j in pairs}
    if len(sample) <= len(names) + 1:  # few enough for a matrix whose variables have such names
        has_row_names = any(set(row) & set(filter(None, names)) for row in sample)
        has_diagonal = {i for i, j in pairs if i == j} == rows | columns
        could_be_square = abs(len(sample) - len(numeric)) <= (len(numeric) > 3)
        is_list = len(pairs) == len(sample) == len(set(pairs)) and not has_row_names
        if (
            not is_list
            or ((could_be_square or not is_named) and not has_diagonal)
            or len(pairs) < 3 - is_named
        ):
            return []
    if not is_named and (
        2 * len(pairs) < len(sample) or 2 * len(rows & columns) < min(len(rows), len(columns))
    ):
        return []
    return indices + values


def _holds_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell and cell.lower() not in MISSING]
    return 2 * sum(map(is_number, filled)) > len(filled) and 4 * len(filled) > len(cells)


def _require_values(sample: list[_Row], kept: list[int], ends_mid_line: bool) -> None:
    """An entry without its value could later pass for a line of sizes, or several for a pattern."""
    i, j, value = kept
    if not any(row.cells[value] for row in sample):
        return
    for row in sample[:-1] if ends_mid_line else sample:
        if is_index(row.cells[i]) and is_index(row.cells[j]) and not (row.cells[value] or row.is_short):
            raise not_a_number("", f"the value on line {row.line_number:,}")


def _cut_down(text: bytes, header: _Header, kept: list[int]) -> Iterator[str]:
    swallowed_entry = re.compile(rf"\n[^\n]*?\d+(?:{re.escape(header.separator)} *[-+\d.]+){{2}}")
    yield "\n" * (header.line.number - 1) + "row\tcolumn\tvalue\n"
    written = header.line.number
    for row in _rows(text, header):
        line_number, cells = row.line_number, row.cells
        if any("\n" in cell and swallowed_entry.search(cell) for cell in cells):
            raise MatrixError(f"A quotation mark on line {line_number:,} takes in later entries. Close it.")
        is_order = sum(map(bool, cells)) == 1 and is_index(cells[0])
        entry = cells[:1] if is_order else [cells[k].replace("\n", " ") for k in kept]
        yield "\n" * (line_number - written - 1) + "\t".join(entry) + "\n"
        written = line_number
