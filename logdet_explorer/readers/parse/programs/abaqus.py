"""Abaqus's matrix input format: row node, its degree of freedom, column node, its degree, and value."""

from __future__ import annotations

import re
from collections import Counter
from functools import partial

import numpy as np
import scipy.sparse as sp

from ....matrices.errors import MatrixError
from ...reading import BrokenFile, Reading, damaged, truncated
from ...variables import Variable, load_chosen
from ..entries import from_coordinates
from ..tables import triplets
from ..text.lines import lines
from ..text.number_rows import leading_rows, number_rows
from .abaqus_keywords import Block, blocks, without_comments
from .penalties import note_penalties

_KEYWORD_OR_COMMENT = re.compile(rb"^[ \t]*+\*.*", re.M)
_MATRIX_KEYWORD = re.compile(rb"^[ \t]*+\*[ \t]*+MATRIX[ \t]*+(INPUT|,)", re.M | re.I)
_HIGHEST_DEGREE = 99
_MOST_TABLE_ROWS = 6  # five columns of numbers make a square table only with this many rows or fewer
_MOST_MATRICES = 1000


def recognises(text: bytes, reading: Reading) -> bool:
    """Whether it has the keyword, or its first lines are pairs of a node and a degree of freedom."""
    if b"*" in text and _MATRIX_KEYWORD.search(text):
        return True
    _, rows, header = leading_rows(_KEYWORD_OR_COMMENT.sub(b"", text[: 2**16]), 5)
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
        is_whole_repeats = len(rows) % len(pairs) == 0 and (len(pairs) == len(rows) or _has_fractions(rows))
        return is_whole_repeats and is_stiffness and not is_symmetric_table
    is_shuffled_stiffness = len(diagonal) >= 2 and len(pairs) == len(rows) and not header
    is_marked = starts[0] == ends[0] or reading.name.endswith(".mtx")
    return is_marked or (is_shuffled_stiffness and _has_fractions(rows))


def _has_fractions(rows: np.ndarray) -> bool:
    return bool((rows[:, 4] % 1).any())


def _is_labelled(rows: np.ndarray) -> np.ndarray:
    """Nodes that Abaqus makes for itself have negative numbers."""
    labels, degrees = rows[:, :4], rows[:, 1:4:2]
    are_whole = ((labels % 1 == 0) & (np.abs(labels) < 2**40)).all(axis=1)
    return are_whole & ((degrees >= 1) & (degrees <= _HIGHEST_DEGREE)).all(axis=1)


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """The chosen matrix, with a row for each degree of freedom that it names."""
    reading.formats.append("Abaqus matrix")
    text = without_comments(text)
    found = _matrix_blocks(text)
    if len(found) == 1 and not (found[0].name and reading.wanted):
        return _load(text, found[0], reading)
    names = [block.name or "matrix" for block in found]
    counts = Counter(names)
    variables = []
    for k, (name, block) in enumerate(zip(names, found, strict=True), 1):
        unique_name = name if counts[name] == 1 else f"{name}{k}"
        # The order is not known before the entries are read, and any square shape makes it a candidate.
        variables.append(Variable(unique_name, (2, 2), partial(_load, text, block, reading)))
    return load_chosen(variables, reading)


def _matrix_blocks(text: bytes) -> list[Block]:
    """Those under a matrix keyword and any entries above the first; or else every block with entries."""
    every = blocks(text)
    has_keyword = any(block.is_matrix for block in every)
    found = []
    for block, following in zip(every, [*every[1:], None], strict=True):
        may_hold_entries = not (has_keyword and block.keyword)
        if block.is_matrix or (may_hold_entries and len(leading_rows(_head(text, block), 5).numbers)):
            if following and following.keyword == "INCLUDE":
                raise MatrixError("The entries go on in another file. Put its lines in place of *INCLUDE.")
            found.append(block)
    if len(found) > _MOST_MATRICES:
        raise MatrixError(f"The file holds over {_MOST_MATRICES:,} matrices. Save the assembled one alone.")
    return found or every[:1]


def _head(text: bytes, block: Block) -> bytes:
    return text[block.start : min(block.stop, block.start + 2**16)]


def _load(text: bytes, block: Block, reading: Reading) -> sp.csr_array:
    block.require_understood()
    scale, head = block.scale(), _head(text, block)
    if not next(lines(head), None):
        raise truncated("no entry follows its keyword line")
    first_rows = leading_rows(head, 5)
    has_five_columns = len(first_rows.numbers) > 0
    layout = None if has_five_columns else triplets.find_layout(head, is_stated=True)
    if block.is_matrix and layout and layout.width == 3:  # FORMAT=COORDINATE
        matrix = triplets.read(text[block.start : block.stop], layout, reading, scale)
    elif block.keyword == "MATRIX" and not has_five_columns:
        raise MatrixError(
            "The file holds the matrix of an element or substructure, which is not read. "
            "Save the assembled matrix with *MATRIX GENERATE and *MATRIX OUTPUT."
        )
    else:
        start = block.start + (0 if block.is_matrix else first_rows.start)
        matrix = _chosen_run(number_rows(text, start, 5, reading, block.stop), reading)
        note_penalties(matrix, reading, scale)
    reading.storage = block.storage()
    if scale != 1:
        reading.details.append(f"multiplied by its SCALE FACTOR, {scale:g}")
    matrix.eliminate_zeros()
    return scale * matrix


def _chosen_run(table: np.ndarray, reading: Reading) -> sp.csr_array:
    """Outputs that were joined with no keyword between them each start again at the first position."""
    if not len(table):
        raise truncated("it lists no entry")
    if not (is_labelled := _is_labelled(table)).all():
        raise damaged(f"entry {np.argmin(is_labelled) + 1:,} does not name two nodes and degrees of freedom")
    starts = np.flatnonzero((table[:, :4] == table[0, :4]).all(axis=1))
    runs = np.split(table, starts[1:]) if 1 < len(starts) <= _MOST_MATRICES else []
    if not runs or not all(map(_is_assembled, runs)):
        return _assembled(table, reading)
    loads = (partial(_assembled, run, reading) for run in runs)
    return load_chosen([Variable(f"matrix{k}", (2, 2), load) for k, load in enumerate(loads, 1)], reading)


def _is_assembled(run: np.ndarray) -> bool:
    """Whether it could be a matrix of its own, and not some terms of a sum."""
    return 1 < len(run) == len(np.unique(run[:, :4], axis=0))


def _assembled(table: np.ndarray, reading: Reading) -> sp.csr_array:
    keys = (table[:, 0:4:2] * (_HIGHEST_DEGREE + 1) + table[:, 1:4:2]).astype(np.int64)
    labels, positions = np.unique(keys.ravel(), return_inverse=True)
    rows, columns = positions.reshape(-1, 2).T
    matrix = from_coordinates(rows, columns, table[:, 4], (len(labels),) * 2, reading)
    _require_diagonal(np.delete(labels, rows[rows == columns]), int(labels[-1]), reading)
    reading.notices.append(
        f"The rows are the file's {len(labels):,} degrees of freedom, sorted by node and then by degree. "
        "Their order does not change the determinant."
    )
    return matrix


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
