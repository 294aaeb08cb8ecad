"""Abaqus's matrix input format: row node, its degree of freedom, column node, its degree, and value."""

from __future__ import annotations

import re

import numpy as np
import scipy.sparse as sp

from ...reading import BrokenFile, Reading, damaged
from ..entries import completed_pairs, from_coordinates
from ..text.number_rows import leading_rows, number_rows

_KEYWORD_OR_COMMENT = re.compile(rb"^[ \t]*\*.*", re.M)
_HIGHEST_DEGREE = 99
_MOST_TABLE_ROWS = 6  # five columns of numbers make a square table only with this many rows or fewer
_PENALTY = 1e36  # what Abaqus puts on the diagonal for a boundary condition


def recognises(text: bytes, name: str) -> bool:
    """Whether the first lines are pairs of a node and a degree of freedom, rather than a table's rows."""
    _, rows, header = leading_rows(_without_keywords(text[: 2**16]), 5)
    is_labelled = _is_labelled(rows)
    if not len(rows) or is_labelled.mean() < 0.9:
        return False
    if len(header) == 5 and not re.search("node|dof", " ".join(header), re.I):
        return False
    starts, ends = ([tuple(label) for label in side.tolist()] for side in (rows[:, :2], rows[:, 2:4]))
    pairs = set(zip(starts, ends, strict=True))
    diagonal = {start for start, end in pairs if start == end}
    if len(rows) <= _MOST_TABLE_ROWS:
        is_symmetric_table = len(rows) == 5 and (rows == rows.T).all()
        is_cut_stiffness = starts[0] == ends[0] and len(diagonal) > 1 and _has_fractions(rows)
        is_stiffness = diagonal == {*starts, *ends} or is_cut_stiffness
        return len(pairs) == len(rows) and is_stiffness and not is_symmetric_table
    is_shuffled_stiffness = len(diagonal) >= 2 and len(pairs) == len(rows) and not header
    return starts[0] == ends[0] or name.endswith(".mtx") or (is_shuffled_stiffness and _has_fractions(rows))


def _has_fractions(rows: np.ndarray) -> bool:
    return bool((rows[:, 4] % 1).any())


def _without_keywords(text: bytes) -> bytes:
    return _KEYWORD_OR_COMMENT.sub(b"", text) if b"*" in text else text


def _is_labelled(rows: np.ndarray) -> np.ndarray:
    """Nodes that Abaqus makes for itself have negative numbers."""
    labels, degrees = rows[:, :4], rows[:, 1:4:2]
    are_whole = ((labels % 1 == 0) & (np.abs(labels) < 2**40)).all(axis=1)
    return are_whole & ((degrees >= 1) & (degrees <= _HIGHEST_DEGREE)).all(axis=1)


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """The matrix, with a row for each degree of freedom that the file names."""
    reading.formats.append("Abaqus matrix")
    text = _without_keywords(text)
    table = number_rows(text, leading_rows(text, 5).start, 5, reading)
    if not (is_labelled := _is_labelled(table)).all():
        raise damaged(f"entry {np.argmin(is_labelled) + 1:,} does not name two nodes and degrees of freedom")
    keys = (table[:, 0:4:2] * (_HIGHEST_DEGREE + 1) + table[:, 1:4:2]).astype(np.int64)
    labels, positions = np.unique(keys.ravel(), return_inverse=True)
    rows, columns = positions.reshape(-1, 2).T
    matrix = from_coordinates(rows, columns, table[:, 4], (len(labels),) * 2, reading)
    _require_diagonal(np.delete(labels, rows[rows == columns]), int(labels[-1]), reading)
    reading.notices.append(
        f"The rows are the file's {len(labels):,} degrees of freedom, sorted by node and then by degree. "
        "Their order does not change the determinant."
    )
    if fixed := np.count_nonzero(matrix.diagonal() >= _PENALTY):
        reading.notices.append(
            f"{fixed:,} of the diagonal entries are Abaqus's penalty of 1e36 for a fixed degree of freedom. "
            f"They were kept, and add {fixed * np.log(_PENALTY):.6f} to the log-determinant of the free part."
        )
    return completed_pairs(matrix, reading)


def _require_diagonal(bare: np.ndarray, last: int, reading: Reading) -> None:
    """`bare` are the labels without a diagonal entry. A cut leaves the last one so."""
    if last in bare:
        node, degree = divmod(last, _HIGHEST_DEGREE + 1)
        raise BrokenFile(
            f"The file looks truncated: its last degree of freedom, {degree} of node {node}, has no diagonal "
            f"entry. Save it again or, if that entry is zero, add the line {node},{degree},{node},{degree},0."
        )
    if len(bare):
        reading.notices.append(f"{len(bare):,} of the degrees of freedom have no diagonal entry.")
