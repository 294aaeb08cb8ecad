"""How a number is spelled: Fortran's exponents, decimal commas, grouped thousands, and missing values."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable

from ....matrices.errors import MatrixError
from ...reading import Reading, quoted, truncated

MISSING = frozenset(
    {"na", "n/a", "#n/a", "<na>", "nan", "null", "none", "missing", "#div/0!", "#num!", "#value!", "#ref!"}
)

# Fortran writes D or Q for E, and drops the letter before a three-digit exponent.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?|([+-]?\d*\.\d+)([+-]\d{3})", re.I | re.A
)
_NOT_FINITE = re.compile(r"[+-]?(?:inf|infinity|nan)", re.I | re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '’])\d{3}(?:\1\d{3})*(?:\.\d*)?", re.A)
_ACCOUNTANTS_NEGATIVE = re.compile(r"\(([\d.][^()]*)\)|([\d.][\d.,]*)-")
_SWAP_MARKS = str.maketrans(".,", ",.")
_DIGITS_TO_NINES = bytes.maketrans(b"012345678-", b"999999999+")
_ENOUGH_EVIDENCE = 200


def parse_number(word: str, decimal: str = ".") -> float | None:
    """The value of `word` with `decimal` as its decimal mark; None if it is no number."""
    if decimal == ",":
        word = word.translate(_SWAP_MARKS)
    sign = 1.0
    if word.endswith((")", "-")) and (match := _ACCOUNTANTS_NEGATIVE.fullmatch(word)):
        sign, word = -1.0, match[1] or match[2]
    if match := _NUMBER.fullmatch(word):
        return sign * float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
    if match := _GROUPED.fullmatch(word):
        return sign * float(word.replace(match[1], ""))
    return float(word) if _NOT_FINITE.fullmatch(word) else None


def is_number(word: str) -> bool:
    """Whether `word` is a number with either decimal mark."""
    return any(parse_number(word, mark) is not None for mark in ".,")


def is_index(word: str) -> bool:
    """Whether `word` is a whole number from 0."""
    value = parse_number(word.replace(",", "."))
    return value is not None and value >= 0 and value.is_integer()


def decimal_mark(words: Iterable[str], reading: Reading, comma_is_likely: bool = False) -> str:
    """The file's decimal mark, from the first of its `words` that can be read in only one way."""
    doubtful: dict[str, str] = {}  # a word such as 1,234, by its mark

    def evidence(word: str) -> str | None:
        if "," not in word and "." not in word:
            return None
        fits = [mark for mark in ".," if parse_number(word, mark) is not None]
        if len(fits) == 2:
            doubtful.setdefault("," if "," in word else ".", word)
        return fits[0] if len(fits) == 1 else None

    votes = list(itertools.islice(filter(None, map(evidence, words)), _ENOUGH_EVIDENCE))
    if votes:
        return max(".,", key=votes.count)
    if word := doubtful.get(","):
        raise MatrixError(
            f"The numbers are ambiguous: {quoted(word)} may have a decimal comma or a thousands separator. "
            "Save the file with decimal points and no thousands separators."
        )
    if comma_is_likely and doubtful:
        reading.notices.append(f"The point in {quoted(doubtful['.'])} was read as a decimal point.")
    return "."


def not_a_number(word: str, place: str) -> MatrixError:
    """The error for `word`, found where a number belongs."""
    if not word or word.lower() in MISSING:
        content = f"holds {quoted(word)}" if word else "is empty"
        return MatrixError(
            f"The matrix contains NA, a missing value: {place} {content}. "
            "Fill it in. Dropping its row and column would give the determinant of another, smaller matrix."
        )
    if is_number(word):
        return MatrixError(f"The file mixes decimal points and decimal commas: {place} holds {quoted(word)}.")
    return MatrixError(f"The matrix contains text: {place} holds {quoted(word)}, which is not a number.")


def require_whole_last_number(text: bytes) -> None:
    """A cut inside the last number leaves a valid one, but shows where all the others have one layout."""
    if text[-1:].isspace():
        return
    tail = text[-(2**16) :]
    tail = tail if b"." in tail else tail.replace(b",", b".")
    ends = [re.split(rb"[\s,;]", line.rstrip())[-1] for line in tail.split(b"\n")[1:][-9:]]
    layouts = [end.lstrip(b"+-").translate(_DIGITS_TO_NINES) for end in ends]
    if len(layouts) < 4 or len(set(layouts[:-1])) > 1:
        return
    usual, last = layouts[-2:]
    if re.fullmatch(rb"9?\.9{4,}[eEdD]\+9+", usual) and usual != last and usual.startswith(last):
        raise truncated(f"its last number, {quoted(ends[-1])}, is cut short")
