"""A preconditioner whose determinant is known."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, spsolve_triangular

from .csr import Csr, by_rows
from .operators import for_blocks, for_threads
from .real_form import is_complex, real_form

PRECONDITIONERS = ("auto", "none", "jacobi", "fsai", "ichol", "nystrom", "cholesky32")


class Triangle(NamedTuple):
    """G Q Gᵀ as L⁻¹ A L⁻ᵀ, the form in which the kernels take an incomplete Cholesky factor."""

    L: Csr  # by columns, each of which starts at the diagonal
    A: Csr  # Q with a unit diagonal, in the factor's order


class Preconditioner:
    """A factor G with G Q Gᵀ ≈ I, so that log det Q = `logdet` + tr log(G Q Gᵀ).

    Parameters
    ----------
    G
        A square sparse matrix, dense array, or LinearOperator with `matvec` and `rmatvec`.
        For P = L Lᵀ ≈ Q, it is L⁻¹.
    logdet
        log det P = −2 log |det G|. It may be left out when G is a triangular matrix.
    name
        What a result calls it.
    rounding_growth
        How many times cancellation in G Q Gᵀ x magnifies rounding. A sparse G shows that by itself.

    Examples
    --------
    >>> Preconditioner(np.diag([0.5, 1.0])).logdet == math.log(4)
    True
    """

    triangle: Triangle | None = None

    def __init__(
        self, G: Any, logdet: float | None = None, name: str = "supplied", *, rounding_growth: float = 1.0
    ) -> None:
        if not isinstance(G, LinearOperator):
            G = by_rows(G) if sp.issparse(G) else np.asarray(G)
            G = G.astype(complex if is_complex(G) else float, copy=False)
            if not np.isfinite(G.data if sp.issparse(G) else G).all():
                raise ValueError("The preconditioner's G contains NaN or Inf.")
        if len(G.shape) != 2 or G.shape[0] != G.shape[1]:
            raise ValueError(f"The preconditioner's G must be square, not of shape {G.shape}.")
        if sp.issparse(G) and not np.diff(G.indptr).all():
            raise ValueError("The preconditioner's G is singular: it has a row of zeros.")
        if isinstance(G, LinearOperator) and not is_complex(G):
            X = np.random.default_rng(0).standard_normal((G.shape[0], 2))
            G = for_threads(for_blocks(for_blocks(G.T, X)[0].T, X)[0])  # its rmatvec, then its matvec
        self.G = G
        self.logdet = _triangular_logdet(G) if logdet is None else float(logdet)
        self.name, self.rounding_growth = name, rounding_growth
        if not math.isfinite(self.logdet):
            raise ValueError(f"The preconditioner's logdet must be finite, not {self.logdet}.")

    def real_form(self) -> Preconditioner:
        """For the real form of a complex matrix."""
        return Preconditioner(
            real_form(self.G), 2 * self.logdet, self.name, rounding_growth=self.rounding_growth
        )

    def lower_bound(self, lambda_min: float) -> float:
        """A bound under the eigenvalues of G Q Gᵀ, from one under those of Q. It is zero if none is known."""
        if not sp.issparse(self.G) or sp.triu(self.G, 1).nnz:
            return 0.0
        # ‖G⁻¹‖₂² ≤ ‖G⁻¹‖₁ ‖G⁻¹‖∞, and |G⁻¹| is at most the inverse of G's comparison matrix.
        comparison = 2 * sp.diags_array(np.abs(self.G.diagonal())) - abs(self.G)
        ones = np.ones(self.G.shape[0])
        with np.errstate(over="ignore"):
            by_rows = spsolve_triangular(comparison.tocsr(), ones).max()
            by_columns = spsolve_triangular(comparison.T.tocsr(), ones, lower=False).max()
        return float(np.nan_to_num(lambda_min / by_rows / by_columns))

    def __repr__(self) -> str:
        return f"Preconditioner(name={self.name!r}, logdet={self.logdet!r})"


def _triangular_logdet(G: Any) -> float:
    if not isinstance(G, LinearOperator):
        rows, columns = G.nonzero()
        if ((rows >= columns).all() or (rows <= columns).all()) and G.diagonal().all():
            return float(-2 * np.log(np.abs(G.diagonal())).sum())
    raise ValueError("Give the preconditioner's logdet, −2 log |det G|: G is not an invertible triangle.")


def jacobi(matrix: Any) -> Preconditioner:
    """Scale the diagonal to one."""
    diagonal = matrix.diagonal()
    return Preconditioner(sp.diags_array(diagonal**-0.5), float(np.log(diagonal).sum()), "jacobi")
