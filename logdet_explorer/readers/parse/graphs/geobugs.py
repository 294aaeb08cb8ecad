"""GeoBUGS weights: R's vectors `num`, the count of each area's neighbours, `adj`, and perhaps `weights`."""

from __future__ import annotations

import re

import numpy as np
import scipy.sparse as sp

from ....matrices.errors import MatrixError
from ...reading import Reading, damaged, quoted, truncated
from ...variables import listed
from ..entries import are_indices
from ..text.lines import without_comments
from ..text.spelling import not_a_number, parse_number
from .links import adjacency

_ASSIGNMENT = re.compile(
    r"(?<![\w.])([A-Za-z][\w.]{0,40})[\"'`]?\s{0,80}(?:=|<-)\s{0,80}"
    r"(?:(?:structure|as\.integer|as\.numeric)\(\s{0,80}(?:\.Data\s{0,80}=\s{0,80})?)?"
)
_SIGNATURE = re.compile(rb"\b(?:adj|num)[\"'`]?\s{0,80}(?:=|<-)\s{0,80}(?:c|structure|as\.\w{7})\s?\(")
_VALUE = re.compile(r"(c|rep)\s?\(([^()]*+)(\)?)|[-+\d.][\w.:+-]*+")
_RANGE = re.compile(r"(\d{1,9})L?:(\d{1,9})L?", re.A)
_FIELDS = ("num", "adj", "weights", "sumNumNeigh")


def recognises(text: bytes) -> bool:
    """Whether an R list, or a script of assignments, has a vector named `adj` or `num`."""
    head = without_comments(text[: 2**16])
    return bool(_SIGNATURE.search(head) or (re.match(rb"\s*list\s?\(", head) and _SIGNATURE.search(text)))


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """W as stored, with its rows in the order of `num`."""
    reading.formats.append("GeoBUGS spatial weights")
    code = without_comments(text).decode(errors="replace")
    if code.count("(") > code.count(")"):
        raise truncated("its brackets do not close")
    fields = _fields(code, reading)
    for name in ("num", "adj"):
        if name not in fields or not are_indices(fields[name]):
            raise damaged(f"it needs a vector of whole numbers named {name}")
    counts, neighbours = fields["num"], fields["adj"]
    totals: dict[str, float] = {name: len(fields[name]) for name in ("adj", "weights") if name in fields}
    totals |= {"sumNumNeigh": fields["sumNumNeigh"].sum()} if "sumNumNeigh" in fields else {}
    for name, total in totals.items():
        if total != counts.sum():
            raise damaged(f"num counts {counts.sum():,.0f} neighbours, and {name} has {total:,.0f}")
    n = len(counts)
    reading.limits.require_shape((n, n), len(neighbours))
    if len(outside := neighbours[(neighbours < 1) | (neighbours > n)]):
        raise damaged(f"adj has the neighbour {outside[0]:.0f}, but the areas are 1 to {n:,}")
    origins = np.repeat(np.arange(n), counts.astype(np.int64))
    return adjacency(origins, neighbours - 1, fields.get("weights"), n, reading)


def _fields(code: str, reading: Reading) -> dict[str, np.ndarray]:
    fields: dict[str, np.ndarray] = {}
    others = []
    for assignment in _ASSIGNMENT.finditer(code):
        name = assignment[1]
        if name in fields:
            raise MatrixError(f"The file has more than one {name}. Keep one map in it.")
        if name in _FIELDS:
            fields[name] = _vector(name, _VALUE.match(code, assignment.end()), len(code), reading)
        elif code.startswith("c(", assignment.end()):
            others.append(name)
    if others:
        reading.notices.append(f"Only num, adj and any weights were read; left {listed(others)}.")
    return fields


def _vector(name: str, value: re.Match[str] | None, longest: int, reading: Reading) -> np.ndarray:
    """R writes 7L for a whole number and 1:3 for a run. No sound vector is longer than the file."""
    if value is None or (value[1] and not value[3]):
        raise damaged(f"{name} should be a plain vector, as in c(1, 2, 3)")
    items = [item.strip() for item in (value[2] if value[1] else value[0]).split(",") if item.strip()]
    numbers: list[float] = []
    for item in items:
        if run := _RANGE.fullmatch(item):
            first, last = int(run[1]), int(run[2])
            _require_short(name, len(numbers) + abs(last - first), longest)
            numbers.extend(range(first, last + 1) if first <= last else range(first, last - 1, -1))
        elif (number := parse_number(item.removesuffix("L"))) is not None:
            numbers.append(number)
        else:
            raise not_a_number(item, name)
    reading.limits.require("entries", len(numbers))
    if value[1] != "rep":
        return np.array(numbers, dtype=float)
    if len(numbers) != 2 or not are_indices(np.array(numbers[1:])):
        raise damaged(f"{name} is {quoted(value[0])}, which should give a value and a count")
    _require_short(name, numbers[1], longest)
    return np.full(int(numbers[1]), numbers[0], dtype=float)


def _require_short(name: str, length: float, longest: int) -> None:
    if length > longest:
        raise damaged(f"{name} is longer than any list of neighbours that the file could hold")
