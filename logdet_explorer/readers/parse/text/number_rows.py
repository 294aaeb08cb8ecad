"""Long runs of numbers in text. NumPy parses them; only a piece that it refuses is read word by word."""

from __future__ import annotations

import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import Reading, damaged, quoted, truncated
from .lines import lines, without_comments
from .spelling import decimal_mark, is_number, not_a_number, parse_number, require_whole_last_number

# Small pieces bound the work of finding a bad line, and let other threads run between them.
_PIECE_BYTES = 2**20
_TO_BLANKS = bytes.maketrans(b';|"\x0b\x0c', b"     ")
_FOR_NUMPY = bytes.maketrans(b"dD,", b"ee.")
_OTHER_SEPARATOR = re.compile(rb'[\d.]"?[ \t;|]+"?[-+\d.]')
_INDEX_PAIR = re.compile(rb"\( *(\d+) *, *(\d+) *\)")  # as SciPy and MATLAB print a sparse matrix
_SAMPLE_LINES, _LONGEST_LINE, _MOST_TITLES = 200, 1000, 20


class LeadingRows(NamedTuple):
    """The first rows of numbers in a text, the offset at which they start, and the words just above."""

    start: int
    numbers: np.ndarray
    header: list[str]


def leading_rows(text: bytes, width: int) -> LeadingRows:
    """A sample to recognise a format by. It is empty unless the lines below any titles are `width` wide."""
    rows: list[list[float]] = []
    start, header, others = 0, [], 0
    for line in itertools.islice(lines(text), _SAMPLE_LINES):
        words = split_words(line.text[:_LONGEST_LINE])
        if len(words) == width and all(map(is_number, words)):
            start = start if rows else line.start
            rows.append([parse_number(word.replace(",", ".")) or 0.0 for word in words])
        elif words and rows:
            others += 1
        elif words:
            header = words
            if 2 * sum(map(is_number, words)) > len(words) or line.number > _MOST_TITLES:
                break
    is_uniform = others <= len(rows) // 6  # a faulty line is left for the reader to name
    return LeadingRows(start, np.array(rows if is_uniform else []).reshape(-1, width), header)


def number_rows(
    text: bytes, start: int, width: int | None, reading: Reading, stop: int | None = None
) -> np.ndarray:
    """The numbers in `text[start:stop]` as rows of `width`, or as one flat array however the lines break.

    Blanks, semicolons or bars separate them, or else commas. Comments, blank lines and quotes are skipped.
    """
    stop = len(text) if stop is None else stop
    commas_separate = width is not None and _commas_separate(text[start : min(stop, start + 2**16)])

    def pieces() -> Iterator[tuple[int, int, bytes]]:
        at = start
        while at < stop:
            end = text.find(b"\n", at + _PIECE_BYTES, stop) + 1 or stop
            yield at, end, _blank_separated(text[at:end], commas_separate)
            at = end

    decimal = "."
    if text.find(b",", start, stop) >= 0 and (not commas_separate or text.find(b'"', start, stop) >= 0):
        words = (word for *_, piece in pieces() for word in piece.decode(errors="replace").split())
        decimal = decimal_mark(words, reading)
    arrays, count = [np.empty(0)], 0
    for at, end, piece in pieces():
        numbers = _quickly(piece, width, decimal)
        if numbers is None:
            may_be_cut = end == len(text) and not text.endswith(b"\n")
            first = text.count(b"\n", 0, at) + 1
            numbers = _word_by_word(piece, text[at:end], width, decimal, first, may_be_cut)
        count += len(numbers)
        reading.limits.require("entries", count // (width or 1))
        arrays.append(numbers)
    if stop == len(text):
        require_whole_last_number(text)
    flat = np.concatenate(arrays)
    return flat if width is None else flat.reshape(-1, width)


def split_words(line: bytes) -> list[str]:
    """The words that `number_rows` would see on a line of several numbers."""
    return _blank_separated(line, _commas_separate(line)).decode(errors="replace").split()


def _commas_separate(sample: bytes) -> bool:
    return not _OTHER_SEPARATOR.search(_blank_separated_pairs(without_comments(sample)))


def _blank_separated_pairs(piece: bytes) -> bytes:
    return _INDEX_PAIR.sub(rb"\1 \2 ", piece) if b"(" in piece else piece


def _blank_separated(piece: bytes, commas_separate: bool) -> bytes:
    piece = _blank_separated_pairs(without_comments(piece))
    if commas_separate:
        parts = piece.split(b'"')
        parts[::2] = [part.replace(b",", b" ") for part in parts[::2]]
        piece = b" ".join(parts)
    return piece.translate(_TO_BLANKS)


def _quickly(piece: bytes, width: int | None, decimal: str) -> np.ndarray | None:
    if not piece or piece.isspace():
        return np.empty(0)
    thousands = b"," if decimal == "." else b"."
    if thousands in piece or not piece.isascii() or not re.search(rb"\d", piece):
        return None
    try:
        rows = np.loadtxt(io.BytesIO(piece.translate(_FOR_NUMPY)), comments=None, ndmin=2)
    except ValueError:
        return None
    return rows.ravel() if width in (None, rows.shape[1]) else None


def _word_by_word(
    piece: bytes, original: bytes, width: int | None, decimal: str, first: int, may_be_cut: bool
) -> np.ndarray:
    numbers: list[float] = []
    rows = piece.decode(errors="replace").split("\n")
    for number, line in enumerate(rows, first):
        words = line.split()
        is_last = may_be_cut and number == first + len(rows) - 1
        if words and len(words) < (width or 0):
            _require_filled(original.split(b"\n")[number - first], words, width, number, is_last)
        if words and is_last:
            ends_early = re.fullmatch(r"[+-]?\.?|[+-]?[\d.,]+[eEdD][+-]?", words[-1])
            if ends_early or len(words) < (width or 0):
                raise truncated(f"it ends in the middle of line {number:,}, {quoted(line.strip())}")
        for word in words:
            value = parse_number(word, decimal)
            if value is None:
                raise not_a_number(word, f"line {number:,}")
            numbers.append(value)
        if words and width not in (None, len(words)):
            raise damaged(
                f"line {number:,}, {quoted(' '.join(words))}, has {len(words)} numbers, not {width}"
            )
    return np.array(numbers, dtype=float)


def _require_filled(line: bytes, words: list[str], width: int | None, number: int, is_last: bool) -> None:
    """Name the empty cell in a line that is short of numbers."""
    separator = max(b"\t;|,", key=line.count)
    cells = [cell.strip(b' "') for cell in line.split(bytes([separator]))]
    if len(cells) == width and b"" in cells:
        column = cells.index(b"") + 1
        cut = ", where the file ends as if truncated," if is_last else ""
        if column < width:
            raise MatrixError(
                f"An entry is incomplete: line {number:,}, column {column} is empty. Fill it in."
            )
        raise not_a_number("", f"the value on line {number:,}{cut}")
    if width == 3 and len(words) == 2 and all(map(str.isdecimal, words)) and not is_last:
        raise not_a_number("", f"the value on line {number:,}")
