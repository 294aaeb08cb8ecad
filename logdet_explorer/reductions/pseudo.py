"""The pseudo-determinant, the product of the nonzero eigenvalues, as the determinant of a definite matrix.

Let N be an orthonormal basis of the null space. A sparse matrix loses one row and column for each of its
vectors, on rows S where N is invertible: pdet Q = det Q[not S, not S] / det(N_S)². A dense matrix or an
operator gains U Uᵀ instead: pdet Q = det(Q + U Uᵀ) / det(UᵀN)².
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..krylov.depth import Checkpoint
from ..matrices.errors import MatrixError
from ..matrices.intake import Given
from ..matrices.operand import Operand, checked
from ..matrices.reduction import NullSpace
from .null_search import IndefiniteError
from .null_space import find_null_space, given_basis, misfit_of, rows_of_parts, unit_scaled

_EXACT_MISFIT = 1e-13  # null vectors as good as this would not have outlived a rounding of the entries


def without_null_space(
    given: Given, null_space: Any, checkpoint: Checkpoint = lambda: None, kept: np.ndarray | None = None
) -> Operand:
    """`null_space` is "auto", a basis, or an earlier matrix's `NullSpace`, with the rows that it `kept`."""
    if isinstance(null_space, str) and null_space != "auto":
        raise ValueError(f'null_space must be "auto", a basis or None, not {null_space!r}.')
    Q, is_empty = _semidefinite(given)
    if isinstance(null_space, str):
        return _reduced(Q, _with_empty_rows(find_null_space(Q, checkpoint), is_empty), is_empty)
    if isinstance(null_space, NullSpace):
        _require_null(
            Q, null_space.vectors, is_empty, "The null space has changed since the plan, so make a new one"
        )
        return _reduced(Q, null_space, is_empty, kept)
    vectors = given_basis(null_space, Q.given_n, Q.reduction.is_complex)
    misfit = _require_null(Q, vectors, is_empty, "null_space is not a null space of the matrix")
    count = vectors.shape[1]
    basis = NullSpace(np.zeros(Q.n, np.int32), vectors, np.array([count]), count * misfit)
    try:
        reduced = _reduced(Q, basis, is_empty)
        is_whole = not find_null_space(reduced, checkpoint, misfit < _EXACT_MISFIT).nullities.any()
    except IndefiniteError:
        raise
    except MatrixError:
        is_whole = False
    if not is_whole:
        raise MatrixError(
            "null_space is only a part of the null space: without its vectors the matrix is still singular. "
            'Give them all, or null_space="auto".'
        )
    return reduced


def _semidefinite(given: Given) -> tuple[Operand, np.ndarray]:
    """Checked, with a number put on the diagonal of each row of zeros; and which rows those are."""
    matrix = given.matrix
    if isinstance(matrix, LinearOperator):
        Q = checked(given, may_be_singular=True)
        return Q, np.zeros(Q.n, bool)
    is_empty = abs(matrix).sum(axis=1) + abs(matrix).sum(axis=0) == 0
    if is_empty.any():
        matrix = matrix + sp.diags_array(is_empty * (float(abs(matrix).max()) or 1.0), format="csr")
    Q = checked(given._replace(matrix=matrix), may_be_singular=True)
    return Q, np.repeat(is_empty, 1 + Q.reduction.is_complex)


def _with_empty_rows(found: NullSpace, is_empty: np.ndarray) -> NullSpace:
    """Each is a part of its own."""
    if not is_empty.any():
        return found
    parts, vectors = found.parts.copy(), np.pad(found.vectors, ((0, 0), (0, int(not found.vectors.size))))
    parts[is_empty], vectors[is_empty] = (
        len(found.nullities) + np.arange(is_empty.sum()),
        np.eye(1, vectors.shape[1]),
    )
    return NullSpace(parts, vectors, np.r_[found.nullities, np.ones(is_empty.sum(), int)], found.uncertainty)


