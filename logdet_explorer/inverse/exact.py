"""The inverse of a matrix that has been factorised."""

from __future__ import annotations

import functools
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


class ExactInverse:
    def __init__(self, factored: Factored, checkpoint: Checkpoint) -> None:
        self._factored, self._checkpoint = factored, checkpoint
        self._L, self._n = factored.cholesky.lower(), len(factored.weights)
        self._relative_rounding = factored.rounding / np.sqrt(self._n) + 64 * EPSILON

    def entries(self, rows: np.ndarray, columns: np.ndarray) -> Entries:
        if not sp.issparse(self._L):
            return Entries(self._dense[rows, columns], np.zeros(len(rows)))
        weights, position = self._factored.weights, np.argsort(self._factored.cholesky.order)
        values = selected_inverse(self._L, position[rows], position[columns], self._checkpoint)
        return Entries(weights[rows] * values * weights[columns], np.zeros(len(rows)))

    def whole(self) -> np.ndarray:
        return self._factored.solve(np.eye(self._n)) if sp.issparse(self._L) else self._dense

    def traces(self, derivatives: list[Any]) -> list[Estimate]:
        """All the sparse ones share one pass over the factor. Any other takes n solves."""
        sparse = {k: folded(dQ) for k, dQ in enumerate(derivatives) if sp.issparse(dQ)}
        terms = {}
        if sparse:
            rows, columns = (
                np.concatenate([lower.coords[side] for lower in sparse.values()]) for side in (0, 1)
            )
            ends = np.cumsum([lower.nnz for lower in sparse.values()])
            for k, values in zip(sparse, np.split(self.entries(rows, columns).values, ends), strict=False):
                terms[k] = values * sparse[k].data
        every = (terms[k] if k in terms else self._by_columns(dQ) for k, dQ in enumerate(derivatives))
        return [
            Estimate(float(parts.sum()), 0.0, rounding=self._relative_rounding * float(np.abs(parts).sum()))
            for parts in every
        ]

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
