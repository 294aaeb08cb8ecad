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

from ..cholesky.fill import Cost, cost_in_order, envelope_of
from ..compiled.machine import free_memory
from ..matrices.intake import EPSILON
from .ordering import has_hubs, superlu_options, superlu_order

Solver = Callable[[np.ndarray], np.ndarray]
_BYTES_AN_ENTRY = 100  # of a Cholesky factor of the same graph: L and U, with what pivoting adds
_FLOPS_A_SECOND = 1.5e9
_PIVOT_THRESHOLD = 0.1
_DOUBTFUL = 1e-3  # a bound on the rounding, in the logarithm, that is worth a second look
_SWEEPS, _NUDGE, _JUMP = 30, 100 * EPSILON, 0.5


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
    envelope = envelope_of(graph)
    if is_within(envelope.cost):
        return True
    is_worth_ordering = is_within(envelope.mesh_cost, doubt=30) or graph.nnz < (
        3e4 if has_hubs(graph) else 3e5
    )
    return is_worth_ordering and is_within(cost_in_order(graph, superlu_order(graph)))


def lu_determinant(A: Any) -> Determinant:
    """Of a dense or sparse, real or complex matrix with no empty row or column."""
    found = _in_norm(*equilibrated(A))
    if found.rounding < _DOUBTFUL:
        return found
    # The fault may lie with a wild scaling, or with the bound, which is far too high for a non-normal matrix.
    B, r, c = _balanced(A)
    again = _in_norm(B, r, c)
    if again.sign and again.rounding >= _DOUBTFUL:
        again = again._replace(rounding=min(again.rounding, _by_nudging(again, A, r, c)))
    best = min(found, again, key=lambda one: one.rounding)
    return best if best.rounding < math.inf else SINGULAR


def _balanced(A: Any) -> tuple[Any, np.ndarray, np.ndarray]:
    """As `equilibrated`, after sweeps that bring the geometric mean of each row and column near to one."""
    entries = sp.coo_array(A)
    (rows, columns), logs, n = entries.coords, np.log2(np.abs(entries.data)), A.shape[0]
    c = np.zeros(n)
    for _ in range(_SWEEPS):
        r = -np.bincount(rows, logs + c[columns], n) / np.bincount(rows)
        c = -np.bincount(columns, logs + r[rows], n) / np.bincount(columns)
    r, c = (2.0 ** np.round(exponents.clip(-200, 200)) for exponents in (r, c))
    B, further_r, further_c = equilibrated(sp.diags_array(r) @ A @ sp.diags_array(c))
    return B, r * further_r, c * further_c


def _by_nudging(found: Determinant, A: Any, r: np.ndarray, c: np.ndarray) -> float:
    """How far the value moves when each entry changes by far more than its rounding. Infinite if it jumps."""
    random, movement = np.random.default_rng(0), 0.0
    for _ in range(2):
        B = sp.diags_array(r) @ A @ sp.diags_array(c)
        values = B.data if sp.issparse(B) else B
        values *= 1 + _NUDGE * random.standard_normal(values.shape)
        nudged = _in_norm(B, r, c)
        movement += abs(nudged.log - found.log) if abs(nudged.sign - found.sign) < 1 else math.inf
    return movement + _NUDGE * (len(r) + abs(found.log)) if movement < _JUMP else math.inf


def _in_norm(B: Any, r: np.ndarray, c: np.ndarray) -> Determinant:
    """From B = diag(r) A diag(c), which it overwrites. The rounding is infinite if ‖B⁻¹‖ allows no bound."""
    found = _sparse_lu(sp.csr_array(B)) if sp.issparse(B) else _dense_lu(B)
    if found is None:
        return SINGULAR._replace(rounding=math.inf)
    pivots, swaps, solve = found
    X = np.random.default_rng(0).standard_normal((len(r), 4)).astype(B.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        inverse_size = float(np.linalg.norm(solve(X))) / 2  # about the Frobenius norm of B⁻¹
    growth = max(1.0, float(np.abs(pivots).max()))
    logs = np.concatenate([np.log(np.abs(pivots)), -np.log(r), -np.log(c)])
    rounding = 8 * EPSILON * (growth * (math.sqrt(len(r)) * inverse_size + len(r)) + np.abs(logs).sum())
    is_bounded = 4 * EPSILON * growth * inverse_size < 1
    phase = np.prod(pivots / np.abs(pivots)) * (-1) ** swaps
    return Determinant(
        float(logs.sum()),
        (phase / abs(phase)).item(),
        float(rounding) if is_bounded else math.inf,
        (lambda X: c[:, None] * solve(r[:, None] * X.astype(B.dtype))) if is_bounded else None,
    )


def is_structurally_singular(A: sp.csr_array) -> bool:
    """Whether the places of its zeros alone show that."""
    return not A.diagonal().all() and structural_rank(sp.csr_array(A != 0)) < A.shape[0]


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
