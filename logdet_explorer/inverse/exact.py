"""The inverse of a matrix that has been factorised."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..cholesky.factorisation import Factored
from ..compiled.workers import Workers
from ..intervals.estimate import Estimate
from ..matrices.csr import row_ranges
from ..matrices.operand import EPSILON
from ..matrices.operators import ReadableOperator, dots
from .kinds import Entries, Sums, folded, times

_COLUMNS = 64
_PROBES = 8  # that measure how far rounding can move an answer
_NORM_MARGIN = 6  # on the norms that so few estimate
_SUMMING = 64 * EPSILON
_TYPICAL = 8  # times by which a typical rounding falls short of that bound


class ExactInverse:
    """Its errors are those of A + δ in place of A, for a δ of the factor's `perturbation` in norm."""

    def __init__(self, factored: Factored, workers: Workers) -> None:
        self._factored = factored
        self._workers = workers
        self._n = len(factored.weights)

    def entries(self, sums: Sums) -> Entries:
        """δ moves an entry by at most ‖δ‖ times the lengths of its two columns."""
        rows, columns = sums.rows, sums.columns
        values, roundings = self._values(rows, columns)
        _, Y = self._probes
        lengths = self._factored.weights * np.sqrt(np.square(Y).mean(axis=1))
        half_widths = _NORM_MARGIN * self._factored.perturbation * lengths[rows] * lengths[columns]
        values = sums.of(values)
        return Entries(values, np.zeros(len(values)), sums.bound(half_widths + roundings))

    def _values(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And their own roundings, beyond what δ explains."""
        if self._factored.is_dense:
            values = self._factored.dense_inverse[rows, columns]
            return values, _SUMMING * np.abs(values)
        values, sizes = self._factored.selected_inverse(rows, columns, self._workers)
        for side in (rows, columns):
            weights = self._factored.weights.take(side)
            values *= weights
            sizes *= weights
        return values, _SUMMING * sizes

    def whole(self) -> np.ndarray:
        return (
            self._factored.dense_inverse.copy()
            if self._factored.is_dense
            else self._factored.solve(np.eye(self._n), self._workers)
        )

    def traces(self, derivatives: list[Any]) -> list[Estimate]:
        """All the sparse ones share one pass over the factor. Any other takes n solves."""
        sparse = self._sparse_terms([folded(dQ) for dQ in derivatives if sp.issparse(dQ)])
        traces = []
        for dQ, movement in zip(derivatives, self._movements(derivatives), strict=True):
            terms, rounding = next(sparse) if sp.issparse(dQ) else (self._by_columns(dQ), 0.0)
            rounding += movement + _SUMMING * float(np.abs(terms).sum())
            traces.append(Estimate(float(terms.sum()), 0.0, rounding=rounding))
        return traces

    def _sparse_terms(self, triangles: list[sp.coo_array]) -> Iterator[tuple[np.ndarray, float]]:
        """The terms of each trace, and their roundings, which are taken to be independent."""
        rows, columns = np.hstack([lower.coords for lower in triangles])
        ends = np.cumsum([lower.nnz for lower in triangles])
        for lower, (values, roundings) in zip(
            triangles, np.split(np.array(self._values(rows, columns)), ends[:-1], axis=1), strict=True
        ):
            yield (
                values * lower.data,
                float(scipy.linalg.norm(roundings * lower.data, check_finite=False)) / _TYPICAL,
            )

    def _movements(self, derivatives: list[Any]) -> Iterator[float]:
        """|tr(A⁻¹ δ A⁻¹ dA)| ≤ ‖δ‖ ‖A^−½‖_F ‖A^−½ dA A⁻¹‖_F"""
        X, Y = self._probes
        weights = self._factored.weights[:, None]
        unscaled = weights * Y
        allowance = _NORM_MARGIN * self._factored.perturbation * math.sqrt(abs(np.vdot(X, Y))) / _PROBES

        def movement(dQ: Any) -> float:
            U = weights * times(dQ, unscaled)
            size = max(float(U.max()), -float(U.min())) or 1.0  # keeps the squares in range
            U /= size
            whitened = self._factored.factor().forward(U)
            return allowance * size * math.sqrt(dots(whitened, whitened).sum())

        return self._workers.map(movement, derivatives, parallel=all(map(sp.issparse, derivatives)))

    @functools.cached_property
    def _probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Random vectors, and A⁻¹ times them."""
        X = np.random.default_rng(0).standard_normal((self._n, _PROBES))
        return X, self._factored.scaled_solve(X, self._workers)

    def _by_columns(self, dQ: Any) -> np.ndarray:
        """The sums of the positive terms, and of the negative ones."""
        sums = np.zeros(2)
        for start, stop in row_ranges(self._n, _COLUMNS):
            self._workers.checkpoint()
            unit = np.eye(self._n, stop - start, -start)
            inverse = (
                self._factored.dense_inverse[start:stop].T
                if self._factored.is_dense
                else self._factored.solve(unit, self._workers)
            )
            if isinstance(dQ, ReadableOperator):
                terms = inverse * dQ.rows(start, stop).T
            else:
                terms = inverse * (dQ[start:stop].T if isinstance(dQ, np.ndarray) else times(dQ, unit))
            sums += terms.sum(where=terms > 0), terms.sum(where=terms < 0)
        return sums
