"""The places of a sparse matrix's entries."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..matrices.foreign import from_other_library


def stored_pattern(Q: Any) -> sp.csr_array | None:
    """Ones at every stored place and its mirror image, stored zeros included. None unless Q is sparse."""
    matrix = from_other_library(Q)
    if not sp.issparse(matrix):
        return None
    places = matrix.tocoo()
    pattern = sp.csr_array((np.ones(places.nnz, bool), places.coords), shape=matrix.shape)
    return sp.csr_array(pattern + pattern.T)


def first_outside(matrix: Any, pattern: sp.csr_array) -> tuple[int, int] | None:
    """A place where the matrix has a nonzero entry and the pattern has none."""
    if np.array_equal(matrix.indptr, pattern.indptr) and np.array_equal(matrix.indices, pattern.indices):
        return None
    rows, columns = ((matrix != 0) > pattern).nonzero()
    return (int(rows[0]), int(columns[0])) if len(rows) else None
