"""The null space of a positive semidefinite matrix: found, or given and checked."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..compiled.machine import free_memory
from ..factors.drop_tolerance import default_factor
from ..krylov.depth import Checkpoint
from ..matrices.csr import scaled
from ..matrices.entry_rounding import entry_rounding
from ..matrices.errors import MatrixError
from ..matrices.foreign import as_array
from ..matrices.operand import EPSILON, Operand
from ..matrices.operators import dots, entries_of
from ..matrices.real_form import real_form
from ..matrices.reduction import NullSpace
from .null_search import NullVectors, Product, Zero, by_eigenvalues, by_iteration

_DENSE_ORDER = 1000
_MOST_VECTORS = 1024
_LEAST_SHIFT = 1e-9  # of a unit diagonal, so that a factor exists
_LARGEST_ZERO = 0.02  # of a unit diagonal: a larger eigenvalue could not stand apart from the others
_GIVEN_ACCURACY = 1e-7  # of a basis, beyond the matrix's own


def find_null_space(Q: Operand, checkpoint: Checkpoint, is_exact: bool = False) -> NullSpace:
    """`is_exact` says that the entries have not been rounded, however they look."""
    if Q.kind != "sparse":
        vectors, error = _null_vectors(Q, checkpoint, is_exact)
        return NullSpace(
            np.zeros(Q.n, np.int32), vectors, np.array([vectors.shape[1]]), vectors.shape[1] * error
        )
    count, parts = connected_components(Q.matrix, connection="strong")
    is_laplacian, is_definite = _by_row_sums(Q, parts)
    nullities, uncertainty = is_laplacian.astype(np.int64), 0.0
    found = []
    for part, rows in rows_of_parts(parts, ~(is_laplacian | is_definite)):
        checkpoint()
        piece = (
            Q if count == 1 else Operand(Q.matrix[rows][:, rows], None, 1.0, entry_epsilon=Q.entry_epsilon)
        )
        vectors, error = _null_vectors(piece, checkpoint, is_exact)
        nullities[part], uncertainty = vectors.shape[1], uncertainty + vectors.shape[1] * error
        found.append((rows, vectors))
    packed = np.zeros((Q.n, nullities.max()))
    packed[:, :1] = (is_laplacian / np.sqrt(np.bincount(parts)))[parts, None]
    for rows, vectors in found:
        packed[rows, : vectors.shape[1]] = vectors
    return NullSpace(parts, packed, nullities, uncertainty)


def rows_of_parts(parts: np.ndarray, is_wanted: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    order, ends = np.argsort(parts, kind="stable"), np.r_[0, np.cumsum(np.bincount(parts))]
    return ((part, order[ends[part] : ends[part + 1]]) for part in np.flatnonzero(is_wanted).tolist())


def _by_row_sums(Q: Operand, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which connected parts are graph Laplacians, whose null vectors are constant, and which are definite."""
    sizes, diagonal = abs(Q.matrix).sum(axis=1), Q.matrix.diagonal()
    excess, allowed = 2 * diagonal - sizes, 8 * Q.entry_epsilon * sizes
    is_balanced = (np.abs(excess) <= allowed) & (np.abs(Q.matrix.sum(axis=1)) <= allowed)

    def throughout(holds: np.ndarray) -> np.ndarray:
        return np.bincount(parts, ~holds) == 0

    return throughout(is_balanced), throughout(excess >= 0) & ~throughout(excess <= 1e-3 * sizes)


def zero_of(Q: Operand, A: Any) -> Zero:
    """For A, which is Q as `unit_scaled` gives it."""
    if Q.kind == "operator":
        return Zero(4096 * EPSILON, 4096 * EPSILON + 16 * Q.epsilon)
    exact = 256 * EPSILON * float(abs(A).sum(axis=1).max())
    rounding = entry_rounding(Q.matrix, Q.entry_epsilon)
    if rounding is None:
        return Zero(exact, exact)
    longest = np.diff(A.indptr).max() if Q.kind == "sparse" else Q.n
    noise = 8 * math.sqrt(longest) * float(rounding.deviations(Q.matrix.diagonal()).max())
    return Zero(exact, exact + min(noise, _LARGEST_ZERO))


