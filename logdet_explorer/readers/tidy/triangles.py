"""The one place where half of a symmetric matrix is told from a whole one, and mirrored."""

from __future__ import annotations

from enum import Enum
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...matrices.errors import MatrixError
from ..reading import Reading, Storage, damaged

_SAMPLE_ENTRIES = 1000
_LARGEST_BLOCK = 64
_PRINTED_ROUNDING = 1e-8  # relative; a text file may keep no more digits


class Half(Enum):
    """The ways to hold half of a symmetric matrix, each with its words for a notice."""

    LOWER = "Only the lower triangle is stored"
    UPPER = "Only the upper triangle is stored"
    UPPER_BLOCKS = "Only the upper triangle of blocks is stored"
    SCATTERED = "Only one triangle is stored, in that no pair is listed both ways"


# What is mirrored unasked. Any other half may as well be a factor or a directed graph.
_MIRRORED = {
    Storage.WHOLE: (),
    Storage.TRIANGLE: (Half.LOWER, Half.UPPER),
    Storage.PAIRS: (Half.LOWER, Half.UPPER, Half.SCATTERED),
    Storage.UPPER_BLOCKS: (Half.UPPER, Half.UPPER_BLOCKS),
}


def completed(matrix: Any, reading: Reading) -> Any:
    """The matrix that a csr_array or ndarray stands for: by its header, the caller's word or its looks."""
    if reading.storage not in _MIRRORED:
        return _as_declared(matrix, reading)
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if reading.request.symmetric:
        if not is_square:
            raise MatrixError(f"The matrix is rectangular, {_size(matrix)}, so it cannot be symmetric.")
        reading.details.append("taken as symmetric")
        return _mirrored(matrix, _is_hermitian(matrix), "It was to be taken as symmetric")
    if reading.request.symmetric is False or not is_square:
        return matrix
    # In a list, a zero that is written out shows that its side was not left out.
    half = _half(matrix, reading.storage) if _MIRRORED[reading.storage] else None
    if half not in _MIRRORED[reading.storage]:
        if sp.issparse(matrix):
            matrix.eliminate_zeros()
        if (half := _half(matrix, Storage.WHOLE)) is None:
            return matrix
        if reading.request.purpose != "laplacian":
            reading.is_half = True
            advice = "If it stands for a symmetric matrix, use symmetric=True."
            reading.notices.append(f"{half.value}, and it was kept so. {advice}")
            return matrix
    assert half is not None
    is_hermitian = _is_hermitian(matrix)
    action = "mirrored and conjugated" if is_hermitian else "mirrored"
    way_out = "" if reading.request.purpose == "laplacian" else " To keep it as stored, use symmetric=False."
    reading.details.append(action)
    reading.notices.append(f"{half.value}, so it was {action}.{way_out}")
    return _mirrored(matrix, is_hermitian, half.value)


def _as_declared(matrix: Any, reading: Reading) -> Any:
    if matrix.shape[0] != matrix.shape[1]:
        raise MatrixError(f"The file declares a symmetric matrix, but it is rectangular: {_size(matrix)}.")
    is_skew = reading.storage is Storage.SKEW
    if is_skew and reading.request.symmetric:
        raise MatrixError("The file declares a skew-symmetric matrix, so it cannot be taken as symmetric.")
    if is_skew:
        reading.notices.append("The header says skew-symmetric, so each mirror image has the other sign.")
        return _skew_mirrored(matrix)
    if reading.request.symmetric is False:
        reading.notices.append("The file itself declares a symmetric matrix, so it was mirrored anyway.")
    if _stored_side(matrix) is None and _twice(sp.csr_array(matrix)).nnz:
        reading.notices.append(
            "The header says symmetric, yet both triangles are listed. Each entry was counted once."
        )
    return _mirrored(matrix, reading.storage is Storage.HERMITIAN, "The header says symmetric")


def _size(matrix: Any) -> str:
    return " × ".join(f"{length:,}" for length in matrix.shape)


def _is_hermitian(matrix: Any) -> bool:
    """A complex matrix with a real diagonal is far likelier Hermitian than symmetric."""
    values = matrix.data if sp.issparse(matrix) else matrix
    return bool(matrix.dtype.kind == "c" and values.imag.any() and not matrix.diagonal().imag.any())


def _half(matrix: Any, storage: Storage) -> Half | None:
    if storage is not Storage.UPPER_BLOCKS and _shows_a_pair(matrix):
        return None
    matrix = sp.csr_array(matrix)
    if side := _stored_side(matrix):
        return side
    if storage is Storage.UPPER_BLOCKS:
        return Half.UPPER_BLOCKS if _is_upper_in_blocks(matrix) else None
    listed = sp.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape)
    is_diagonal = listed.nnz == np.count_nonzero(listed.diagonal())
    return None if is_diagonal or _twice(listed).nnz else Half.SCATTERED


