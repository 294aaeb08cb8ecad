"""log |det| and the sign of any square matrix, by LU with pivoting."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, structural_rank
from scipy.sparse.linalg import splu

from ..compiled.machine import free_memory
from ..matrices.intake import EPSILON
from .fill import Cost, cost_in_order, rough_costs
from .ordering import has_hubs, superlu_options, superlu_order

Solver = Callable[[np.ndarray], np.ndarray]
_BYTES_AN_ENTRY = 100  # of a Cholesky factor of the same graph: L and U, with what pivoting adds
_FLOPS_A_SECOND = 1.5e9
_PIVOT_THRESHOLD = 0.1


class Determinant(NamedTuple):
    log: float  # −inf if the matrix is singular to working precision
    sign: complex
    rounding: float = 0.0
    solve: Solver | None = None


SINGULAR = Determinant(-math.inf, 0.0)


def equilibrated(A: Any) -> tuple[Any, np.ndarray, np.ndarray]:
    """diag(r) A diag(c), with a largest entry of about one in each row and column; and r and c."""

    def factors(matrix: Any, axis: int) -> np.ndarray:
        largest = abs(matrix).max(axis=axis)
        return 2.0 ** -np.round(np.log2(largest.toarray().ravel() if sp.issparse(largest) else largest))

    A = sp.diags_array(r := factors(A, 1)) @ A
    return A @ sp.diags_array(c := factors(A, 0)), r, c


def lu_fits(A: sp.csr_array, seconds: float) -> bool:
    """Whether the factor should fit in memory, and take no longer than this on a nominal machine."""

    def is_within(cost: Cost, doubt: float = 1.0) -> bool:
        fits = _BYTES_AN_ENTRY * cost.entries <= doubt * free_memory()
        return fits and cost.flops <= doubt**1.5 * seconds * _FLOPS_A_SECOND

    graph = sp.csr_array(abs(A) + abs(A).T + sp.eye_array(A.shape[0]))
    banded, guess = rough_costs(graph)
    if is_within(banded):
        return True
    is_worth_ordering = is_within(guess, doubt=30) or graph.nnz < (3e4 if has_hubs(graph) else 3e5)
    return is_worth_ordering and is_within(cost_in_order(graph, superlu_order(graph)))


def lu_determinant(A: Any) -> Determinant:
    """Of a dense or sparse, real or complex matrix with no empty row or column."""
    B, r, c = equilibrated(A)
    found = _sparse_lu(sp.csr_array(B)) if sp.issparse(B) else _dense_lu(B)
    if found is None:
        return SINGULAR
    pivots, swaps, solve = found
    X = np.random.default_rng(0).standard_normal((len(r), 4)).astype(B.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        inverse_size = float(np.linalg.norm(solve(X))) / 2  # about the Frobenius norm of B⁻¹
    growth = max(1.0, float(np.abs(pivots).max()))
    if not 4 * EPSILON * growth * inverse_size < 1:
        return SINGULAR
    logs = np.concatenate([np.log(np.abs(pivots)), -np.log(r), -np.log(c)])
    rounding = 8 * EPSILON * (growth * (math.sqrt(len(r)) * inverse_size + len(r)) + np.abs(logs).sum())
    phase = np.prod(pivots / np.abs(pivots)) * (-1) ** swaps
    return Determinant(
        float(logs.sum()),
        (phase / abs(phase)).item(),
        float(rounding),
        lambda X: c[:, None] * solve(r[:, None] * X.astype(B.dtype)),
    )


def is_structurally_singular(A: Any) -> bool:
    """Whether the places of its zeros alone show that. In a dense matrix, it looks only for empty lines."""
    if sp.issparse(A):
        return not A.diagonal().all() and structural_rank(sp.csr_array(A != 0)) < A.shape[0]
    return not (A.any(axis=0).all() and A.any(axis=1).all())


def _dense_lu(B: np.ndarray) -> tuple[np.ndarray, int, Solver] | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)  # of a zero pivot, which is seen below
        lu, rows = scipy.linalg.lu_factor(B, overwrite_a=True, check_finite=False)
    if not lu.diagonal().all():
        return None
    swaps = int((rows != np.arange(len(rows))).sum())
    return lu.diagonal(), swaps, lambda X: scipy.linalg.lu_solve((lu, rows), X, check_finite=False)


def _sparse_lu(B: sp.csr_array) -> tuple[np.ndarray, int, Solver] | None:
    # A symmetric order fills in far less, as long as the pivots may stay on the diagonal.
    has_strong_diagonal = (np.abs(B.diagonal()) >= 2 * _PIVOT_THRESHOLD).all()
    options = superlu_options(B) | {"diag_pivot_thresh": _PIVOT_THRESHOLD} if has_strong_diagonal else {}
    try:
        lu = splu(B.tocsc(), **options)
    except RuntimeError as error:
        if "singular" in str(error):
            return None
        raise MemoryError(str(error)) from None
    return lu.U.diagonal(), _swaps(lu.perm_r) + _swaps(lu.perm_c), lu.solve


def _swaps(permutation: np.ndarray) -> int:
    """That make it: one fewer than its length, for each cycle."""
    n = len(permutation)
    return (
        n - connected_components(sp.csr_array((np.ones(n), permutation, np.arange(n + 1)), shape=(n, n)))[0]
    )
