"""The places of a sparse matrix's entries, and the matrices that stand in for those which will fill them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..matrices.checks import checked_entries
from ..matrices.csr import require_sound_indices, scaled
from ..matrices.foreign import from_other_library
from ..matrices.operand import Operand

_STAND_IN_COUPLING = 10  # of a row, beside its own diagonal: a correlation of about 0.9


def stored_pattern(Q: Any) -> sp.csr_array | None:
    """Ones at every stored place and its mirror image, stored zeros included. None unless Q is sparse."""
    matrix = from_other_library(Q)
    if not sp.issparse(matrix):
        return None
    require_sound_indices(matrix)
    places = matrix.tocoo()
    pattern = sp.csr_array((np.ones(places.nnz, bool), places.coords), shape=matrix.shape)
    return sp.csr_array(pattern + pattern.T)


def named_places(pattern: Any, n: int) -> sp.csr_array:
    """Those that a sparse matrix stores, or at which a dense one is not zero."""
    matrix = from_other_library(pattern)
    is_array = isinstance(matrix, np.ndarray) and matrix.dtype.kind in "biufc"
    if not (is_array or sp.issparse(matrix)) or matrix.shape != (n, n):
        raise ValueError(f"pattern must be a sparse or dense matrix of the order of Q, which is {n:,}.")
    places = stored_pattern(sp.coo_array(matrix != 0) if is_array else matrix)
    assert places is not None
    return places


def first_outside(matrix: Any, pattern: sp.csr_array) -> tuple[int, int] | None:
    """A place where the matrix has a nonzero entry and the pattern has none."""
    if np.array_equal(matrix.indptr, pattern.indptr) and np.array_equal(matrix.indices, pattern.indices):
        return None
    rows, columns = ((matrix != 0) > pattern).nonzero()
    return (int(rows[0]), int(columns[0])) if len(rows) else None


def empty_places(Q: Operand, pattern: sp.csr_array) -> sp.csr_array:
    """Those of the user's pattern at which a sparse operand has no entry, in the operand's own rows."""
    places, kept = sp.csr_array(sp.triu(pattern, 1)), Q.reduction.kept
    if Q.reduction.is_complex:
        places = sp.csr_array(sp.kron(places, np.ones((2, 2), bool), "csr"))
    if kept is not None:
        places = places[kept][:, kept] if len(kept) else sp.csr_array((1, 1), dtype=bool)
    return sp.csr_array((places + places.T) > (Q.matrix != 0))


def with_stored_zeros(Q: Operand, places: sp.csr_array) -> Operand:
    """The same matrix. An order for it suits any that fills these places."""
    entries, empty = Q.matrix.tocoo(), places.tocoo()
    rows, columns = np.hstack([entries.coords, empty.coords])
    values = np.r_[entries.data, np.zeros(empty.nnz)]
    return replace(Q, matrix=sp.csr_array((values, (rows, columns)), shape=Q.matrix.shape))


def with_couplings(Q: Operand, places: sp.csr_array) -> Operand:
    """A matrix like those to come: Q and a graph Laplacian on these places, which keeps it definite."""
    lengths = np.diff(places.indptr) + np.diff(Q.matrix.indptr) - 1
    links = scaled(places.astype(float), np.sqrt(_STAND_IN_COUPLING / np.maximum(lengths, 1)))
    added = scaled(sp.csr_array(sp.diags_array(links.sum(axis=1)) - links), np.sqrt(Q.matrix.diagonal()))
    found = checked_entries(sp.csr_array(Q.matrix + added), Q.epsilon, may_be_singular=True)
    return replace(Q, matrix=found.matrix, gershgorin=found.gershgorin, mean_eigenvalue=found.mean_eigenvalue)