def _shows_a_pair(matrix: Any) -> bool:
    """Whether a sample has an entry and its mirror image, which settles nearly every matrix at no cost."""
    if not matrix.size:
        return False
    places = np.linspace(0, matrix.size - 1, _SAMPLE_ENTRIES).astype(np.int64)
    if sp.issparse(matrix):
        rows, columns = np.searchsorted(matrix.indptr, places, side="right") - 1, matrix.indices[places]
    else:
        rows, columns = np.divmod(places, len(matrix))
    return bool(((rows != columns) & (matrix[rows, columns] != 0) & (matrix[columns, rows] != 0)).any())


def _stored_side(matrix: Any) -> Half | None:
    """The side of the diagonal that has entries, if only one has."""
    if sp.issparse(matrix):
        rows = _rows(matrix)
        below, above = (matrix.indices < rows).any(), (matrix.indices > rows).any()
    else:
        below = any(row[:i].any() for i, row in enumerate(matrix))
        above = any(row[i + 1 :].any() for i, row in enumerate(matrix))
    if below == above:
        return None
    return Half.LOWER if below else Half.UPPER


def _rows(matrix: sp.csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def _twice(matrix: sp.csr_array) -> sp.csr_array:
    """Where an entry below the diagonal and its mirror image are both other than zero."""
    return (sp.tril(matrix, -1, format="csr") != 0).multiply(sp.triu(matrix, 1, format="csr").T != 0)


def _is_upper_in_blocks(matrix: sp.csr_array) -> bool:
    """Whether all that lies below the diagonal is in symmetric diagonal blocks, and more lies above them."""
    n, rows, columns = matrix.shape[0], _rows(matrix), matrix.indices
    below = rows > columns
    if not below.any() or (rows - columns).max() >= _LARGEST_BLOCK:
        return False
    lower_rows, lower_columns = rows[below], columns[below]
    for size in range(2, min(n // 2, _LARGEST_BLOCK) + 1):
        if n % size == 0 and (lower_rows // size == lower_columns // size).all():
            reaches_out = ((rows // size != columns // size) & (matrix.data != 0)).any()
            is_paired = _twice(matrix).nnz == np.count_nonzero(matrix.data[below])
            return bool(reaches_out and is_paired and _disagreement(matrix, _is_hermitian(matrix)) is None)
    return False


def _disagreement(matrix: sp.csr_array, is_hermitian: bool) -> tuple[int, int] | None:
    """A position that is stored along with its mirror image, but differs from it by more than rounding."""
    twice = _twice(matrix)
    lower, upper = matrix.multiply(twice), _reflected(matrix, is_hermitian).multiply(twice)
    scale = sp.diags_array(np.sqrt(np.abs(matrix.diagonal())))
    rounding = max(_PRINTED_ROUNDING, 100 * float(np.finfo(matrix.dtype).eps))
    rows, columns = (abs(lower - upper) > rounding * (abs(lower) + scale @ twice @ scale)).nonzero()
    return (int(rows[0]), int(columns[0])) if len(rows) else None


def _reflected(part: sp.csr_array, is_hermitian: bool) -> sp.csr_array:
    return sp.csr_array(part.T.conj() if is_hermitian else part.T)


def _mirrored(matrix: Any, is_hermitian: bool, premise: str) -> Any:
    """The symmetric matrix of which each pair of entries is stored once, or twice with one value."""
    if not sp.issparse(matrix):
        return _dense_mirrored(matrix, is_hermitian, premise)
    lower = sp.tril(matrix, -1, format="csr")
    upper = _reflected(sp.triu(matrix, 1, format="csr"), is_hermitian)
    strict = lower + upper
    if lower.nnz and upper.nnz:
        if place := _disagreement(matrix, is_hermitian):
            i, j = place
            raise MatrixError(
                f"{premise}, but the matrix is not symmetric: Q[{i}, {j}] = {matrix[i, j]:.10g} "
                f"and Q[{j}, {i}] = {matrix[j, i]:.10g}."
            )
        strict = strict - strict.multiply(_twice(matrix)) / 2
    return sp.csr_array(strict + _reflected(strict, is_hermitian) + sp.diags_array(matrix.diagonal()))


def _dense_mirrored(matrix: np.ndarray, is_hermitian: bool, premise: str) -> np.ndarray:
    side = _stored_side(matrix)
    if side is None:
        return _mirrored(sp.csr_array(matrix), is_hermitian, premise).toarray()
    lower = matrix if side is Half.LOWER else matrix.T
    for i, row in enumerate(lower):  # in place, since a dense matrix may fill most of the memory
        lower[:i, i] = row[:i].conj() if is_hermitian else row[:i]
    return matrix


def _skew_mirrored(matrix: Any) -> Any:
    if matrix.diagonal().any():
        raise damaged("its header says skew-symmetric, but its diagonal is not zero")
    stored = sp.csr_array(matrix)
    signs_alike = sp.csr_array(sp.tril(stored, -1) - sp.triu(stored, 1))
    lower = sp.tril(_mirrored(signs_alike, False, "The header says skew-symmetric"), -1)
    whole = sp.csr_array(lower - lower.T)
    return whole if sp.issparse(matrix) else whole.toarray()
