"""log det by Cholesky or LU, with the cost known before any memory is taken."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..compiled.machine import free_memory
from ..matrices.csr import scaled
from ..matrices.errors import NOT_DEFINITE_ADVICE, SINGULAR_ADVICE, MatrixError
from ..matrices.intake import taken_in
from ..matrices.operand import EPSILON, Operand, checked
from ..matrices.operators import entries_of
from .fill import cost_in_order, rough_costs
from .ordering import superlu_options, superlu_order

Solver = Callable[[np.ndarray], np.ndarray]
# For each entry of the factor. SuperLU holds L and U, SciPy's copies of both, and room to grow.
_CHOLMOD_BYTES, _SUPERLU_BYTES = 14, 60
_ROUNDINGS = 8
_ESTIMATE_ADVICE = "Use method='probing', which needs little memory beyond the matrix."


class Cholesky(NamedTuple):
    """Of a matrix A with a unit diagonal."""

    log_pivots: np.ndarray
    solve: Solver
    order: np.ndarray  # of the rows in the factor
    lower: Callable[[], Any]  # the factor itself, as a sparse or dense array


class Factored(NamedTuple):
    logdet: float
    rounding: float  # an estimate of the error
    cholesky: Cholesky
    weights: np.ndarray  # A = diag(weights) · Q · diag(weights)
    smallest: float  # about the least eigenvalue of A
    perturbation: float = _ROUNDINGS * EPSILON  # the norm of a change of A that would explain the errors
    matvecs: int = 0
    notice: str | None = None

    def solve(self, B: np.ndarray) -> np.ndarray:
        """Q⁻¹ B"""
        return self.weights[:, None] * self.cholesky.solve(self.weights[:, None] * B)


def factorise(operand: Operand, noise: float = 0.0, order: np.ndarray | None = None) -> Factored:
    """Raises MatrixError if the matrix is not positive definite, or its factor would not fit.

    `noise` is the relative error of its entries. A sparse matrix may bring the `order` of an earlier factor.
    """
    n = operand.n
    if operand.kind != "sparse":
        _require_memory((2 if operand.kind == "dense" else 4) * 8 * n * n)
    if operand.kind == "operator":
        dense = entries_of(operand.matmat, n)
        if operand.epsilon > EPSILON:  # inexact products show as asymmetry
            noise = float(np.abs(dense - dense.T).max() / np.abs(dense).max())
            dense = dense / 2 + dense.T / 2 if noise < 100 * operand.epsilon else dense
        read = checked(taken_in(dense, keeps_dense=True))
        noise += read.reduction.skew.norm if read.reduction.skew else 0.0
        return factorise(read, noise)._replace(matvecs=n)

    # With a unit diagonal, every test below is free of scale.
    diagonal = operand.matrix.diagonal()
    weights = diagonal**-0.5
    if operand.kind == "dense":
        cholesky = _dense_cholesky(operand.matrix * weights * weights[:, None])
    else:
        cholesky = _sparse_cholesky(scaled(operand.matrix, weights), order)
    log_diagonal, log_pivots = np.log(diagonal), cholesky.log_pivots
    (sensitivity, smallest), perturbation = _inverse_trace(cholesky.solve, n), _ROUNDINGS * (EPSILON + noise)
    sums = np.abs(log_diagonal).sum() + np.abs(log_pivots).sum()
    return Factored(
        logdet=float(log_diagonal.sum() + log_pivots.sum()),
        rounding=float(perturbation * sensitivity + _ROUNDINGS * EPSILON * sums),
        cholesky=cholesky,
        weights=weights,
        smallest=smallest,
        perturbation=perturbation,
        notice=_find_cholmod()[1] if operand.kind == "sparse" else None,
    )


def has_cholmod() -> bool:
    return _sksparse() is not None


def bytes_an_entry() -> int:
    """Of a sparse factor."""
    return _CHOLMOD_BYTES if has_cholmod() else _SUPERLU_BYTES


def minimum_degree_order(matrix: sp.csr_array) -> np.ndarray:
    """The order that the factorisation would use. CHOLMOD may go on to find a better one."""
    return _analyse(matrix, "amd")[1].P() if has_cholmod() else superlu_order(matrix)


def _require_memory(needed: float) -> None:
    if needed > 0.8 * free_memory():
        raise MatrixError(
            f"The factorisation would not fit in memory: it needs {needed / 1e9:.3g} GB or more, and "
            f"{free_memory() / 1e9:.3g} GB are free. {_ESTIMATE_ADVICE}"
        )


def not_definite() -> MatrixError:
    return MatrixError(
        "The matrix is indefinite or singular, not positive definite: its factorisation met a pivot that is "
        f"not positive. {NOT_DEFINITE_ADVICE}"
    )


def require_above_rounding(smallest: float) -> None:
    """Of the smallest eigenvalue, once the matrix is scaled to a unit diagonal."""
    if not smallest > 4 * EPSILON:
        raise MatrixError(
            "The matrix is singular to working precision: scaled to a unit diagonal, it has an eigenvalue "
            f"of about {np.nan_to_num(smallest):.1g}. {SINGULAR_ADVICE}"
        )


def _inverse_trace(solve: Solver, n: int) -> tuple[float, float]:
    """About tr A⁻¹, the sensitivity of log det to rounding; and the least eigenvalue, which may be a zero."""
    X = np.random.default_rng(0).standard_normal((n, 2))
    Y = solve(X)
    smallest = np.linalg.norm(Y) / np.linalg.norm(solve(Y))  # inverse iteration
    require_above_rounding(float(smallest))
    return float(np.max([np.vdot(X, Y) / 2, 1 / smallest, n])), float(smallest)


def _dense_cholesky(matrix: np.ndarray) -> Cholesky:
    try:
        factor = scipy.linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise not_definite() from None
    solve = functools.partial(scipy.linalg.cho_solve, factor, check_finite=False)
    return Cholesky(
        2 * np.log(factor[0].diagonal()), solve, np.arange(len(matrix)), lambda: np.tril(factor[0])
    )


def _sparse_cholesky(matrix: sp.csr_array, order: np.ndarray | None) -> Cholesky:
    library = _cholmod if _sksparse() else _superlu
    if order is None:
        return library(matrix, is_ordered=False)
    ordered, position = matrix[order][:, order], np.argsort(order)
    ordered.sort_indices()
    found = library(ordered, is_ordered=True)
    return found._replace(solve=lambda B: found.solve(B[order])[position], order=order[found.order])


def _sksparse() -> Any:
    return _find_cholmod()[0]


@functools.cache
def _find_cholmod() -> tuple[Any, str | None]:
    """scikit-sparse's CHOLMOD module; or None, with a notice if it is installed but cannot be used."""
    try:
        cholmod = importlib.import_module("sksparse.cholmod")
    except (ImportError, ValueError) as error:  # ValueError: it was built for another NumPy
        if isinstance(error, ModuleNotFoundError) and error.name == "sksparse":
            return None, None
        cause = f"cannot be loaded ({error})"
    else:
        if hasattr(cholmod, "analyze"):
            return cholmod, None
        cause = "is of a version that is not supported"
    return None, (
        f"The installed scikit-sparse {cause}, so the slower SuperLU was used. "
        'For CHOLMOD, install "scikit-sparse>=0.4.16,<0.5".'
    )