def _require_null(Q: Operand, vectors: np.ndarray, is_empty: np.ndarray, complaint: str) -> float:
    inside = vectors * ~is_empty[:, None]
    misfit, allowed = misfit_of(Q, inside[:, np.linalg.norm(inside, axis=0) > 1e-12])
    if misfit > allowed:
        raise MatrixError(
            f"{complaint}: Q times one of its vectors is {misfit:.1g} of their size, and not zero."
        )
    return misfit


def _reduced(
    Q: Operand, null_space: NullSpace, is_empty: np.ndarray, kept: np.ndarray | None = None
) -> Operand:
    if Q.kind == "sparse":
        kept = np.flatnonzero(~_pins(Q, null_space)) if kept is None else kept
        offset = -2 * _log_size(null_space, np.delete(np.arange(Q.n), kept))
        if is_empty[kept].any():
            raise MatrixError(f"The matrix is singular: its row {kept[is_empty[kept]][0]} is zero.")
        matrix = Q.matrix[kept][:, kept] if len(kept) else sp.eye_array(1, format="csr")
        matrix.sort_indices()
    else:
        kept, (matrix, offset) = None, _filled(Q, null_space, is_empty)
    reduction = Q.reduction._replace(
        n=Q.given_n, offset=offset, rounding=4 * null_space.uncertainty, null_space=null_space, kept=kept
    )
    operand = checked(Given(matrix, max(Q.epsilon, Q.entry_epsilon)), may_be_singular=True)
    return replace(operand, reduction=reduction)


def _pins(Q: Operand, null_space: NullSpace) -> np.ndarray:
    """Whether each row is in S. Those are where the null vectors of the scaled matrix are largest."""
    parts, vectors, nullities, _ = null_space
    is_pinned, strengths = np.zeros(Q.n, bool), vectors * np.sqrt(Q.matrix.diagonal())[:, None]
    by_strength = np.lexsort((-np.abs(strengths).sum(axis=1), parts))
    strongest = by_strength[np.diff(parts[by_strength], prepend=-1) > 0]
    is_pinned[strongest] = nullities[parts[strongest]] == 1
    for part, rows in rows_of_parts(parts, nullities > 1):
        pivots = scipy.linalg.qr(strengths[rows, : nullities[part]].T, mode="r", pivoting=True)[1]
        is_pinned[rows[pivots[: nullities[part]]]] = True
    return is_pinned


def _log_size(null_space: NullSpace, pins: np.ndarray) -> float:
    """log |det N_S|"""
    parts, vectors, nullities, _ = null_space
    single = np.log(np.abs(vectors[pins[nullities[parts[pins]] == 1], :1])).sum()
    blocks = (vectors[pins[at], : len(at)] for _, at in rows_of_parts(parts[pins], nullities > 1))
    return float(single + sum(np.linalg.slogdet(block)[1] for block in blocks))


def _filled(Q: Operand, null_space: NullSpace, is_empty: np.ndarray) -> tuple[Any, float]:
    """Q + U Uᵀ, with U scaled as the rows of Q are, and −2 log |det UᵀN|."""
    parts, vectors, nullities, _ = null_space
    N = np.hstack([vectors[:, :count] * (parts == part)[:, None] for part, count in enumerate(nullities)])
    roots = 1 / unit_scaled(Q)[1][:, None]
    U = roots * np.linalg.qr(roots * N)[0]
    offset = -2 * float(np.linalg.slogdet(U.T @ N)[1])
    if Q.kind == "operator":
        return _PlusLowRank(Q.matrix, U), offset
    return Q.matrix * ~is_empty + U @ U.T, offset


class _PlusLowRank(LinearOperator):
    def __init__(self, operator: LinearOperator, U: np.ndarray) -> None:
        super().__init__(operator.dtype, operator.shape)
        self.operator, self.U = operator, U

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return self.operator.matmat(X.copy()) + self.U @ (self.U.T @ X)
