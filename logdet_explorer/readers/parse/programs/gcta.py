"""GCTA's genetic relationship matrices. Both forms list the lower triangle row by row."""

from __future__ import annotations

import math

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import Reading, Storage, damaged, truncated
from ..entries import require_indices
from ..text.number_rows import leading_rows, number_rows

_FIRST_POSITIONS = [[1, 1], [2, 1], [2, 2], [3, 1], [3, 2], [3, 3]]
_COMPANIONS = {".grm.n.bin": "the number of markers behind each entry", ".grm.id": "the individuals' names"}
_SAMPLE_ORDER = 100


def refuse_companion(name: str) -> None:
    """The files that GCTA saves beside the matrix could pass for one."""
    for ending, content in _COMPANIONS.items():
        if name.endswith(ending):
            raise MatrixError(f"This GCTA file holds {content}. Open the .grm.bin or .grm.gz beside it.")


def _order(count: int) -> int:
    """The order of the largest triangle with at most `count` entries."""
    return (math.isqrt(8 * count + 1) - 1) // 2


def _triangle(n: int) -> int:
    return n * (n + 1) // 2


def _lower(values: np.ndarray, n: int) -> np.ndarray:
    matrix = np.zeros((n, n), dtype=values.dtype.newbyteorder("="))
    for i in range(n):
        matrix[i, : i + 1] = values[_triangle(i) : _triangle(i + 1)]
    return matrix


def recognises_binary(data: bytes) -> bool:
    """The format has no signature, so test that the first rows are relationships, with a diagonal near 1."""
    n = min(_order(len(data) // 4), _SAMPLE_ORDER)
    if n < 2 or not 0.1 < np.frombuffer(data, "<f4", 1)[0] < 8:
        return False
    corner = _lower(np.frombuffer(data, "<f4", _triangle(n)), n)
    diagonal = corner.diagonal()
    is_bounded = np.abs(corner) <= 1.5 * np.sqrt(np.outer(diagonal, diagonal))
    # A full square of singles, or any other run of them, would have small values on this diagonal.
    stands_out = np.median(np.abs(corner[np.tril_indices(n, -1)])) < 0.9 * np.median(diagonal)
    return bool(((diagonal > 0.1) & (diagonal < 100)).all() and is_bounded.all() and stands_out)


def read_binary(data: bytes, reading: Reading) -> np.ndarray:
    """The matrix in a .grm.bin file, in the single precision in which it is stored."""
    reading.formats.append("GCTA binary")
    reading.storage = Storage.SYMMETRIC
    n = _order(len(data) // 4)
    if len(data) != 4 * _triangle(n) or not n:
        raise truncated(f"its {len(data):,} bytes end inside row {n + 1:,} of a triangle of 4-byte numbers")
    reading.limits.require_shape((n, n), n * n)
    return _lower(np.frombuffer(data, "<f4"), n)


def recognises(text: bytes, reading: Reading) -> bool:
    """Whether the lines are row, column, count of markers and value.

    A complex triplet list has four columns too, but a Hermitian one has zeros last on its diagonal.
    """
    rows = leading_rows(text, 4).numbers
    if len(rows) and reading.name.endswith(".grm"):
        return True
    if len(rows) in (0, 1, 2, 4) or rows[:6, :2].tolist() != _FIRST_POSITIONS[: len(rows)]:
        return False
    counts, diagonal = rows[:, 2], rows[rows[:, 0] == rows[:, 1]]
    is_real = diagonal[:, 3] > 1e-12 * diagonal[:, 2]
    return bool((counts >= 0).all() and not (counts % 1).any() and is_real.all())


def read(text: bytes, reading: Reading) -> np.ndarray:
    """The matrix in an unpacked .grm.gz file."""
    reading.formats.append("GCTA text")
    reading.storage = Storage.SYMMETRIC
    table = number_rows(text, leading_rows(text, 4).start, 4, reading)
    if not len(table):
        raise damaged("it has no line of row, column, count of markers and value")
    require_indices(table[:, :2])
    n = int(table[:, :2].max())
    reading.limits.require_shape((n, n), n * n)
    if len(table) < _triangle(n):
        raise truncated(f"{n:,} individuals need {_triangle(n):,} lines, and it has {len(table):,}")
    columns, rows = np.sort(table[:, :2].astype(np.int64) - 1).T
    places = rows * (rows + 1) // 2 + columns
    order = np.argsort(places, kind="stable")
    if columns.min() < 0 or not np.array_equal(places[order], np.arange(_triangle(n))):
        raise damaged(f"it should list each pair of the individuals 1 to {n:,} once")
    if not (reading.name.endswith(".grm") or reading.request.format):
        reading.notices.append("The columns were read as GCTA's: row, column, count of markers and value.")
    return _lower(table[order, 3], n)
