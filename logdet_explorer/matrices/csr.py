"""Sparse matrices in the one layout that every compiled kernel takes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from .errors import MatrixError

Csr = tuple[np.ndarray, np.ndarray, np.ndarray]


def csr_arrays(matrix: sp.csr_array) -> Csr:
    """(indptr, indices, data). Unsigned columns spare numba its test for negative indices."""
    indices = np.ascontiguousarray(matrix.indices, dtype=np.int32).view(np.uint32)
    return read_only(matrix.indptr.astype(np.int64)), read_only(indices), read_only(matrix.data)


def by_rows(matrix: Any) -> sp.csr_array:
    """Any sparse matrix, with its indices checked."""
    require_sound_indices(matrix)
    return sp.csr_array(matrix)


def require_sound_indices(matrix: Any) -> None:
    """Neither SciPy's kernels nor ours look again, and both would write outside their arrays."""
    if matrix.format == "coo":
        is_sound = all(map(_lie_below, matrix.coords, matrix.shape))
    elif matrix.format in ("csr", "csc", "bsr"):
        starts, blocks = matrix.indptr, getattr(matrix, "blocksize", (1, 1))
        across = matrix.shape[0] if matrix.format == "csc" else matrix.shape[-1] // blocks[1]
        is_in_order = starts[0] == 0 and starts[-1] <= len(matrix.indices) and (np.diff(starts) >= 0).all()
        is_sound = is_in_order and _lie_below(matrix.indices[: starts[-1]], across)
    else:
        return
    if not is_sound:
        size = " × ".join(map(str, matrix.shape))
        raise MatrixError(f"The sparse matrix is corrupt: its indices do not fit a {size} matrix.")


def _lie_below(indices: np.ndarray, end: int) -> bool:
    return bool(indices.min(initial=0) >= 0 and indices.max(initial=0) < end)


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
