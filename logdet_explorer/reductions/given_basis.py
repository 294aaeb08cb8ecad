"""A null space that the user gives: whether it is one, and whether it is the whole."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..krylov.depth import Checkpoint
from ..matrices.entry_rounding import EntryRounding
from ..matrices.errors import BASIS_ADVICE, MatrixError
from ..matrices.foreign import as_array
from ..matrices.operand import Operand
from ..matrices.real_form import real_form
from .null_space import NullSearch, noise_of, orthonormal, rounding_of, unit_scaled
from .nullity import LARGEST_ZERO, is_resolved, likely_counts, may_be_zero

_GIVEN_ACCURACY = 1e-7  # of a basis, beyond the matrix's own
_EVEN_ROWS = 10
_INDEPENDENT = 1e-10
_BARELY_RESOLVED = 2  # times the noise of arithmetic


class Misfit(NamedTuple):
    """How far Q is from sending a basis to zero."""

    residuals: np.ndarray  # Q times it
    size: float  # of the largest, on the scale of the rows
    is_mere_rounding: bool  # which every method allows for
    is_null: bool
    weights: np.ndarray  # that scale the rows


def given_basis(basis: Any, Q: Operand) -> np.ndarray:
    """The user's n × k basis, made orthonormal."""
    n, is_complex = Q.given_n, Q.reduction.is_complex
    try:
        vectors = as_array(basis)
        is_numeric = vectors.dtype.kind in "biufc" and np.isfinite(vectors).all()
    except (TypeError, ValueError):
        is_numeric = False
    if not is_numeric or vectors.ndim not in (1, 2) or len(vectors) != n:
        raise ValueError(
            f'null_space must be "auto", the nullity, or a basis of finite numbers with {n} rows and a '
            "column a vector."
        )
    columns = vectors.reshape(n, -1).astype(complex if vectors.dtype.kind == "c" else float)
    count = columns.shape[1] * (1 + is_complex)
    if is_complex:
        columns = real_form(columns)
    elif vectors.dtype.kind == "c":  # the null space of a real matrix has both parts of each vector
        columns = np.hstack([columns.real, columns.imag])
    weights = unit_scaled(Q).weights[:, None]
    on_scale = columns / weights
    on_scale /= np.abs(on_scale).max(axis=0, initial=1e-300)
    sizes = np.linalg.svd(on_scale, compute_uv=False)
    if np.count_nonzero(sizes > _INDEPENDENT * sizes.max(initial=0)) < count:
        raise MatrixError("null_space is not a basis: its columns depend on each other.")
    # First on the scale of the rows, where the columns' cancellation costs no row its digits.
    return orthonormal(weights * orthonormal(on_scale)[:, :count])


def misfit_of(Q: Operand, vectors: np.ndarray, zero_rows: np.ndarray) -> Misfit:
    A, weights = unit_scaled(Q)
    residuals = Q.matmat(vectors * ~zero_rows[:, None]) if vectors.size else vectors
    lengths = np.linalg.norm(vectors / weights[:, None], axis=0)
    size = float((np.linalg.norm(weights[:, None] * residuals, axis=0) / lengths).max(initial=0))
    noise = noise_of(Q, A, rounding_of(Q))
    is_null = size <= _GIVEN_ACCURACY + LARGEST_ZERO * noise.level
    # The null vectors count at their true lengths, so unequal rows magnify even a rounding.
    is_mere_rounding = (
        size * weights.max() <= _EVEN_ROWS * noise.arithmetic * weights.min() and size <= noise.arithmetic
    )
    return Misfit(residuals, size, is_mere_rounding, is_null, weights)


def require_exactly_whole(
    Q: Operand, zero_rows: np.ndarray, vectors: np.ndarray, rest: Operand, checkpoint: Checkpoint
) -> None:
    """That the `vectors` have none to spare, and lack none. `rest` is Q without them."""
    A, weights = unit_scaled(Q)
    basis, noise = (
        orthonormal(vectors / weights[:, None]) * ~zero_rows[:, None],
        noise_of(Q, A, rounding_of(Q)),
    )
    products = A @ basis if basis.size else basis
    # Null vectors as good as that would not have outlived a rounding of the entries.
    is_exact = np.linalg.norm(products, axis=0).max(initial=0) <= LARGEST_ZERO * noise.arithmetic
    smallest = _smallest_outside(rest, None if is_exact else rounding_of(rest), checkpoint)
    largest = np.abs(np.linalg.eigvalsh(basis.T @ products)).max(initial=0)
    if not may_be_zero(largest, smallest, noise):
        raise MatrixError(
            "null_space is not a null space of the matrix: scaled, it has an eigenvalue of about "
            f"{largest:.1g} among those vectors, which is not zero."
        )


def _smallest_outside(rest: Operand, rounding: EntryRounding | None, checkpoint: Checkpoint) -> float:
    """The least eigenvalue, scaled, of the parts that are in any doubt. It must not be a further zero."""
    try:
        search = NullSearch(rest, np.zeros(rest.n, bool), checkpoint, rounding)
    except MatrixError as error:
        raise MatrixError(str(error).removesuffix(f" {BASIS_ADVICE}")) from None
    if search.settled_zeros:
        raise _only_a_part()
    for _, values, _, noise, judgement, _ in search.searched.values():
        is_rounded_zero = judgement is not None and bool(judgement.rounding)
        is_zero = not is_resolved(values[0], noise) and any(likely_counts(values, noise))
        if is_zero or is_rounded_zero:
            raise _only_a_part()
        if values[0] < _BARELY_RESOLVED * noise.arithmetic:
            raise MatrixError(
                "The precision cannot resolve the matrix outside null_space: scaled, it has an eigenvalue of "
                f"{values[0]:.1g} there, with no gap above it. So it is singular to working precision."
            )
    return min((float(found.values[0]) for found in search.searched.values()), default=math.inf)


def _only_a_part() -> MatrixError:
    return MatrixError(
        "null_space is only a part of the null space, as far as the precision can tell: without its vectors "
        "the matrix is still singular. Give them all."
    )
