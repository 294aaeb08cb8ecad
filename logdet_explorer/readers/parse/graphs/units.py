"""What neighbour lists share: a header that counts the units (areas, points or nodes), and their ids."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from ...reading import damaged
from ..text.lines import Line, lines
from .names import composed

Id = Decimal | str

_WORD = re.compile(r'"([^"]*)"|([^\s,;"]+)')
_NUMBER = re.compile(r"[+-]?\d{1,30}(\.\d{0,30})?(e[+-]?\d{1,2})?", re.I | re.A)
_COUNT = re.compile(r"\d{1,18}", re.A)
_MOST_TITLES, _LONGEST_HEADER = 3, 1000


class Header(NamedTuple):
    """The old style is the count alone. GeoDa's is 0 or 1, the count, the map's name and the id variable."""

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
    if line is None or len(line.text) > _LONGEST_HEADER:
        return None
    match words(line):
        case [count] if is_count(count):
            return Header(line, int(count), False)
        case ["0" | "1" as flag, count, *names] if is_count(count) and int(count):
            names_its_map = len(names) > 1 and not _NUMBER.fullmatch(names[-1])
            if flag == "1":  # "1 5 a b" may be a list's first entry, and "1 5 2" is likelier a link
                names_its_map = (
                    names_its_map and not _NUMBER.fullmatch(names[0]) and _stands_alone(text, line)
                )
                is_expected = is_expected and not all(map(_NUMBER.fullmatch, names))
            return Header(line, int(count), names_its_map) if names_its_map or is_expected else None
    return None


def _stands_alone(text: bytes, line: Line) -> bool:
    following = next(lines(text, line), None)
    return following is None or len(words(following)) <= 3


def required_header(text: bytes) -> Header:
    """The header of a file that is known to need one."""
    header = find_header(text, is_expected=True) or find_order(text)
    if header is None:
        raise damaged("its first line should give the number of units")
    return header


def first_numbers(text: bytes) -> Line | None:
    """The first line that starts with a number, if only a title or two stand above it."""
    top = itertools.islice(lines(text), _MOST_TITLES + 1)
    return next((line for line in top if line.text[:1].isdigit() and len(line.text) <= _LONGEST_HEADER), None)


def find_order(text: bytes) -> Header | None:
    """A header of the old style, perhaps under a title."""
    line = first_numbers(text)
    if line and len(found := words(line)) == 1 and is_count(found[0]):
        return Header(line, int(found[0]), False)
    return None


def worded_lines(text: bytes, after: Line) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each later line that has any."""
    return ((line.number, found) for line in lines(text, after) if (found := words(line)))


def identities(spellings: Iterable[str]) -> dict[str, Id]:
    """The id for each spelling. If all are numbers, 7, 07 and 7.0 are one id, as are R's 1e+05 and 100000."""
    distinct = dict.fromkeys(spellings)
    are_numbers = all(map(_NUMBER.fullmatch, distinct))
    return {word: Decimal(word) if are_numbers else composed(word) for word in distinct}
