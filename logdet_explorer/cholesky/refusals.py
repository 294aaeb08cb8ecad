"""Why a factorisation refuses a matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..compiled.machine import free_memory
from ..matrices.errors import NOT_DEFINITE_ADVICE, SINGULAR_ADVICE, MatrixError, TooLargeError
from ..matrices.intake import EPSILON

_MEMORY_SHARE = 0.8  # of what is free


class PivotError(MatrixError):
    """A pivot was not positive. In single precision that need not be the matrix's fault."""


def not_definite() -> PivotError:
    return PivotError(
        "The matrix is indefinite or singular, not positive definite: its factorisation met a pivot that is "
        f"not positive. {NOT_DEFINITE_ADVICE}"
    )


def inverse_iteration(
    solve: Callable[[np.ndarray], np.ndarray], n: int, steps: int
) -> tuple[np.ndarray, float]:
    """Two columns, of norm one together, that lean to the lowest eigenvector; and about its eigenvalue."""
    X = np.random.default_rng(0).standard_normal((n, 2))
    for _ in range(steps):
        X = solve(X)
        growth = float(np.linalg.norm(X))
        X /= growth
    return X, 1 / growth


def require_above_rounding(smallest: float) -> None:
    """Of the smallest eigenvalue, once the matrix is scaled to a unit diagonal."""
    if not smallest > 4 * EPSILON:
        raise MatrixError(
            "The matrix is singular to working precision: scaled to a unit diagonal, it has an eigenvalue "
            f"of about {np.nan_to_num(smallest):.1g}. {SINGULAR_ADVICE}"
        )


def fits_in_memory(needed: float) -> bool:
    return needed <= _MEMORY_SHARE * free_memory()


def too_large(needed: float) -> TooLargeError:
    return TooLargeError(
        f"The factorisation would not fit in memory: it needs {needed / 1e9:.3g} GB or more, and "
        f"{free_memory() / 1e9:.3g} GB are free. Use method='probing', which needs little memory beyond the "
        "matrix."
    )
