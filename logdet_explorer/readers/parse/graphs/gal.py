"""GAL spatial weights: for each unit a line with its id and count of neighbours, then their ids."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...reading import Reading, damaged, quoted, truncated
from ..entries import from_coordinates
from ..text.lines import Line, lines
from .spatial_units import Header, Id, find_header, identities, is_count, words

_SAMPLE_LINES = 100


class _Record(NamedTuple):
    unit: str
    neighbours: list[str]
    line_number: int


def recognises(text: bytes, name: str) -> bool:
    """Whether records follow a header. A count above a list of pairs, or above a table, starts alike."""
    header = find_header(text, name.endswith(".gal"))
    if header is None:
        return False
    following = lines(text, header.line)
    first = next(following, None)
    if first is None or not _starts_record(words(first)):
        return name.endswith(".gal") and (first is None or len(words(first)) != 3)
    if name.endswith(".gal") or header.names_its_map:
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
    has_own_neighbour = any(row[0] in below for row, below in zip(sample[::2], sample[1::2], strict=False))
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
    header = find_header(text, is_expected=True)
    assert header is not None
    n = header.units
    reading.limits.require_shape((n, n), 0)
    records = list(_records(lines(text, header.line), header, reading))
    if len(records) < n:
        raise truncated(f"its header declares {n:,} units, and it lists {len(records):,}")
    ids = identities(word for record in records for word in (record.unit, *record.neighbours))
    row_of: dict[Id, int] = {}
    for row, record in enumerate(records):
        if row_of.setdefault(ids[record.unit], row) != row:
            raise damaged(f"line {record.line_number:,} starts a second record for {quoted(record.unit)}")
    columns = []
    for record in records:
        for neighbour in record.neighbours:
            if ids[neighbour] not in row_of:
                raise damaged(
                    f"the record on line {record.line_number:,} has the neighbour {quoted(neighbour)}, "
                    "which has no record of its own"
                )
            columns.append(row_of[ids[neighbour]])
    if list(row_of) not in (list(range(n)), list(range(1, n + 1))):
        reading.notices.append(
            f"The rows follow the file's records, from {quoted(records[0].unit)} to "
            f"{quoted(records[-1].unit)}. Their order does not change the determinant."
        )
    rows = np.repeat(np.arange(n), [len(record.neighbours) for record in records])
    return from_coordinates(rows, np.array(columns, dtype=int), np.ones(len(rows)), (n, n), reading)


def _records(rest: Iterator[Line], header: Header, reading: Reading) -> Iterator[_Record]:
    """An island's empty line may be there or not, and a long list may run over several lines."""
    entries = 0
    rest = (line for line in rest if line.text.strip(b",; \t"))
    for listed, line in enumerate(rest):
        if listed == header.units:
            raise damaged(f"it goes on at line {line.number:,}, after the {listed:,} units that it declares")
        start = words(line)
        if not _starts_record(start):
            fault = truncated if len(start) < 2 and next(rest, None) is None else damaged
            raise fault(f"line {line.number:,}, {quoted(line.text)}, should give an id and a count")
        unit, count = start[0], int(start[1])
        entries += count
        reading.limits.require("entries", entries)
        neighbours: list[str] = []
        while len(neighbours) < count:
            if (more := next(rest, None)) is None:
                raise truncated(f"it ends among the neighbours of {quoted(unit)}")
            neighbours += words(more)
        if len(neighbours) > count:
            raise damaged(
                f"line {line.number:,} gives {quoted(unit)} {count:,} neighbours, but another number follow"
            )
        yield _Record(unit, neighbours, line.number)
