"""The pseudo-determinant, the product of the nonzero eigenvalues, as the determinant of a definite matrix.

Let N be an orthonormal basis of the null space. A sparse matrix loses one row and column for each of its
vectors, on rows S where N is invertible: pdet Q = det Q[not S, not S] / det(N_S)². A dense matrix or an
operator gains U Uᵀ instead: pdet Q = det(Q + U Uᵀ) / det(UᵀN)².
"""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..krylov.depth import Checkpoint
from ..matrices.errors import MatrixError
from ..matrices.intake import EPSILON, Given
from ..matrices.operand import Operand, checked
from ..matrices.reduction import GIVEN, NullSpace
from .given_basis import Misfit, given_basis, misfit_of, require_exactly_whole
from .graph_parts import parts_of, rows_of_parts
from .null_space import NullSearch, orthonormal, rounding_of, unit_scaled

_UNEVEN = 1e-3


class _Semidefinite(NamedTuple):
    Q: Operand  # with a number on the diagonal of each row of zeros
    zero_rows: np.ndarray


def without_null_space(
    given: Given, null_space: Any, checkpoint: Checkpoint = lambda: None, kept: np.ndarray | None = None
) -> Operand:
    """`null_space` is "auto", the nullity, a basis, or an earlier `NullSpace` with the rows it `kept`."""
    is_count = isinstance(null_space, Integral)
    is_negative = is_count and null_space < 0
    if isinstance(null_space, bool) or is_negative or (isinstance(null_space, str) and null_space != "auto"):
        raise ValueError(f'null_space must be "auto", the nullity, a basis or None, not {null_space!r}.')
    Q, zero_rows = whole = _semidefinite(given)
    if is_count or isinstance(null_space, str):
        search = NullSearch(Q, zero_rows, checkpoint, rounding_of(Q))
        found = search.as_stated(int(null_space)) if is_count else search.as_judged()
        return _reduced(whole, found, misfit_of(Q, found.vectors, zero_rows))
    if isinstance(null_space, NullSpace):
        misfit = misfit_of(Q, null_space.vectors, zero_rows)
        _require_null(misfit, null_space, "The null space has changed since the plan, so make a new one")
        return _reduced(whole, null_space, misfit, kept)
    vectors = given_basis(null_space, Q)
    basis = NullSpace(np.zeros(Q.n, np.int32), vectors, np.array([vectors.shape[1]]), reason=GIVEN)
    misfit = misfit_of(Q, vectors, zero_rows)
    _require_null(misfit, basis, "null_space is not a null space of the matrix")
    rest = _reduced(whole, basis, misfit)
    require_exactly_whole(Q, zero_rows, vectors, rest, checkpoint)
    return rest


def _semidefinite(given: Given) -> _Semidefinite:
    matrix = given.matrix
    if isinstance(matrix, LinearOperator):
        Q = checked(given, may_be_singular=True)
        return _Semidefinite(Q, np.zeros(Q.n, bool))
    is_zero = abs(matrix).sum(axis=1) + abs(matrix).sum(axis=0) == 0
    if is_zero.any():
        matrix = matrix + sp.diags_array(is_zero * (float(abs(matrix).max()) or 1.0), format="csr")
    Q = checked(given._replace(matrix=matrix), may_be_singular=True)
    zero_rows = np.repeat(is_zero, 1 + Q.reduction.is_complex)
    return _Semidefinite(_with_balanced_rows(Q, zero_rows) if Q.entry_epsilon > EPSILON else Q, zero_rows)


def _with_balanced_rows(Q: Operand, zero_rows: np.ndarray) -> Operand:
    """A graph's weights fix its pseudo-determinant to their own precision, if the diagonal is their sum."""
    parts = parts_of(Q)
    in_laplacian = parts.is_laplacian[parts.of_rows]
    sums = Q.matrix.sum(axis=1) * in_laplacian
    if not sums.any():
        return Q
    epsilon = EPSILON if (in_laplacian | zero_rows).all() else Q.entry_epsilon
    balanced = checked(Given(Q.matrix - sp.diags_array(sums, format="csr"), epsilon), may_be_singular=True)
    return replace(balanced, reduction=Q.reduction._replace(rounding=Q.entry_epsilon * in_laplacian.sum()))


