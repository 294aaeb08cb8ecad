"""From the inverse of the reduced matrix to the pseudo-inverse of the singular one.

With zeros for any rows that were taken out, that inverse is a Q⁻ with Q⁺ = (I − NNᵀ) Q⁻ (I − NNᵀ). So
Q⁺ = Q⁻ − N Yᵀ − Y Nᵀ, where Y = X − N NᵀX / 2 and X = Q⁻N: one solve for each column of N. The parts of the
matrix share those columns, as they do in `NullSpace`.

A null vector v with a residual r is off by Q⁺r, and that moves Q⁺ by (Q⁺Q⁺r) vᵀ and its transpose.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..intervals.estimate import Estimate
from ..matrices.intake import EPSILON
from ..runs.run import Run
from .kinds import Entries, Sums, times
from .solving import Solution, coloured, solve

_RTOL, _ROUGH_RTOL = 1e-11, 1e-4
_PROBES, _MARGIN = 4, 8  # on a norm that so few probes estimate, and on a misfit that is itself rounded


class NullCorrection:
    """For a run with a null space. Rows and derivatives are those of the whole matrix."""

    def __init__(self, run: Run) -> None:
        null_space, kept = run.Q.reduction.null_space, run.Q.reduction.kept
        row_sizes = run.Q.reduction.row_sizes
        assert null_space is not None and row_sizes is not None
        self._misfit, self._row_sizes = _MARGIN * null_space.misfit, row_sizes[:, None]
        self._run, (self._parts, self._N, self._nullities) = run, null_space[:3]
        self._basis = self._N if len(self._nullities) == 1 else null_space.basis()
        n = len(self._parts)
        self._selection = None if kept is None else sp.eye_array(n, format="csr")[kept]
        if kept is not None and not len(kept):
            self._selection = sp.csr_array((1, n))  # the operand stands for an empty matrix
        self._sums = sp.csr_array((np.ones(n), (self._parts, np.arange(n))), (len(self._nullities), n))

    @property
    def is_solved(self) -> bool:
        return self._solved.is_solved

    @property
    def projection_error(self) -> float:
        """Relative, on the scale of the rows. The projection rounds on the scale of the largest entry."""
        sizes = self._row_sizes[self._row_sizes > 0]
        return _MARGIN * EPSILON * float(sizes.max() / sizes.min()) if len(sizes) else 0.0

    def reduced(self, dQ: Any) -> Any:
        S = self._selection
        if S is None:
            return dQ
        if isinstance(dQ, LinearOperator):
            return aslinearoperator(S) @ dQ @ aslinearoperator(S.T)
        return sp.csr_array(S @ dQ @ S.T) if sp.issparse(dQ) else S @ dQ @ S.T

    def reduced_rows(self, rows: np.ndarray) -> np.ndarray:
        """−1 for one that was taken out."""
        if self._selection is None:
            return rows
        return (self._selection.T @ np.arange(1, self._run.n + 1))[rows].astype(int) - 1

    def solve(self, B: np.ndarray, rtol: float) -> Solution:
        """Q⁺ B"""
        found = self.generalised(self._outside(B), rtol)
        return found._replace(X=self._outside(found.X))

    def coloured(self, Z: np.ndarray, rtol: float) -> Solution:
        """F Z, for an F with F Fᵀ = Q⁺. Z has the operand's rows."""
        found = coloured(self._run, Z, rtol)
        return found._replace(
            X=self._outside(found.X if self._selection is None else self._selection.T @ found.X)
        )

    def generalised(self, B: np.ndarray, rtol: float) -> Solution:
        """Q⁻ B"""
        if self._selection is None:
            return solve(self._run, B, rtol)
        found = solve(self._run, self._selection @ B, rtol)
        return found._replace(X=self._selection.T @ found.X)

    def corrected(self, entries: Entries, sums: Sums) -> Entries:
        """Those of Q⁺, from those of Q⁻."""
        rows, columns = sums.rows, sums.columns
        sums = sums.only(self._parts[rows] == self._parts[columns])
        N, X = self._N, self._solved.X
        Y = (X + self._outside(X)) / 2
        products = sums.of((N[rows] * Y[columns] + Y[rows] * N[columns]).sum(axis=1))
        # By Cauchy and Schwarz, in the inner product of Q⁻.
        reach = (np.abs(N) * np.sqrt(self._energies)[self._parts]).sum(axis=1)
        crossed = np.sqrt(np.abs(entries.values)) * np.sqrt(
            sums.bound(np.square(reach[rows] + reach[columns]))
        )
        errors = self._solved.error * (sums.bound(reach[rows] * reach[columns]) + crossed)
        if self._misfit:
            probes = self._row_sizes * np.random.default_rng(0).standard_normal((len(N), _PROBES))
            moved = np.sqrt(np.square(self._twice_solved(probes)).mean(axis=1))
            spread = (np.abs(N) * self._residual_norms()[self._parts]).sum(axis=1)
            errors += sums.bound(spread[rows] * moved[columns] + moved[rows] * spread[columns])
        return entries._replace(values=entries.values - products, half_widths=entries.half_widths + errors)

    def error_of_forms(self, B: np.ndarray, X: np.ndarray) -> np.ndarray:
        """What inexact null vectors, and the projection's rounding, do to each bᵀQ⁺b. X is Q⁺B."""
        error = _MARGIN * EPSILON * (np.abs(B) * np.abs(X)).sum(axis=0)
        if not self._misfit:
            return error
        moved = np.linalg.norm(self._row_sizes * self.solve(X, _ROUGH_RTOL).X, axis=0)
        along = np.linalg.norm(self._basis.T @ B, axis=0)
        return error + 2 * float(np.linalg.norm(self._residual_norms())) * along * moved

    def of_trace(self, dQ: Any) -> Estimate:
        """tr(Q⁺ dQ) − tr(Q⁻ dQ)"""
        products = self._within_parts(dQ)
        D = products + self._outside(products)
        few = _few_columns(D)
        energies = self._by_part(few * self.generalised(few, _ROUGH_RTOL).X).sum(axis=1)
        error = self._solved.error * float(np.sqrt(self._energies.sum(axis=1) * energies).sum())
        sizes = np.abs(products) + abs(self._basis) @ (abs(self._basis).T @ np.abs(products))
        error += (
            _MARGIN * EPSILON * float(np.vdot(np.abs(self._solved.X), sizes))
        )  # the projection's rounding
        if self._misfit:
            moved = self._by_part(np.square(self._row_sizes * self._twice_solved(_few_columns(products))))
            error += 2 * float(np.linalg.norm(self._residual_norms(), axis=1) @ np.sqrt(moved.sum(axis=1)))
        return Estimate(-float(np.vdot(self._solved.X, D)), 0.0, rounding=error)

    def error_of_information(self, derivatives: list[Any]) -> np.ndarray:
        """What inexact null vectors do to each ‖Fᵀ dQ F‖_F, for F Fᵀ = Q⁺. An error E takes N EᵀF from F."""
        random, count = np.random.default_rng(0), 2 * _PROBES
        U = self.coloured(random.standard_normal((self._run.n, count)) / math.sqrt(count), _ROUGH_RTOL).X
        mixtures = self._basis @ random.standard_normal((self._basis.shape[1], count)) / math.sqrt(count)
        slip = _MARGIN * EPSILON * float(np.linalg.norm(abs(self._basis).T @ np.abs(U)))  # ‖EᵀF‖_F
        if self._misfit:
            moved = self._by_part(np.square(self._row_sizes * self.solve(U, _ROUGH_RTOL).X)).sum(axis=1)
            slip += math.sqrt(np.square(self._residual_norms()).sum(axis=1) @ moved)

        def along_null(X: np.ndarray) -> np.ndarray:
            return np.array([np.linalg.norm(self._basis.T @ times(dQ, X)) for dQ in derivatives])

        return 2 * along_null(slip * U) + along_null(slip**2 * mixtures)

    def effect_of(self, R: np.ndarray) -> tuple[float, float]:
        """Bounds on what residuals R = Q N, which should be zero, do to log pdet; and to Q⁺, relatively.

        N is the exact null space of PQP, for P = I − NNᵀ. The reduced matrix has Q in its place, which to
        first order adds tr Q⁻(Q − PQP).
        """
        first = abs(float(np.vdot(self._solved.X, R + self._outside(R))))
        few = _few_columns(R)
        moved = self.generalised(few, _ROUGH_RTOL).X  # about the error of N
        second = float(self._energies.sum(axis=1) @ self._by_part(few * moved).sum(axis=1))
        second += float(np.square(moved).sum())
        return 2 * (first + second), first + 4 * math.sqrt(second)

    @functools.cached_property
    def _solved(self) -> Solution:
        return self.generalised(self._N, _RTOL)

    @functools.cached_property
    def _energies(self) -> np.ndarray:
        """vᵀQ⁻v for each null vector, a row a part."""
        return self._by_part(self._N * self._solved.X)

    def _twice_solved(self, B: np.ndarray) -> np.ndarray:
        return self.solve(self.solve(B, _ROUGH_RTOL).X, _ROUGH_RTOL).X

    def _residual_norms(self) -> np.ndarray:
        """A bound for each null vector, on the scale of the rows."""
        return self._misfit * np.sqrt(self._by_part(np.square(self._row_sizes * self._N)))

    def _by_part(self, terms: np.ndarray) -> np.ndarray:
        return np.abs(self._sums @ terms)

    def _within_parts(self, dQ: Any) -> np.ndarray:
        """dQ N, without the entries of dQ that join two parts."""
        if sp.issparse(dQ):
            entries = dQ.tocoo(copy=True)
            entries.data *= self._parts[entries.row] == self._parts[entries.col]
            return entries @ self._N
        masks = ((self._parts == part)[:, None] for part in np.flatnonzero(self._nullities))
        return sum((mask * times(dQ, self._N * mask) for mask in masks), np.zeros_like(self._N))

    def _outside(self, B: np.ndarray) -> np.ndarray:
        """(I − NNᵀ) B"""
        return B - self._basis @ (self._basis.T @ B)


def _few_columns(B: np.ndarray) -> np.ndarray:
    """B itself, or random mixtures of its columns whose squares, in any norm, seldom sum to less."""
    if B.shape[1] <= 2 * _PROBES:
        return B
    return B @ np.random.default_rng(0).standard_normal((B.shape[1], 2 * _PROBES))
