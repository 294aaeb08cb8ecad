"""What GAL and GWT files share: a header that counts the units (areas or points), and their ids."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from ..text.lines import Line, lines

Id = Decimal | str

_WORD = re.compile(r'"([^"]*)"|([^\s,;"]+)')
_NUMBER = re.compile(r"[+-]?\d{1,30}(\.\d{0,30})?(e[+-]?\d{1,2})?", re.I | re.A)
_COUNT = re.compile(r"\d{1,18}", re.A)


class Header(NamedTuple):
    """The old style is the count alone. GeoDa's is 0, the count, the map's name and the id variable."""

    line: Line
    units: int
    names_its_map: bool


def words(line: Line) -> list[str]:
    """The words of a line. An id in quotes may hold blanks."""
    return [inside or bare for inside, bare in _WORD.findall(line.text.decode(errors="replace"))]


def is_count(word: str) -> bool:
    """Whether `word` is a whole number from 0."""
    return bool(_COUNT.fullmatch(word))


def find_header(text: bytes, is_expected: bool) -> Header | None:
    """The first line, if it is a header. Unless one `is_expected`, "0 5 1" is rather a triplet."""
    line = next(lines(text), None)
    if line is None or len(line.text) > 1000:
        return None
    match words(line):
        case [count] if is_count(count):
            return Header(line, int(count), False)
        case ["0", count, *names] if is_count(count) and int(count):
            names_its_map = len(names) > 1 and not _NUMBER.fullmatch(names[-1])
            return Header(line, int(count), names_its_map) if names_its_map or is_expected else None
    return None


def identities(spellings: Iterable[str]) -> dict[str, Id]:
    """The id for each spelling. If all are numbers, 7, 07 and 7.0 are one id, as are R's 1e+05 and 100000."""
    distinct = dict.fromkeys(spellings)
    are_numbers = all(map(_NUMBER.fullmatch, distinct))
    return {word: Decimal(word) if are_numbers else word for word in distinct}
