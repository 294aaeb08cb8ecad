"""Text as programs and people write it: encodings, line ends, and the spellings of a number."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import MatrixError
from .reading import Reading, damaged, quoted, truncated

COMMENT_MARKS = (b"%", b"#", b"!", b"//")
MISSING = frozenset(
    {"na", "n/a", "#n/a", "<na>", "nan", "null", "none", "missing", "#div/0!", "#num!", "#value!", "#ref!"}
)

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": ""}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Fortran writes D or Q for E, and drops the letter before a three-digit exponent.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?|([+-]?\d*\.\d+)([+-]\d{3})", re.I | re.A
)
_NOT_FINITE = re.compile(r"[+-]?(?:inf|infinity|nan)", re.I | re.A)
_DIGITS_TO_NINES = bytes.maketrans(b"012345678-", b"999999999+")
# Small pieces bound the work of finding a bad line, and let other threads run between them.
_PIECE_BYTES = 2**20


class Line(NamedTuple):
    """A line without its outer blanks, its number from 1, and the offsets of it and of the next."""

    text: bytes
    number: int
    start: int
    end: int


def as_text(data: bytes) -> bytes | None:
    """`data` as UTF-8 with plain blanks, minus signs and line ends; None if it is not text."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if encoding:
        data = data.decode(encoding, errors="replace").encode()
    data = data.rstrip(b"\x00\x1a")  # padding, and the end-of-file mark of DOS
    if _CONTROL.search(data, 0, 4096):
        return None
    if not data.isascii():
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")  # only labels and comments depend on this guess
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
        data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:512:2], data[1:512:2]
    for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high and high.count(0) > 0.6 * len(high) and low.count(0) <= 0.02 * len(low):
            return encoding
    return None


def lines(text: bytes, after: Line | None = None) -> Iterator[Line]:
    """The lines that are not blank, from the start or from the one `after`."""
    start, number = (after.end, after.number) if after else (0, 0)
    visible = re.compile(rb"\S")
    while found := visible.search(text, start):
        number += 1 + text.count(b"\n", start, found.start())
        start = max(start, text.rfind(b"\n", start, found.start()) + 1)
        end = text.find(b"\n", start) + 1 or len(text)
        yield Line(text[start:end].strip(), number, start, end)
        start = end


def parse_number(word: str) -> float | None:
    """The value of a number with a decimal point, as C or Fortran writes it; None for other text."""
    if match := _NUMBER.fullmatch(word):
        return float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
    return float(word) if _NOT_FINITE.fullmatch(word) else None


def not_a_number(word: str, place: str) -> MatrixError:
    """The error for `word`, found where a number belongs."""
    if word.lower() in MISSING:
        return MatrixError(
            f"The matrix contains NA: {place} holds {quoted(word)}, a missing value. "
            "Fill it in, or drop its row and column."
        )
    return MatrixError(f"The matrix contains text: {place} holds {quoted(word)}, which is not a number.")


def number_rows(
    text: bytes, start: int, width: int | None, reading: Reading, stop: int | None = None
) -> np.ndarray:
    """The numbers in `text[start:stop]` as rows of `width`, or as one flat array however the lines break.

    Blanks, semicolons or bars separate them. A comma does too where it is the only separator, and is
    a decimal mark otherwise. Comments, blank lines and quotes are skipped.
    """
    stop = len(text) if stop is None else stop
    table = _punctuation(text[start : min(stop, start + 2**16)], width)
    pieces, count = [np.empty(0)], 0
    while start < stop:
        end = text.find(b"\n", start + _PIECE_BYTES, stop) + 1 or stop
        piece = text[start:end]
        if any(mark[:1] in piece for mark in COMMENT_MARKS):
            piece = _without_comments(piece)
        numbers = _quickly(piece.translate(table), width)
        if numbers is None:
            numbers = _line_by_line(piece, table, width, text.count(b"\n", 0, start) + 1, end == len(text))
        count += len(numbers)
        reading.limits.require("entries", count // (width or 1))
        pieces.append(numbers)
        start = end
    if stop == len(text):
        require_whole_last_number(text)
    flat = np.concatenate(pieces)
    return flat if width is None else flat.reshape(-1, width)


def count_words(line: bytes) -> int:
    """How many numbers `number_rows` would see on a line that holds at least two."""
    line = _without_comments(line)
    return len(line.translate(_punctuation(line, 2)).split())


def _without_comments(text: bytes) -> bytes:
    # A mark that is glued to a number (5%) or begins a spreadsheet's error (#N/A) is no comment.
    return re.sub(rb"(?<!\S)(?!#(?:N/A|[A-Z/0]+!))(?:[%#!]|//)[^\n]*", b"", text)


def _punctuation(sample: bytes, width: int | None) -> bytes:
    """The translation that leaves only blanks between numbers, a point as decimal mark and E for D."""
    sample = _without_comments(sample)
    has_other_separator = re.search(rb'[;|]|[\d."][ \t]+[-+\d."]', sample)
    comma = b"." if has_other_separator or width is None else b" "
    return bytes.maketrans(b',;|"dD', comma + b"   ee")


def _quickly(piece: bytes, width: int | None) -> np.ndarray | None:
    if not piece or piece.isspace():
        return np.empty(0)
    if not piece.isascii() or _CONTROL.search(piece, 0, 4096):
        return None
    try:
        rows = np.loadtxt(io.BytesIO(piece), comments=None, ndmin=2)
    except ValueError:
        return None
    return rows.ravel() if width in (None, rows.shape[1]) else None


def _line_by_line(piece: bytes, table: bytes, width: int | None, first: int, is_last: bool) -> np.ndarray:
    numbers = []
    all_lines = piece.rstrip().split(b"\n")
    for k, line in enumerate(all_lines):
        words = list(re.finditer(rb"\S+", line.translate(table)))
        values = [parse_number(word[0].decode(errors="replace")) for word in words]
        is_short = bool(words) and len(words) < (width or 0)
        may_be_cut = is_last and k == len(all_lines) - 1 and not piece.endswith(b"\n")
        if may_be_cut and (is_short or re.search(rb"(?:\d[eEdD][+-]?|(?<!\S)[+-]?\.?)$", line)):
            raise truncated(f"it ends in the middle of line {first + k:,}, {quoted(line)}")
        if None in values:
            word = line[slice(*words[values.index(None)].span())]
            raise not_a_number(word.decode(errors="replace"), f"line {first + k:,}")
        if words and width not in (None, len(words)):
            raise damaged(f"line {first + k:,}, {quoted(line)}, has {len(words)} numbers in place of {width}")
        numbers += values
    return np.array(numbers, dtype=float)


def require_whole_last_number(text: bytes) -> None:
    """A cut inside the last number leaves a valid one, but shows where all the others have one layout."""
    if text[-1:].isspace():
        return
    ends = [re.split(rb"[\s,;]", line.rstrip())[-1] for line in text[-4096:].split(b"\n")[1:][-9:]]
    layouts = [end.lstrip(b"+-").translate(_DIGITS_TO_NINES) for end in ends]
    if len(layouts) < 4 or len(set(layouts[:-1])) > 1:
        return
    usual, last = layouts[-2:]
    if re.fullmatch(rb"9?\.9{4,}[eEdD]\+9+", usual) and usual != last and usual.startswith(last):
        raise truncated(f"its last number, {quoted(ends[-1])}, is cut short")
