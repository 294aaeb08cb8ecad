"""The inverse of a matrix that has been factorised."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotri

from ..factors.factorisation import Factored
from ..factors.selected_inverse import selected_inverse
from ..intervals.estimate import Estimate
from ..krylov.depth import Checkpoint
from ..matrices.csr import row_ranges
from ..matrices.operand import EPSILON
from .kinds import Entries, folded, times

_COLUMNS = 64
_PROBES = 8  # that measure how far rounding can move an answer
_SUMMING = 64 * EPSILON


class ExactInverse:
    """Its errors are those of A + δ in place of A, for a δ of the factor's `perturbation` in norm."""

    def __init__(self, factored: Factored, checkpoint: Checkpoint) -> None:
        self._factored, self._checkpoint = factored, checkpoint
        self._L, self._n = factored.cholesky.lower(), len(factored.weights)

    def entries(self, rows: np.ndarray, columns: np.ndarray) -> Entries:
        """δ moves an entry by at most ‖δ‖ times the lengths of its two columns."""
        (values, roundings), (_, Y) = self._values(rows, columns), self._probes
        lengths = self._factored.weights * np.sqrt(np.square(Y).mean(axis=1))
        half_widths = 4 * self._factored.perturbation * lengths[rows] * lengths[columns]
        return Entries(values, np.zeros(len(rows)), half_widths + roundings * np.abs(values))

    def _values(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, float]:
        """And their relative rounding, beyond what δ explains."""
        if not sp.issparse(self._L):
            return self._dense[rows, columns], _SUMMING
        weights, position = self._factored.weights, np.argsort(self._factored.cholesky.order)
        values, growth = selected_inverse(self._L, position[rows], position[columns], self._checkpoint)
        return weights[rows] * values * weights[columns], _SUMMING * max(1, growth / 8)

    def whole(self) -> np.ndarray:
        return self._factored.solve(np.eye(self._n)) if sp.issparse(self._L) else self._dense

    def traces(self, derivatives: list[Any]) -> list[Estimate]:
        """All the sparse ones share one pass over the factor. Any other takes n solves."""
        sparse = {k: folded(dQ) for k, dQ in enumerate(derivatives) if sp.issparse(dQ)}
        terms, rounding = {}, _SUMMING
        if sparse:
            rows, columns = (
                np.concatenate([lower.coords[side] for lower in sparse.values()]) for side in (0, 1)
            )
            ends = np.cumsum([lower.nnz for lower in sparse.values()])
            found, rounding = self._values(rows, columns)
            for k, values in zip(sparse, np.split(found, ends), strict=False):
                terms[k] = values * sparse[k].data
        every = (terms[k] if k in terms else self._by_columns(dQ) for k, dQ in enumerate(derivatives))
        return [
            Estimate(
                float(parts.sum()), 0.0, rounding=self._movement(dQ) + rounding * float(np.abs(parts).sum())
            )
            for parts, dQ in zip(every, derivatives, strict=True)
        ]

    def _movement(self, dQ: Any) -> float:
        """|tr(A⁻¹ δ A⁻¹ dA)| ≤ ‖δ‖ ‖A^−½‖_F ‖A^−½ dA A⁻¹‖_F"""
        (X, Y), weights = self._probes, self._factored.weights[:, None]
        U = weights * times(dQ, weights * Y)
        size = float(np.abs(U).max()) or 1.0
        squares = np.vdot(X, Y) * np.vdot(U / size, self._factored.cholesky.solve(U / size))
        return 2 * self._factored.perturbation * size * math.sqrt(abs(squares)) / _PROBES

    @functools.cached_property
    def _probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Random vectors, and A⁻¹ times them."""
        X = np.random.default_rng(0).standard_normal((self._n, _PROBES))
        return X, self._factored.cholesky.solve(X)

    @functools.cached_property
    def _dense(self) -> np.ndarray:
        lower, weights = dpotri(self._L, lower=True)[0], self._factored.weights
        return weights[:, None] * (lower + np.tril(lower, -1).T) * weights

    def _by_columns(self, dQ: Any) -> np.ndarray:
        """The sums of the positive terms, and of the negative ones."""
        sums = np.zeros(2)
        for start, stop in row_ranges(self._n, _COLUMNS):
            self._checkpoint()
            unit = np.eye(self._n, stop - start, -start)
            inverse = self._factored.solve(unit) if sp.issparse(self._L) else self._dense[start:stop].T
            terms = inverse * (dQ[start:stop].T if isinstance(dQ, np.ndarray) else times(dQ, unit))
            sums += terms.sum(where=terms > 0), terms.sum(where=terms < 0)
        return sums
