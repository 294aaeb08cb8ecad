"""INLA's graph files: the order, then each node with its count of neighbours and their numbers."""

from __future__ import annotations

import itertools

import scipy.sparse as sp

from ...reading import Reading
from .gal import counted_records
from .links import Record, from_records, is_ragged, mutuality
from .units import Header, find_order, is_count, required_header, worded_lines

_SAMPLE_LINES, _TELLING_RECORDS = 200, 5
_LEAST_SOUND, _LEAST_MUTUAL = 0.7, 0.5  # shares; a faulty record is left for the reader to name


def recognises(text: bytes, reading: Reading) -> bool:
    """Whether the second number on most lines counts the rest, which name each other."""
    header = find_order(text)
    if header is None:
        return False
    sample = _sample(text, header)
    records = [record for record in sample if record]
    is_mostly_sound = len(records) >= max(_LEAST_SOUND * len(sample), min(_TELLING_RECORDS, len(sample)))
    if not (is_mostly_sound and any(record.neighbours for record in records)):
        return False
    if len({record.unit for record in records}) < _LEAST_SOUND * len(records):
        return False
    return mutuality(records).reaches(_LEAST_MUTUAL) or is_ragged(records) or reading.name.endswith(".graph")


def _sample(text: bytes, header: Header) -> list[Record | None]:
    """The first records, with None for each line that belongs to none. A long one may be wrapped."""
    rows = list(itertools.islice(worded_lines(text, header.line), _SAMPLE_LINES))
    sample: list[Record | None] = []
    at = 0
    while at < len(rows):
        number, row = rows[at]
        length = int(row[1]) + 2 if len(row) > 1 and is_count(row[1]) else 0
        end = at + 1
        while 2 < len(row) < length and end < len(rows):
            row, end = row + rows[end][1], end + 1
        is_sound = len(row) == length and all(is_count(word) and int(word) <= header.units for word in row)
        sample.append(Record(row[0], row[2:], number) if is_sound else None)
        at = end if is_sound else at + 1
    return sample


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """W, with a 1 for each neighbour, and its rows in the order of the nodes' numbers."""
    reading.formats.append("INLA graph")
    header = required_header(text)
    records = list(counted_records(text, header, reading))
    if all(is_count(record.unit) for record in records):
        records.sort(key=lambda record: int(record.unit))
    return from_records(records, header.units, text, reading)
