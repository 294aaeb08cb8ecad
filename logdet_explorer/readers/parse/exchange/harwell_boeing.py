"""Harwell-Boeing and Rutherford-Boeing files, assembled or elemental. SciPy reads only the unsymmetric."""

from __future__ import annotations

import re

import numpy as np
import scipy.sparse as sp

from ....matrices.errors import MatrixError
from ...reading import Reading, Storage, damaged, truncated
from ..entries import (
    are_indices,
    as_complex,
    expand_pointers,
    from_compressed_columns,
    from_coordinates,
)
from .fortran import Cards

# The second and third lines: counts of lines, then the type (such as RSA) and the sizes.
_HEADER = re.compile(
    rb"^((?:[ \t]*\d{1,14}\b){4,5})[ \t]*\n *([RCPIQ][SUHZR][AE])((?:[ \t]+\d{1,14}\b){3,4}).*(?:\n|\Z)",
    re.I | re.M,
)
_STORAGES = {"S": Storage.SYMMETRIC, "H": Storage.HERMITIAN, "Z": Storage.SKEW}
_FORMAT = re.compile(r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)")


def recognises(text: bytes) -> bool:
    """Whether the header's second and third lines stand near the top."""
    return bool(_HEADER.search(text[:1024]))


def read(text: bytes, reading: Reading) -> sp.csr_array:
    """The matrix; any right-hand sides after it are left unread."""
    reading.formats.append("Harwell-Boeing")
    header = _HEADER.search(text[:1024])
    assert header is not None
    line_counts = [int(word) for word in header[1].split()]
    field, symmetry, storage = tuple(header[2].decode().upper())
    rows, columns, stored, element_values = [*map(int, header[3].split()), 0][:4]
    if field == "Q" and not reading.request.binary:
        raise MatrixError(
            "The file's type starts with Q, which says that its values are in another file. "
            "Save the matrix with its values, or use binary=True to take every entry as 1."
        )
    reading.limits.require_shape((rows, columns), max(stored, element_values if storage == "E" else 0))
    lines = text.split(b"\n")
    at = text.count(b"\n", 0, header.start()) + 2
    if at + 1 >= len(lines):
        raise truncated("it ends within its Harwell-Boeing header")
    formats = _FORMAT.findall(lines[at][:200].decode(errors="replace"))
    has_values = field in "RCI"
    if len(formats) < 2 + has_values:
        raise damaged(f"line {at + 1} should give the Fortran formats of its pointers, indices and values")
    describes_right_hand_sides = lines[at + 1].lstrip()[:1].isalpha()
    cards = Cards(lines, at + 1 + describes_right_hand_sides, reading)

    pointers = cards.read(columns + 1, formats[0], line_counts[1], "column pointers") - 1
    indices = cards.read(stored, formats[1], line_counts[2], "row indices") - 1
    if pointers[-1] != stored:
        raise damaged(f"its header declares {stored:,} entries, and its pointers {pointers[-1]:,.0f}")
    count = stored
    if storage == "E":
        i, j = _element_positions(pointers, indices, symmetry, reading)
        count = len(i)
    if field == "C":
        values = as_complex(cards.read(2 * count, formats[2], line_counts[3], "values"))
    elif has_values:
        values = cards.read(count, formats[2], line_counts[3], "values")
    else:
        reading.notices.append("The file gives only a pattern, so every listed entry was taken as 1.")
        values = np.ones(count)

    if storage == "A":
        matrix = from_compressed_columns(pointers, indices, values, (rows, columns), reading)
    else:
        # Elements overlap by design, so their repeats deserve no notice.
        matrix = from_coordinates(i, j, values, (rows, rows), reading.trial())
        matrix = matrix if has_values else sp.csr_array(matrix != 0, dtype=float)
    reading.storage = _STORAGES.get(symmetry, Storage.WHOLE)
    return matrix


def _element_positions(
    pointers: np.ndarray, variables: np.ndarray, symmetry: str, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of each value: element by element, by columns, a lower triangle if symmetric."""
    if symmetry in "RHZ":
        raise MatrixError(
            "The file holds rectangular, Hermitian or skew-symmetric elements, which are not read. "
            "Save the assembled matrix."
        )
    element = expand_pointers(pointers, len(pointers) - 1, len(variables))
    if not are_indices(variables):
        raise damaged("some of its elements' variables are not whole numbers from 1")
    own = np.arange(len(variables))
    first = own if symmetry == "S" else pointers[element].astype(np.int64)
    heights = pointers[element + 1].astype(np.int64) - first
    reading.limits.require("entries", int(heights.sum()))
    reading.count_unpacked(32 * int(heights.sum()))
    row = np.arange(heights.sum()) + np.repeat(first - (np.cumsum(heights) - heights), heights)
    i, j = variables[row], np.repeat(variables, heights)
    return (np.maximum(i, j), np.minimum(i, j)) if symmetry == "S" else (i, j)
