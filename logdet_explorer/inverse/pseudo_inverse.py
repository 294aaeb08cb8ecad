"""From the inverse of the reduced matrix to the pseudo-inverse of the singular one.

With zeros for any rows that were taken out, that inverse is a Q⁻ with Q⁺ = (I − NNᵀ) Q⁻ (I − NNᵀ). So
Q⁺ = Q⁻ − N Yᵀ − Y Nᵀ, where Y = X − N NᵀX / 2 and X = Q⁻N: one solve for each column of N.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..runs.run import Run
from .kinds import times
from .solving import Solution, solve

_RTOL = 1e-11


class NullCorrection:
    """For a run with a null space. Rows and derivatives are those of the whole matrix."""

    def __init__(self, run: Run) -> None:
        assert run.Q.reduction.null_space is not None
        self._run, (self._parts, self._N, self._nullities, _) = run, run.Q.reduction.null_space
        n, kept = len(self._parts), run.Q.reduction.kept
        self._selection = None if kept is None else sp.eye_array(n, format="csr")[kept]
        if kept is not None and not len(kept):
            self._selection = sp.csr_array((1, n))  # the operand stands for an empty matrix
        self._sums = sp.csr_array((np.ones(n), (self._parts, np.arange(n))))  # over each part

    def reduced(self, dQ: Any) -> Any:
        S = self._selection
        if S is None:
            return dQ
        if isinstance(dQ, LinearOperator):
            return aslinearoperator(S) @ dQ @ aslinearoperator(S.T)
        return sp.csr_array(S @ dQ @ S.T) if sp.issparse(dQ) else S @ dQ @ S.T

    def reduced_rows(self, rows: np.ndarray) -> np.ndarray:
        """−1 for one that was taken out."""
        return (
            rows
            if self._selection is None
            else (self._selection.T @ np.arange(1, self._run.n + 1))[rows].astype(int) - 1
        )

    def solve(self, B: np.ndarray, rtol: float) -> Solution:
        """Q⁺ B"""
        found = self._generalised(self._outside(B), rtol)
        return found._replace(X=self._outside(found.X))

    def of_entries(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        N, Y = self._N, self._Y
        products = (N[rows] * Y[columns] + Y[rows] * N[columns]).sum(axis=1)
        return -products * (self._parts[rows] == self._parts[columns])

    def of_trace(self, dQ: Any) -> float:
        if sp.issparse(dQ):
            entries = dQ.tocoo()
            return float(entries.data @ self.of_entries(entries.row, entries.col))
        masks = ((self._parts == part)[:, None] for part in np.flatnonzero(self._nullities))
        return -2 * sum(float(np.vdot(self._Y * mask, times(dQ, self._N * mask))) for mask in masks)

    @functools.cached_property
    def _Y(self) -> np.ndarray:
        X = self._generalised(self._N, _RTOL).X
        return (X + self._outside(X)) / 2

    def _generalised(self, B: np.ndarray, rtol: float) -> Solution:
        if self._selection is None:
            return solve(self._run, B, rtol)
        found = solve(self._run, self._selection @ B, rtol)
        return found._replace(X=self._selection.T @ found.X)

    def _outside(self, B: np.ndarray) -> np.ndarray:
        """(I − NNᵀ) B"""
        return B - sum(
            vector[:, None] * (self._sums @ (vector[:, None] * B))[self._parts] for vector in self._N.T
        )