def _require_null(misfit: Misfit, null_space: NullSpace, complaint: str) -> None:
    if not misfit.is_null and misfit.size > 2 * null_space.misfit:
        raise MatrixError(
            f"{complaint}: Q times one of its vectors is {misfit.size:.1g} of their size, and not zero."
        )


def _reduced(
    whole: _Semidefinite, null_space: NullSpace, misfit: Misfit, kept: np.ndarray | None = None
) -> Operand:
    Q, zero_rows = whole
    if Q.kind == "sparse":
        kept = np.flatnonzero(~_pins(Q, null_space)) if kept is None else kept
        offset = -2 * _log_size(null_space, np.delete(np.arange(Q.n), kept))
        matrix = Q.matrix[kept][:, kept] if len(kept) else sp.eye_array(1, format="csr")
        matrix.sort_indices()
        is_left_zero = zero_rows[kept].any()
    else:
        kept, (matrix, offset) = None, _filled(Q, null_space, zero_rows)
        is_left_zero = Q.kind == "dense" and not matrix.diagonal().all()
    if is_left_zero:
        raise MatrixError("The null space is only a part of the whole: it leaves a row of zeros singular.")
    reduction = Q.reduction._replace(
        n=Q.given_n,
        offset=offset,
        null_space=null_space._replace(misfit=misfit.size),
        kept=kept,
        row_sizes=1 / misfit.weights,
        null_residuals=None if misfit.is_mere_rounding else misfit.residuals,
    )
    operand = checked(Given(matrix, max(Q.epsilon, Q.entry_epsilon)), may_be_singular=True)
    return replace(operand, reduction=reduction)


def _pins(Q: Operand, null_space: NullSpace) -> np.ndarray:
    """Whether each row is in S. Those are where the null vectors of the scaled matrix are largest."""
    parts, vectors, nullities = null_space[:3]
    is_pinned, strengths = np.zeros(Q.n, bool), vectors * np.sqrt(Q.matrix.diagonal())[:, None]
    by_strength = np.lexsort((-np.abs(strengths).sum(axis=1), parts))
    strongest = by_strength[np.diff(parts[by_strength], prepend=-1) > 0]
    is_pinned[strongest] = nullities[parts[strongest]] == 1
    for part, rows in rows_of_parts(parts, nullities > 1):
        basis = strengths[rows, : nullities[part]]
        R, pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)
        if abs(R.diagonal()[-1]) < _UNEVEN * abs(R[0, 0]):  # then the short vectors had too little say
            pivots = scipy.linalg.qr(orthonormal(basis).T, mode="r", pivoting=True)[1]
        is_pinned[rows[pivots[: nullities[part]]]] = True
    return is_pinned


def _log_size(null_space: NullSpace, pins: np.ndarray) -> float:
    """log |det N_S|"""
    parts, vectors, nullities = null_space[:3]
    single = np.log(np.abs(vectors[pins[nullities[parts[pins]] == 1], :1])).sum()
    blocks = (vectors[pins[at], : len(at)] for _, at in rows_of_parts(parts[pins], nullities > 1))
    return float(single + sum(np.linalg.slogdet(block)[1] for block in blocks))


def _filled(Q: Operand, null_space: NullSpace, zero_rows: np.ndarray) -> tuple[Any, float]:
    """Q + U Uᵀ, with U scaled as the rows of Q are, and −2 log |det UᵀN|."""
    N, roots = null_space.basis().toarray(), 1 / unit_scaled(Q).weights[:, None]
    U, ends = np.zeros_like(N), np.cumsum(null_space.nullities)
    # Part by part, so that rounding leaks none into another.
    for part, rows in rows_of_parts(null_space.parts, null_space.nullities > 0):
        block = rows, slice(ends[part] - null_space.nullities[part], ends[part])
        U[block] = roots[rows] * orthonormal(roots[rows] * N[block])
    offset = -2 * float(np.linalg.slogdet(U.T @ N)[1])
    if Q.kind == "operator":
        return _PlusLowRank(Q.matrix, U), offset
    return Q.matrix * ~zero_rows + U @ U.T, offset


class _PlusLowRank(LinearOperator):
    def __init__(self, operator: LinearOperator, U: np.ndarray) -> None:
        super().__init__(operator.dtype, operator.shape)
        self.operator, self.U = operator, U

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return self.operator.matmat(X.copy()) + self.U @ (self.U.T @ X)