def unit_scaled(Q: Operand) -> tuple[Any, np.ndarray]:
    """A = W Q W with a unit diagonal, and the diagonal of W. An operator is only divided by its mean."""
    if Q.kind == "operator":
        return Q.matrix / Q.scale, np.full(Q.n, Q.scale**-0.5)
    weights = Q.matrix.diagonal() ** -0.5
    return scaled(Q.matrix, weights) if Q.kind == "sparse" else Q.matrix * weights * weights[:, None], weights


def _null_vectors(Q: Operand, checkpoint: Checkpoint, is_exact: bool) -> NullVectors:
    A, weights = unit_scaled(Q)
    zero = zero_of(Q, A)
    if is_exact:
        zero = zero._replace(rounded=zero.exact)
    if Q.kind == "dense" or Q.n <= _DENSE_ORDER:
        found = by_eigenvalues(A if Q.kind == "dense" else entries_of(A.dot, Q.n), zero)
    else:
        found = _by_iteration(A, zero, checkpoint)
    return found._replace(vectors=np.linalg.qr(weights[:, None] * found.vectors)[0])


def _by_iteration(A: Any, zero: Zero, checkpoint: Checkpoint) -> NullVectors:
    """Entries that look rounded may be exact all the same, and then the finer search is the better."""
    n, precondition = A.shape[0], approximate_inverse(A, zero, checkpoint)
    most = min(_MOST_VECTORS, n // 2, int(free_memory()) // (64 * n))
    rough = by_iteration(A.dot, precondition, n, zero, most, checkpoint)
    energies = np.abs(dots(rough.vectors, A @ rough.vectors))
    if zero.rounded == zero.exact or energies.max(initial=0) > zero.rounded / 1e4:
        return rough
    fine = by_iteration(A.dot, precondition, n, zero._replace(rounded=zero.exact), most, checkpoint)
    return fine if fine.vectors.size else rough


def approximate_inverse(A: Any, zero: Zero, checkpoint: Checkpoint) -> Product:
    if not sp.issparse(A):
        return np.copy
    shifted = sp.csr_array(A + max(_LEAST_SHIFT, 10 * zero.rounded) * sp.eye_array(A.shape[0]))
    G = default_factor(Operand(shifted, None, 1.0), checkpoint).G
    return lambda R: G.T @ (G @ R)


def given_basis(basis: Any, n: int, is_complex: bool) -> np.ndarray:
    """The user's n × k basis, made orthonormal."""
    try:
        vectors = as_array(basis)
        is_numeric = vectors.dtype.kind in "biuf" + "c" * is_complex and np.isfinite(vectors).all()
    except (TypeError, ValueError):
        is_numeric = False
    if not is_numeric or vectors.ndim not in (1, 2) or len(vectors) != n:
        raise ValueError(
            f'null_space must be "auto", or a basis of finite numbers with {n} rows and a column a vector.'
        )
    columns = vectors.reshape(n, -1) * 1.0
    columns = real_form(columns) if is_complex else columns
    U, sizes, _ = np.linalg.svd(columns / np.abs(columns).max(axis=0, initial=1e-300), full_matrices=False)
    if len(sizes) < columns.shape[1] or (len(sizes) and sizes[-1] <= 1e-10 * sizes[0]):
        raise MatrixError("null_space is not a basis: its columns depend on each other.")
    return U


def misfit_of(Q: Operand, vectors: np.ndarray) -> tuple[float, float]:
    """How far Q is from sending these vectors to zero, on the scale of its rows, and how far it may be."""
    A, weights = unit_scaled(Q)
    sizes = np.linalg.norm(vectors / weights[:, None], axis=0)
    residuals = np.linalg.norm(weights[:, None] * Q.matmat(vectors), axis=0)
    return float((residuals / sizes).max(initial=0)), _GIVEN_ACCURACY + zero_of(Q, A).rounded
