"""log det by Cholesky or LU, with the cost known before any memory is taken."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu, splu

from .checks import SHIFT_ADVICE
from .csr import Csr, csr_arrays, scaled
from .errors import MatrixError
from .machine import free_memory, kernel
from .operand import EPSILON, Operand, as_operand

Solver = Callable[[np.ndarray], np.ndarray]
_ESTIMATE_ADVICE = "Use method='probing', which needs little memory beyond the matrix."


class Factored(NamedTuple):
    logdet: float
    rounding: float  # an estimate of the error
    matvecs: int = 0


def factorise(operand: Operand) -> Factored:
    """Raises MatrixError if the matrix is not positive definite, or its factor would not fit."""
    n = operand.n
    if operand.kind != "sparse":
        _require_memory((2 if operand.kind == "dense" else 4) * 8 * n * n)
    if operand.kind == "operator":
        columns = [operand.matmat(np.eye(n, min(16, n - start), -start)) for start in range(0, n, 16)]
        dense = np.hstack(columns).astype(np.float64 if operand.epsilon == EPSILON else np.float32)
        return factorise(as_operand(dense))._replace(matvecs=n)

    # With a unit diagonal, every test below is free of scale.
    diagonal = operand.matrix.diagonal()
    weights = diagonal**-0.5
    if operand.kind == "dense":
        log_pivots, solve = _dense_cholesky(operand.matrix * weights * weights[:, None])
    else:
        log_pivots, solve = (_cholmod if _sksparse() else _superlu)(scaled(operand.matrix, weights))
    log_diagonal = np.log(diagonal)
    rounding = (
        8 * EPSILON * (_inverse_trace(solve, n) + np.abs(log_diagonal).sum() + np.abs(log_pivots).sum())
    )
    return Factored(float(log_diagonal.sum() + log_pivots.sum()), float(rounding))


def envelope_flops(matrix: sp.csr_array) -> tuple[float, int]:
    """The flops of a banded factorisation and its widest front, found in O(nnz) time and memory."""
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    first = np.minimum.reduceat(position[matrix.indices], matrix.indptr[:-1])
    fronts = np.cumsum(np.bincount(first, minlength=len(order))) - np.arange(len(order))
    return float(np.square(fronts, dtype=float).sum()), int(fronts.max())


def _require_memory(needed: float) -> None:
    if needed > 0.8 * free_memory():
        raise MatrixError(
            f"The factorisation would not fit in memory: it needs {needed / 1e9:.3g} GB or more, and "
            f"{free_memory() / 1e9:.3g} GB are free. {_ESTIMATE_ADVICE}"
        )


def _not_definite() -> MatrixError:
    return MatrixError(
        "The matrix is indefinite or singular, not positive definite: its factorisation met a pivot that is "
        f"not positive. {SHIFT_ADVICE}"
    )


def _inverse_trace(solve: Solver, n: int) -> float:
    """About tr Q⁻¹, the sensitivity of log det to rounding. Also finds a zero pivot that rounding hid."""
    X = np.random.default_rng(0).standard_normal((n, 2))
    Y = solve(X)
    smallest = np.linalg.norm(Y) / np.linalg.norm(solve(Y))  # inverse iteration
    if not smallest > 4 * EPSILON:
        raise MatrixError(
            "The matrix is singular to working precision: scaled to a unit diagonal, it has an eigenvalue "
            f"of about {np.nan_to_num(smallest):.1g}. {SHIFT_ADVICE}"
        )
    return float(np.max([np.vdot(X, Y) / 2, 1 / smallest, n]))


def _dense_cholesky(matrix: np.ndarray) -> tuple[np.ndarray, Solver]:
    try:
        factor = scipy.linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise _not_definite() from None
    return 2 * np.log(factor[0].diagonal()), lambda X: scipy.linalg.cho_solve(factor, X, check_finite=False)


def _sksparse() -> Any:
    """scikit-sparse's CHOLMOD module, if it is installed with the interface that we know."""
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    return cholmod if hasattr(cholmod, "analyze") else None


def _cholmod(matrix: sp.csr_array) -> tuple[np.ndarray, Solver]:
    cholmod = _sksparse()
    arrays = (matrix.data, matrix.indices, matrix.indptr)
    csc = sp.csc_matrix(arrays, shape=matrix.shape)
    csc.indices, csc.indptr = csc.indices.astype(np.int64), csc.indptr.astype(np.int64)
    try:
        factor = cholmod.analyze(csc, use_long=True)
        _require_factor_memory(matrix, factor.P(), bytes_an_entry=14)
        factor.cholesky_inplace(csc)
    except cholmod.CholmodNotPositiveDefiniteError:
        raise _not_definite() from None
    except (cholmod.CholmodOutOfMemoryError, cholmod.CholmodTooLargeError):
        raise MatrixError(f"The factorisation would not fit in memory. {_ESTIMATE_ADVICE}") from None
    pivots = factor.D()
    if not (pivots > 0).all():  # CHOLMOD's LDLᵀ accepts some indefinite matrices
        raise _not_definite()
    return np.log(pivots), factor.solve_A


def _superlu(matrix: sp.csr_array) -> tuple[np.ndarray, Solver]:
    csc = sp.csc_array((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
    symmetric: dict[str, Any] = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0,
        "options": {"SymmetricMode": True},
    }
    bytes_an_entry = 60  # L and U, SciPy's copies of both, and room to grow
    try:
        if bytes_an_entry * matrix.shape[0] * envelope_flops(matrix)[1] > free_memory() / 20:
            # SuperLU shows its ordering only with a factorisation, so ask for one that drops everything.
            order = np.argsort(spilu(csc, drop_tol=1e10, fill_factor=1, **symmetric).perm_c)
            _require_factor_memory(matrix, order, bytes_an_entry)
        lu = splu(csc, **symmetric)
    except MemoryError:
        raise MatrixError(f"The factorisation would not fit in memory. {_ESTIMATE_ADVICE}") from None
    except RuntimeError as error:
        if "singular" in str(error):
            raise _not_definite() from None
        raise MatrixError(f"The factorisation failed ({error}). {_ESTIMATE_ADVICE}") from None
    pivots = lu.U.diagonal()
    if not (pivots > 0).all() or (lu.perm_r != lu.perm_c).any():
        raise _not_definite()
    return np.log(pivots), lu.solve


def _require_factor_memory(matrix: sp.csr_array, order: np.ndarray, bytes_an_entry: int) -> None:
    most = math.ceil(free_memory() / bytes_an_entry)
    _require_memory(bytes_an_entry * _factor_entries(csr_arrays(matrix), order.astype(np.int64), most))


@kernel
def _factor_entries(csr: Csr, order: np.ndarray, most: int) -> int:
    """The nonzeros of the Cholesky factor, by walking the elimination tree; it gives up past `most`."""
    indptr, indices, _ = csr
    n = len(order)
    position, parent, visited = np.empty(n, np.int64), np.full(n, -1), np.full(n, -1)
    position[order] = np.arange(n)
    entries = n
    for i in range(n):
        visited[i] = i
        for k in range(indptr[order[i]], indptr[order[i] + 1]):
            j = position[indices[k]]
            while j < i and visited[j] != i:
                visited[j] = i
                entries += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        if entries > most:
            break
    return entries
