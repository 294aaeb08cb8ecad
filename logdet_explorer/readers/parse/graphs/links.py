"""From a graph's links to its matrix of weights, and what a list of links shows about itself."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...reading import Reading, damaged, quoted, truncated
from ..entries import from_coordinates
from .units import Id, identities


class Record(NamedTuple):
    """A unit and its neighbours, as they are spelled."""

    unit: str
    neighbours: list[str]
    line_number: int


class Mutuality(NamedTuple):
    """The links among the units of a sample, and how many of them are listed both ways."""

    links: int
    mutual: int

    def reaches(self, share: float) -> bool:
        return self.mutual > 0 and self.mutual >= share * self.links


def mutuality(records: Sequence[Record]) -> Mutuality:
    """Neighbours name each other, which columns of unrelated numbers seldom do. A loop does not count."""
    units = {record.unit for record in records}
    links = {(record.unit, other) for record in records for other in record.neighbours if other in units}
    return Mutuality(len(links), sum(unit != other and (other, unit) in links for unit, other in links))


def is_ragged(records: Iterable[Record]) -> bool:
    """Whether the lines vary in length as no table's do: a triangle's grow or shrink by one."""
    steps = set(np.diff([len(record.neighbours) for record in records]).tolist())
    return len(steps) > 2


def adjacency(
    origins: np.ndarray, targets: np.ndarray, weights: np.ndarray | None, n: int, reading: Reading
) -> sp.csr_array:
    """W for nodes that count from 0. Without `weights`, each link has the weight 1."""
    if weights is None:
        weights = np.ones(len(origins))
    return from_coordinates(origins, targets, weights, (n, n), reading)


def from_records(records: Sequence[Record], n: int, text: bytes, reading: Reading) -> sp.csr_array:
    """W, with a 1 for each neighbour, and its rows in the order of the records."""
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
    weights = adjacency(rows, np.array(columns, dtype=int), None, n, reading)
    if not text.endswith(b"\n"):
        _require_whole_last_record(weights, records)
    return weights


def _require_whole_last_record(weights: sp.csr_array, records: Sequence[Record]) -> None:
    """A cut in the last line shows where all the links are mutual but for some that it should return."""
    last = len(records) - 1
    unreturned = sp.coo_array((weights != 0) > (weights.T != 0))
    concern_last = (unreturned.row == last) | (unreturned.col == last)
    has_mutual_links = weights.nnz > 3 * unreturned.nnz
    if (unreturned.col == last).any() and concern_last.all() and has_mutual_links:
        raise truncated(f"its last line lacks a neighbour of {quoted(records[-1].unit)}, and has no end")
