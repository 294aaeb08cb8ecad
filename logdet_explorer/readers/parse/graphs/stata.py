"""Stata's exported weights: the order, then on each line an id and its row, or its neighbours."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import scipy.sparse as sp

from ...reading import Reading, damaged, truncated
from ..text.lines import lines
from ..text.number_rows import number_rows, split_words
from ..text.spelling import is_number, parse_number
from .links import Record, from_records, is_ragged, mutuality
from .units import Header, find_order, is_count, required_header, worded_lines

_SAMPLE_LINES = 200
_WIDEST_TRIPLET = 4  # columns
_LEAST_MUTUAL = 0.5  # a share, which nearest neighbours reach too


def recognises(text: bytes, reading: Reading) -> bool:
    """Whether each line is an id with a whole row, or with neighbours that name each other."""
    header = find_order(text)
    if header is None:
        return False
    if _has_whole_rows(text, header):
        return header.units >= _WIDEST_TRIPLET or _has_zero_diagonal(text, header)
    sample = []
    whole_lines = text.count(b"\n")
    for record in itertools.islice(_records(text, header), _SAMPLE_LINES):
        row = [record.unit, *record.neighbours]
        may_be_cut = record.line_number > whole_lines
        if (len(set(row)) < len(row) and not may_be_cut) or not all(map(is_count, row)):
            return False
        sample.append(record)
    widths = {1 + len(record.neighbours) for record in sample}
    units = [record.unit for record in sample if record.line_number <= whole_lines]
    has_distinct_units = len(set(units)) == len(units) and len(sample) <= header.units
    is_square = widths == {header.units} and not reading.request.expects_graph
    may_be_table = is_square and (header.units < _WIDEST_TRIPLET or reading.request.purpose == "slogdet")
    if not has_distinct_units or may_be_table or max(widths, default=0) <= 2:
        return False
    found = mutuality(sample)
    is_no_list_of_entries = is_ragged(sample) or min(widths) > _WIDEST_TRIPLET
    return found.reaches(_LEAST_MUTUAL) or (is_no_list_of_entries and found.mutual > 0)


def _has_whole_rows(text: bytes, header: Header) -> bool:
    """A list of neighbours is shorter, since no unit is its own."""
    rows = (split_words(line.text) for line in lines(text, header.line))
    first = next(filter(None, rows), [])
    return len(first) == header.units + 1 > 2 and is_count(first[0]) and all(map(is_number, first))


def _has_zero_diagonal(text: bytes, header: Header) -> bool:
    """A few short rows may as well be triplets."""
    records = list(itertools.islice(_records(text, header), header.units + 1))
    if {len(record.neighbours) for record in records} != {header.units} or len(records) != header.units:
        return False
    return all(parse_number(record.neighbours[k]) == 0 for k, record in enumerate(records))


def _records(text: bytes, header: Header) -> Iterator[Record]:
    return (Record(row[0], row[1:], number) for number, row in worded_lines(text, header.line))


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """W as stored, with its rows in the order of the lines."""
    reading.formats.append("Stata spatial weights")
    header = required_header(text)
    n = header.units
    reading.limits.require_shape((n, n), 0)
    if _has_whole_rows(text, header):
        reading.limits.require("entries", n * n)
        table = number_rows(text, header.line.end, n + 1, reading)
        _require_count(len(table), n)
        return sp.csr_array(table[:, 1:])
    reading.details.append("lists of neighbours")
    records = list(itertools.islice(_records(text, header), n + 1))
    _require_count(len(records), n)
    return from_records(records, n, text, reading)


def _require_count(listed: int, n: int) -> None:
    if listed < n:
        raise truncated(f"its header declares {n:,} units, and it lists {listed:,}")
    if listed > n:
        raise damaged(f"it goes on after the {n:,} units that it declares")
