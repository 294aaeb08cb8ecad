"""Delimited text split into a grid of cells, whatever its separator and decimal mark."""

from __future__ import annotations

import csv
import itertools
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import Reading, library_errors
from ..text.lines import COMMENT_MARKS, lines
from ..text.spelling import MISSING, decimal_mark, is_number, parse_number

EMPTY, NUMBER, ABSENT, TEXT = range(4)  # ABSENT is a marker such as NA

_SEPARATORS = ("\t", ";", "|", ",", " ")  # rarest in labels first; the blank stands for any run of blanks
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_JOINED_NUMBERS = re.compile(r"[\d.][\s,;|]+[-+\d.]")
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 40, 2000
_SPARE_ROWS, _LONG_LINE = 20_000, 2**20


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. `values` is NaN wherever `kinds` is not NUMBER."""

    values: np.ndarray
    kinds: np.ndarray
    words: dict[tuple[int, int], str]  # of the cells that are ABSENT or TEXT
    line_numbers: list[int]
    lengths: list[int]  # cells in each row, empty ones included

    def word(self, row: int, column: int) -> str:
        """A cell as text."""
        if self.kinds[row, column] == NUMBER:
            return f"{self.values[row, column]:.15g}"
        return self.words.get((row, column), "")


def split_cells(text: bytes, reading: Reading, separator: str | None = None) -> Grid:
    """The cells of `text`. Unless `separator` or Excel's "sep=" line names it, it is found by trial."""
    if declared := re.match(rb'"?sep=([\t -~])"?[,;\t ]*(?=\n)', text):
        text, separator = text[declared.end() :], declared[1].decode()
    with library_errors("CSV"):
        separator = separator or _find_separator(text)
        text, decimal = _with_names_quoted(text, separator), "."
        if separator == ";" or (b'"' if separator == "," else b",") in text:
            cells = (cell.strip() for _, row in _rows(text, separator) for cell in row)
            decimal = decimal_mark(cells, reading, comma_is_likely=separator == ";")
        return _with_names_as_text(_grid(_rows(text, separator), decimal, reading))


def _with_names_quoted(text: bytes, separator: str) -> bytes:
    """A row named "% male" is no comment if the header has that name too."""
    header = (cell for _, row in itertools.islice(_rows(text, separator), 3) for cell in row)
    names = {name.encode() for name in header if name.encode().startswith(COMMENT_MARKS)}
    if not names:
        return text
    first_cell = rb"(?m)^[%#!/][^\n" + re.escape(separator.encode()) + rb"]*"
    return re.sub(first_cell, lambda cell: b'"' + cell[0] + b'"' if cell[0] in names else cell[0], text)


def _with_names_as_text(grid: Grid) -> Grid:
    """Where the first row and column agree and some of their names are text, the numbers are names too."""
    height, width = grid.kinds.shape
    top = height - width
    if top < 0 or width < 3 or grid.kinds[top, 0] == NUMBER or TEXT not in grid.kinds[top, 1:]:
        return grid
    names = [grid.word(top, k) for k in range(1, width)]
    if names == [grid.word(top + k, 0) for k in range(1, width)]:
        for k, name in enumerate(names, 1):
            for cell in (top, k), (top + k, 0):
                grid.values[cell], grid.kinds[cell], grid.words[cell] = np.nan, TEXT, name
    return grid


def _lines(text: bytes) -> Iterator[tuple[int, str]]:
    return ((line.number, text[line.start : line.end].decode(errors="replace")) for line in lines(text))


