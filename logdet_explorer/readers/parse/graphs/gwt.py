"""GWT spatial weights: a header, then a line of origin, neighbour and weight for each link."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...reading import Reading, damaged, quoted, truncated
from ..text.lines import Line, lines
from ..text.spelling import decimal_mark, is_number, not_a_number, parse_number, require_whole_last_number
from .links import adjacency
from .units import Header, Id, find_header, identities, required_header, words

_SAMPLE_LINES = 200
_LARGEST_GUESS = 2**24  # bytes; a longer list that may be triplets is left to their far quicker reader


class _Link(NamedTuple):
    origin: str
    neighbour: str
    weight: str
    line_number: int


def recognises(text: bytes, reading: Reading) -> bool:
    """Whether links follow a header. With the old header and no telling name, only the content can say."""
    is_named = reading.name.endswith(".gwt")
    header = find_header(text, is_named)
    if header is None:
        return False
    rows = (row for _, row in _rows(text, header))
    sample = list(itertools.islice(rows, _SAMPLE_LINES))
    if is_named or header.names_its_map:
        return not sample or len(sample[0]) <= 3
    if len(text) > _LARGEST_GUESS:
        return False
    if any(len(row) != 3 or row[0] == row[1] or not is_number(row[2]) for row in sample):
        return False
    links = {(row[0], row[1]) for row in itertools.chain(sample, rows) if len(row) == 3}
    units = len({unit for link in links for unit in link})
    # A triplet list may hold one triangle, and its lone number may count its entries.
    has_both_ways = any((neighbour, origin) in links for origin, neighbour in links if neighbour != origin)
    return has_both_ways and units <= header.units < len(links)


def _rows(text: bytes, header: Header) -> Iterator[tuple[Line, list[str]]]:
    for line in lines(text, header.line):
        row = line.text.decode(errors="replace").replace(";", " ").split()
        # Blanks or semicolons part the usual line, whose weight may have a decimal comma.
        if len(row) != 3 or b'"' in line.text or "," in row[0] + row[1]:
            row = words(line)
        if row:
            yield line, row


def _links(text: bytes, header: Header, reading: Reading) -> Iterator[_Link]:
    for count, (line, row) in enumerate(_rows(text, header), 1):
        if len(row) != 3:
            if len(row) < 3 and not text.endswith(b"\n") and line.end == len(text):
                raise truncated(f"it ends in the middle of line {line.number:,}, {quoted(line.text)}")
            if len(row) == 2:
                raise not_a_number("", f"the weight on line {line.number:,}")
            raise damaged(f"line {line.number:,}, {quoted(line.text)}, should give two ids and a weight")
        reading.limits.require("entries", count)
        yield _Link(sys.intern(row[0]), sys.intern(row[1]), row[2], line.number)


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """W as stored: nothing is mirrored or standardised."""
    reading.formats.append("GWT spatial weights")
    header = required_header(text)
    n = header.units
    reading.limits.require_shape((n, n), 0)
    links = list(_links(text, header, reading))
    if not links:
        raise truncated("no link follows its header")
    require_whole_last_number(text)
    ids = identities([link.origin for link in links] + [link.neighbour for link in links])
    row_of = _row_of_each(list(dict.fromkeys(ids.values())), n, reading)
    rows = np.array([row_of[ids[link.origin]] for link in links])
    columns = np.array([row_of[ids[link.neighbour]] for link in links])
    # Two points at one place are linked too, at the distance 0.
    weights = adjacency(
        rows, columns, None if reading.request.binary else _weights(links, reading), n, reading
    )
    _require_whole(rows, columns, n, reading)
    if islands := n - len(row_of):
        reading.notices.append(f"{islands:,} of the {n:,} units are in no link, and were taken as islands.")
    return weights


def _weights(links: list[_Link], reading: Reading) -> np.ndarray:
    decimal = decimal_mark((link.weight for link in links), reading)
    weights = np.empty(len(links))
    for k, link in enumerate(links):
        if (weight := parse_number(link.weight, decimal)) is None:
            raise not_a_number(link.weight, f"line {link.line_number:,}")
        weights[k] = weight
    if weights.min() != weights.max():
        reading.notices.append(
            "The third column was taken as weights. GeoDa often puts distances there: "
            "then use binary=True, which gives every link the weight 1."
        )
    return weights


def _row_of_each(ids: list[Id], n: int, reading: Reading) -> dict[Id, int]:
    """Ids that fit 1 to n, or 0 to n − 1, are positions. Others take the rows in the order given."""
    if len(ids) > n:
        raise damaged(f"its header declares {n:,} units, and its links name {len(ids):,}")
    for base in (1, 0):
        if all(not isinstance(unit, str) and base <= unit < n + base and unit % 1 == 0 for unit in ids):
            return {unit: int(unit) - base for unit in ids}
    reading.notices.append(
        f"The rows follow the order in which the ids first start a line, from {quoted(str(ids[0]))}; "
        "the other units come last. Their order does not change the determinant."
    )
    return {unit: row for row, unit in enumerate(ids)}


def _require_whole(rows: np.ndarray, columns: np.ndarray, n: int, reading: Reading) -> None:
    """A cut between lines leaves units that are neighbours but have none, after rows that keep a rule."""
    bare = np.setdiff1d(columns, rows)
    if not len(bare):
        return
    is_before_cut = rows < rows[-1]
    inner = is_before_cut & (columns < rows[-1]) & (rows != columns)
    links, reverses = rows[inner] * n + columns[inner], columns[inner] * n + rows[inner]
    is_mutual = inner.any() and np.isin(links, reverses).all()
    counts = np.unique(rows[is_before_cut], return_counts=True)[1]
    is_k_nearest = len(counts) > 2 and counts.min() == counts.max() > 1
    finding = f"{len(bare):,} of its units are named as neighbours but have no links of their own"
    if len(bare) > 1 and bare.min() > rows.max() and (is_mutual or is_k_nearest):
        raise truncated(finding)
    reading.notices.append(f"Check that the file is whole: {finding}. Nothing was mirrored.")
