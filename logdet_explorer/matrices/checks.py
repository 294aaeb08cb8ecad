"""What can be seen from the entries: a matrix that is not symmetric or positive definite."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numba.extending import register_jitable
from scipy.sparse.csgraph import connected_components

from ..compiled.cache import without_waiting
from ..compiled.kernel import kernel
from .csr import Csr, csr_arrays, row_ranges
from .errors import (
    GRAPH_ADVICE,
    INDEFINITE_ADVICE,
    NOT_DEFINITE_ADVICE,
    SINGULAR_ADVICE,
    SLOGDET_ADVICE,
    SPATIAL_ADVICE,
    MatrixError,
)
from .intake import EPSILON
from .reduction import Skew

_MERE_ROUNDING = 4 * EPSILON  # every method allows for this much in each entry
_SKEW_PROBES = 8
_TINY = float(np.finfo(float).tiny)


class Survey(NamedTuple):
    """Row sums, and the worst entries relative to √(qᵢᵢ qⱼⱼ) as (size, row, column)."""

    sums: np.ndarray
    absolute_sums: np.ndarray
    asymmetry: tuple[float, int, int]
    coupling: tuple[float, int, int]
    averages: np.ndarray | None  # of each sparse entry and its mirror image, or NaN if it has none


class CheckedEntries(NamedTuple):
    matrix: Any  # made exactly symmetric
    gershgorin: tuple[float, float]
    mean_eigenvalue: float
    skew: Skew | None


def asymmetry_allowed(epsilon: float) -> float:
    """An inverse or a product carries more than one rounding. Averaging moves log det to second order."""
    return max(1e-8, 100 * epsilon)


def checked_entries(matrix: Any, epsilon: float, may_be_singular: bool = False) -> CheckedEntries:
    """`epsilon` is the precision that the entries were given in."""
    diagonal = matrix.diagonal()
    survey = _checked_survey(matrix, diagonal, epsilon, may_be_singular)
    if not np.isfinite(survey.absolute_sums).all():
        raise MatrixError("The matrix's row sums overflow. Divide it by c, and add n log c to the result.")
    if not may_be_singular:
        _reject_laplacian(matrix, survey, epsilon)
    skew = _skew(matrix, diagonal) if survey.asymmetry[0] > _MERE_ROUNDING else None
    if survey.asymmetry[0] > 0:
        matrix = _symmetrised(matrix, survey.averages)
    low, high = (diagonal - (survey.absolute_sums - diagonal)).min(), survey.absolute_sums.max()
    return CheckedEntries(matrix, (float(low), float(high)), float((diagonal / len(diagonal)).sum()), skew)


def _symmetrised(matrix: Any, averages: np.ndarray | None) -> Any:
    if averages is None:
        return np.ascontiguousarray(matrix / 2 + matrix.T / 2)
    # An assembly leaves a few entries whose images cancelled to zero. A transpose would cost far more.
    lone = np.flatnonzero(np.isnan(averages))
    averages[lone] = matrix.data[lone] / 2
    mean = sp.csr_array((averages, matrix.indices, matrix.indptr), shape=matrix.shape)
    if not len(lone) and averages.all():
        return mean
    rows = (np.searchsorted(matrix.indptr, lone, side="right") - 1).astype(matrix.indices.dtype)
    return mean + sp.csr_array((averages[lone], (matrix.indices[lone], rows)), shape=matrix.shape)


def _skew(matrix: Any, diagonal: np.ndarray) -> Skew:
    K, weights = matrix / 2 - matrix.T / 2, diagonal**-0.5
    X = np.random.default_rng(0).standard_normal((len(weights), _SKEW_PROBES))
    return Skew(float((weights * (abs(K) @ weights)).max()), K @ (weights[:, None] * X), weights)


def check_hermitian(matrix: Any, epsilon: float, may_be_singular: bool = False) -> None:
    """The checks whose messages name entries, which must be those of the matrix and not of its real form."""
    diagonal = matrix.diagonal().real
    if (diagonal <= 0).any():
        _reject_diagonal(matrix, diagonal, epsilon)
    weights = sp.diags_array(diagonal**-0.5)
    difference = weights @ abs(matrix - matrix.conj().T) @ weights
    if difference.max() > asymmetry_allowed(epsilon):
        _reject_asymmetry(matrix, *divmod(int(difference.argmax()), len(diagonal)))
    _checked_survey(abs(matrix), diagonal, epsilon, may_be_singular)


def _checked_survey(matrix: Any, diagonal: np.ndarray, epsilon: float, may_be_singular: bool) -> Survey:
    if (diagonal <= 0).any():
        _reject_diagonal(matrix, diagonal, epsilon)
    survey = _survey(matrix, diagonal)
    if survey.asymmetry[0] > asymmetry_allowed(epsilon):
        _reject_asymmetry(matrix, *survey.asymmetry[1:])
    size, i, j = survey.coupling
    if size >= 1 and not may_be_singular:
        cause = "singular or indefinite" if size < 1 + 8 * epsilon else "indefinite"
        raise MatrixError(
            f"The matrix is {cause}, not positive definite: Q[{i}, {j}] = {matrix[i, j]:.6g} is too large "
            f"for the diagonal entries {diagonal[i]:.6g} and {diagonal[j]:.6g}. "
            + (NOT_DEFINITE_ADVICE if size < 1.01 else INDEFINITE_ADVICE)
        )
    return survey


def _reject_diagonal(matrix: Any, diagonal: np.ndarray, epsilon: float) -> None:
    are_weights = not diagonal.any() and matrix.dtype.kind != "c" and matrix.min() == 0 < matrix.max()
    likeliest = f"{GRAPH_ADVICE} {SPATIAL_ADVICE} " if are_weights else ""
    difference = abs(matrix - matrix.conj().T)
    if difference.max() > np.sqrt(epsilon) * abs(matrix).max():
        i, j = divmod(int(difference.argmax()), len(diagonal))
        _reject_asymmetry(matrix, i, j, likeliest)
    is_empty = abs(matrix).sum(axis=1) == 0
    i = int(np.argmin(np.where(is_empty, np.finfo(float).smallest_subnormal, diagonal)))
    cause, advice = ("singular", SINGULAR_ADVICE) if is_empty[i] else ("indefinite", INDEFINITE_ADVICE)
    raise MatrixError(
        f"The matrix is {cause}, not positive definite: the diagonal entry Q[{i}, {i}] = {diagonal[i]:.6g} "
        f"is not positive. {likeliest}{advice}"
    )


def _reject_asymmetry(matrix: Any, i: int, j: int, first_advice: str = "") -> None:
    rows, columns = matrix.nonzero()
    advice = f"Averaging it with its transpose changes the question. {SLOGDET_ADVICE}"
    if (rows >= columns).all() or (rows <= columns).all():
        side = "lower" if (rows >= columns).all() else "upper"
        advice = (
            f"Only one triangle (the {side}) is stored: if that stands for a symmetric matrix, mirror it, as "
            "Q + Q.conj().T − diag(Q)."
        )
    raise MatrixError(
        f"The matrix is not {'Hermitian' if matrix.dtype.kind == 'c' else 'symmetric'}: "
        f"Q[{i}, {j}] = {matrix[i, j]:.10g} but Q[{j}, {i}] = {matrix[j, i]:.10g}. {first_advice}{advice}"
    )


def _reject_laplacian(matrix: Any, survey: Survey, epsilon: float) -> None:
    """A Krylov method would miss this one zero eigenvalue, so look for it in the row sums."""
    balanced = np.abs(survey.sums) <= 4 * epsilon * survey.absolute_sums
    if not balanced.any():
        return
    # A component's first row has no earlier neighbour. If every such row is off balance, all is well.
    if (
        sp.issparse(matrix)
        and not (balanced & (matrix.indices[matrix.indptr[:-1]] == np.arange(len(balanced)))).any()
    ):
        return
    # For a symmetric matrix the strong components are the components, and need no transpose.
    count, component = connected_components(sp.csr_array(matrix), connection="strong")
    grounded = np.zeros(count, dtype=bool)
    grounded[component[~balanced]] = True
    if not grounded.all():
        rows = "its rows" if count == 1 else f"the rows connected to row {np.argmin(grounded[component])}"
        raise MatrixError(
            f"The matrix is singular to working precision: {rows} sum to zero, as in a graph Laplacian. "
            + SINGULAR_ADVICE
        )


@np.errstate(over="ignore")  # `checked_entries` names an overflow
def _survey(matrix: Any, diagonal: np.ndarray) -> Survey:
    n = len(diagonal)
    sums, absolute_sums, worst = np.empty(n), np.empty(n), np.zeros((2, 3))
    weights = 1 / np.sqrt(diagonal)
    averages = None
    if sp.issparse(matrix):
        cursor = matrix.indptr.astype(np.int64)
        averages = np.empty_like(matrix.data)
        survey = without_waiting(_survey_sparse, matrix.nnz)
        survey(csr_arrays(matrix), cursor, weights, sums, absolute_sums, worst, averages)
    else:
        _survey_dense(matrix, weights, sums, absolute_sums, worst)
    asymmetry, coupling = ((float(size), int(i), int(j)) for size, i, j in worst)
    return Survey(sums, absolute_sums, asymmetry, coupling, averages)


def _survey_dense(
    matrix: np.ndarray, weights: np.ndarray, sums: np.ndarray, absolute_sums: np.ndarray, worst: np.ndarray
) -> None:
    n = len(weights)
    for start, stop in row_ranges(n, 2**18 // n):
        rows = matrix[start:stop]
        magnitudes = np.abs(rows)
        sums[start:stop], absolute_sums[start:stop] = rows.sum(axis=1), magnitudes.sum(axis=1)
        np.fill_diagonal(magnitudes[:, start:], 0)
        for record, sizes in zip(worst, (np.abs(rows - matrix[:, start:stop].T), magnitudes), strict=True):
            sizes *= weights[start:stop, None]
            sizes *= weights
            i, j = divmod(int(sizes.argmax()), n)
            if sizes[i, j] > record[0]:
                record[:] = sizes[i, j], start + i, j


@kernel
def _survey_sparse(
    csr: Csr,
    cursor: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    absolute_sums: np.ndarray,
    worst: np.ndarray,
    averages: np.ndarray,
) -> None:
    """Each entry above the diagonal looks for its mirror image.

    Rows are visited in order, so the search of row j resumes at cursor[j]. An entry that the search passes,
    or never reaches, has no image.
    """
    indptr, indices, data = csr
    for i in range(len(weights)):
        total = absolute_total = 0.0
        for entry in data[indptr[i] : indptr[i + 1]]:
            total += entry
            absolute_total += abs(entry)
        sums[i], absolute_sums[i] = total, absolute_total
        for k in range(cursor[i], indptr[i + 1]):
            j, mirror = np.int64(indices[k]), 0.0
            averages[k] = data[k] if j == i else np.nan
            if j > i:
                at = cursor[j]
                while at < indptr[j + 1] and indices[at] < i:
                    _note(worst, weights, j, np.int64(indices[at]), data[at], 0.0)
                    averages[at] = np.nan
                    at += 1
                if at < indptr[j + 1] and indices[at] == i:
                    mirror = data[at]
                    averages[k] = averages[at] = data[k] / 2 + mirror / 2
                    at += 1
                cursor[j] = at
            if j != i:
                _note(worst, weights, i, j, data[k], mirror)


@register_jitable(_nrt=False)  # which Python can call too
def _note(worst: np.ndarray, weights: np.ndarray, i: Any, j: Any, entry: float, mirror: float) -> None:
    coupling = max(abs(entry), abs(mirror)) * weights[i] * weights[j]
    if coupling > worst[1, 0]:
        worst[1, 0], worst[1, 1], worst[1, 2] = coupling, i, j
    asymmetry = abs(entry - mirror) * weights[i] * weights[j]
    # The product may underflow, and the pattern must end up symmetric.
    asymmetry = max(asymmetry, _TINY * (entry != mirror))
    if asymmetry > worst[0, 0]:
        worst[0, 0], worst[0, 1], worst[0, 2] = asymmetry, i, j