def _rows(text: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    number = 0

    def numbered() -> Iterator[str]:  # a quoted cell may span lines, so the csv module pulls them
        nonlocal number
        for at, line in _lines(text):
            number = at
            # A square table with rows this long would have to be far larger than the file.
            if len(line) > _LONG_LINE and (line.count(separator) // 100) ** 2 > len(text):
                raise MatrixError(f"The table is truncated or rectangular: line {at:,} is far too long.")
            yield line

    if separator == " ":
        rows: Iterator[list[str]] = map(_split_at_blanks, numbered())
    else:
        rows = csv.reader(numbered(), delimiter=separator, skipinitialspace=True)
    for row in rows:
        yield number, row


def _split_at_blanks(line: str) -> list[str]:
    words = [inside or bare for inside, bare in _WORD.findall(line)] if '"' in line else line.split()
    label = list(itertools.takewhile(lambda word: word[:1].isalpha() and _kind(word) == TEXT, words))
    # The words of a row's name belong in one cell, or the columns would not line up.
    return [" ".join(label), *words[len(label) :]] if 1 < len(label) < len(words) else words


def _kind(word: str) -> int:
    if word.lower() in MISSING:
        return ABSENT
    if is_number(word):
        return NUMBER
    return TEXT if word else EMPTY


def _find_separator(text: bytes) -> str:
    with_digits = (line for _, line in itertools.islice(_lines(text), _SPARE_ROWS) if re.search(r"\d", line))
    sample = [line[:_SAMPLE_CHARACTERS].rstrip() for line in itertools.islice(with_digits, _SAMPLE_LINES)]

    def splits_cleanly(line: str, separator: str) -> bool:
        cells = [cell.strip() for _, row in _rows(line.encode(), separator) for cell in row]
        kinds = [_kind(cell) for cell in cells]
        if len(cells) < 2 or NUMBER not in kinds:
            return False
        after_label = zip(cells[1:], kinds[1:], strict=True)
        return not any(kind == TEXT and _JOINED_NUMBERS.search(cell) for cell, kind in after_label)

    scores = [sum(splits_cleanly(line, separator) for line in sample) for separator in _SEPARATORS]
    return next(s for s, score in zip(_SEPARATORS, scores, strict=True) if 2 * score >= max(scores))


def _grid(rows: Iterator[tuple[int, list[str]]], decimal: str, reading: Reading) -> Grid:
    values, kinds = array("d"), bytearray()
    words: dict[tuple[int, int], str] = {}
    line_numbers: list[int] = []
    lengths: list[int] = []
    spare_rows = 0
    for line_number, row in rows:
        if not "".join(row).strip():
            continue
        tail = _plain_numbers(row[1:], decimal)
        for column, cell in enumerate(row if tail is None else row[:1]):
            word = cell.strip()
            value = None if word.lower() in MISSING else parse_number(word, decimal)
            values.append(np.nan if value is None else value)
            kinds.append(
                NUMBER
                if value is not None
                else ABSENT
                if word.lower() in MISSING
                else TEXT
                if word
                else EMPTY
            )
            if value is None and word:
                words[len(lengths), column] = word
        if tail is not None:
            values.extend(tail)
            kinds += bytes([NUMBER]) * len(tail)
        line_numbers.append(line_number)
        lengths.append(len(row))
        reading.limits.require("entries", len(values) - len(words))
        spare_rows += len(lengths) > 2 * len(row)
        if spare_rows > _SPARE_ROWS:
            raise MatrixError(
                f"The table is rectangular, or no matrix: it has over {_SPARE_ROWS:,} rows of few cells."
            )
    shape = len(lengths), max(lengths, default=0)
    if shape[0] * shape[1] > 4 * len(values) + 2**20:
        raise MatrixError(
            f"The file is not a table: its lines have from {min(lengths)} to {shape[1]:,} cells."
        )
    present = np.arange(shape[1]) < np.array(lengths, dtype=int)[:, None]
    grid = Grid(np.full(shape, np.nan), np.full(shape, EMPTY, np.uint8), words, line_numbers, lengths)
    grid.values[present], grid.kinds[present] = np.asarray(values), np.asarray(kinds)
    return grid


def _plain_numbers(cells: list[str], decimal: str) -> array[float] | None:
    """The usual row, at the speed of `float`; None if any cell needs a closer look."""
    joined = "\0".join(cells)
    thousands = "," if decimal == "." else "."
    if not joined.isascii() or any(char in joined for char in f"_nN{thousands}"):
        return None
    try:
        numbers = array("d", map(float, cells if decimal == "." else joined.replace(",", ".").split("\0")))
    except ValueError:
        return None
    return numbers if len(numbers) == len(cells) else None
