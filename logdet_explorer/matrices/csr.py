"""Sparse matrices in the one layout that every compiled kernel takes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

Csr = tuple[np.ndarray, np.ndarray, np.ndarray]


def csr_arrays(matrix: sp.csr_array) -> Csr:
    """(indptr, indices, data). Unsigned columns spare numba its test for negative indices."""
    indices = np.ascontiguousarray(matrix.indices, dtype=np.int32).view(np.uint32)
    return read_only(matrix.indptr.astype(np.int64)), read_only(indices), read_only(matrix.data)


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that guards the caller's data, and gives numba one array type to compile for."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def row_ranges(n: int, rows: int) -> Iterator[tuple[int, int]]:
    """(start, stop) of consecutive runs of at most `rows` rows."""
    rows = max(1, rows)
    return ((start, min(n, start + rows)) for start in range(0, n, rows))


def scaled(matrix: sp.csr_array, weights: np.ndarray) -> sp.csr_array:
    """diag(weights) · matrix · diag(weights), sharing the index arrays."""
    data = matrix.data * weights[matrix.indices]
    data *= np.repeat(weights, np.diff(matrix.indptr))
    return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
