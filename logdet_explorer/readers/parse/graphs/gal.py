"""GAL spatial weights: for each unit a line with its id and count of neighbours, then their ids."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import scipy.sparse as sp

from ...reading import Reading, damaged, quoted, truncated
from ..text.lines import lines
from .links import Record, from_records
from .units import Header, find_header, is_count, required_header, worded_lines, words

_SAMPLE_LINES = 100


def recognises(text: bytes, reading: Reading) -> bool:
    """Whether records follow a header. A count above a list of pairs, or above a table, starts alike."""
    is_named = reading.name.endswith(".gal")
    header = find_header(text, is_named)
    if header is None:
        return False
    following = lines(text, header.line)
    first = next(following, None)
    if first is None or not _starts_record(words(first)):
        return is_named and (first is None or len(words(first)) != 3)
    if is_named or header.names_its_map:
        return True
    sample = [words(line) for line in (first, *itertools.islice(following, _SAMPLE_LINES))]
    units, at = set(), 0
    while at < len(sample) and _starts_record(sample[at]) and sample[at][0] not in units:
        count = int(sample[at][1])
        if count and (at + 1 == len(sample) or len(sample[at + 1]) != count):
            break
        units.add(sample[at][0])
        at += 2 if count else 1
    if at == len(units) or len(units) < 2:  # no neighbours were seen
        return False
    is_whole = at == len(sample) and len(units) == header.units
    pairs = zip(sample[::2], sample[1::2], strict=False)
    has_own_neighbour = any(row and row[0] in below for row, below in pairs)
    return (
        (is_whole and not has_own_neighbour)
        or at >= _SAMPLE_LINES
        or any(len(row) != 2 for row in sample[:at])
    )


def _starts_record(row: list[str]) -> bool:
    return len(row) == 2 and is_count(row[1])


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """W, with a 1 for each neighbour, and its rows in the order of the records."""
    reading.formats.append("GAL spatial weights")
    header = required_header(text)
    return from_records(list(counted_records(text, header, reading)), header.units, text, reading)


def counted_records(text: bytes, header: Header, reading: Reading) -> Iterator[Record]:
    """Each unit's id and count, then that many neighbours, on the same line or on later ones."""
    reading.limits.require_shape((header.units, header.units), 0)
    entries, rest = 0, worded_lines(text, header.line)
    for listed, (number, start) in enumerate(rest):
        if listed == header.units:
            raise damaged(f"it goes on at line {number:,}, after the {listed:,} units that it declares")
        if not _starts_record(start[:2]):
            fault = truncated if len(start) < 2 and next(rest, None) is None else damaged
            raise fault(f"line {number:,}, {quoted(' '.join(start))}, should give an id and a count")
        unit, count, neighbours = start[0], int(start[1]), start[2:]
        entries += count
        reading.limits.require("entries", entries)
        while len(neighbours) < count:
            if (more := next(rest, None)) is None:
                raise truncated(f"it ends among the neighbours of {quoted(unit)}")
            neighbours += more[1]
        if len(neighbours) > count:
            raise damaged(
                f"line {number:,} gives {quoted(unit)} {count:,} neighbours, but another number follow"
            )
        yield Record(unit, neighbours, number)