def _analyse(matrix: sp.csr_array, ordering: str = "default") -> tuple[sp.csc_matrix, Any]:
    csc = sp.csc_matrix(matrix.T)
    csc.indices, csc.indptr = csc.indices.astype(np.int64), csc.indptr.astype(np.int64)
    return csc, _sksparse().analyze(csc, ordering_method=ordering, use_long=True)


def _cholmod(matrix: sp.csr_array, is_ordered: bool) -> Cholesky:
    cholmod = _sksparse()
    try:
        csc, factor = _analyse(matrix, "natural" if is_ordered else "default")
        _require_factor_memory(matrix, factor.P(), _CHOLMOD_BYTES)
        factor.cholesky_inplace(csc)
    except cholmod.CholmodNotPositiveDefiniteError:
        raise not_definite() from None
    except (cholmod.CholmodOutOfMemoryError, cholmod.CholmodTooLargeError):
        raise MatrixError(f"The factorisation would not fit in memory. {_ESTIMATE_ADVICE}") from None
    pivots = factor.D()
    if not (pivots > 0).all():  # CHOLMOD's LDLᵀ accepts some indefinite matrices
        raise not_definite()
    return Cholesky(np.log(pivots), factor.solve_A, factor.P(), lambda: sp.csc_array(factor.L()))


def _superlu(matrix: sp.csr_array, is_ordered: bool) -> Cholesky:
    try:
        if not is_ordered and _SUPERLU_BYTES * rough_costs(matrix)[0].entries > free_memory() / 20:
            _require_factor_memory(matrix, superlu_order(matrix), _SUPERLU_BYTES)
        lu = splu(matrix.T, **superlu_options(matrix) | ({"permc_spec": "NATURAL"} if is_ordered else {}))
    except MemoryError:
        raise MatrixError(f"The factorisation would not fit in memory. {_ESTIMATE_ADVICE}") from None
    except RuntimeError as error:
        if "singular" in str(error):
            raise not_definite() from None
        raise MatrixError(f"The factorisation failed ({error}). {_ESTIMATE_ADVICE}") from None
    pivots = lu.U.diagonal()
    if not (pivots > 0).all() or (lu.perm_r != lu.perm_c).any():
        raise not_definite()
    roots = sp.diags_array(np.sqrt(pivots))
    return Cholesky(np.log(pivots), lu.solve, np.argsort(lu.perm_c), lambda: sp.csc_array(lu.L @ roots))


def _require_factor_memory(matrix: sp.csr_array, order: np.ndarray, entry_bytes: int) -> None:
    _require_memory(entry_bytes * cost_in_order(matrix, order).entries)
