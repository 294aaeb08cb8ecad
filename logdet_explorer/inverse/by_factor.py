"""The inverse under an incomplete factor: A⁻¹ from the factor's own derivative, corrected by probes.

With M = L⁻¹AL⁻ᵀ, tr(A⁻¹ dA) = d log det LLᵀ + tr(M⁻¹ dM) for any lower triangular dL. For the dL that the
factorisation itself would make, dM is as small as M − I. A probe z with its solution w ≈ M⁻¹z gives
wᵀ dM z = vᵀ dA u − vᵀ dL Mz − uᵀ dL Mw, where u = L⁻ᵀz and v = L⁻ᵀw. Mw is not taken to be z, or the solve's
residual would meet all of dL and not only dM. One pass in reverse turns the terms in dL into weights on the
entries of dA, whatever dA is. Sixteen groups of probes go through it side by side, and their spread gives the
error.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..factors.ichol import IncompleteCholesky, triangular_solve
from ..factors.ichol_adjoint import LANES, Product, adjoint
from ..intervals.estimate import Estimate
from ..intervals.strata import Strata
from ..krylov.recurrence import BLOCK
from ..matrices.csr import row_ranges, scaled
from ..matrices.operand import EPSILON
from ..matrices.operators import dots
from ..runs.run import Run
from .kinds import Entries, Sums, Trace, folded, sampled_entries
from .probes import Probes

_ROUNDINGS = 32  # that the reverse pass may leave in one weight. In a sum of many, they average out to one
_GROWTH_FOR_SINGLE = 100  # the mean of the factor's inverse diagonal, up to which single precision is enough


class FactorInverse:
    def __init__(self, run: Run, factor: IncompleteCholesky, probes: Probes) -> None:
        self._run, self._factor, self._probes = run, factor, probes
        self._position, self._A = np.argsort(factor.matrix.order), factor.matrix.sparse()
        blocks = [slice(*span) for span in row_ranges(probes.Z.shape[1], BLOCK)]
        solved = run.workers.map(self._solved, blocks)
        self._U, self._V, self._MZ, self._MW = zip(*solved, strict=True)  # a list of blocks each
        self._first = probes.deflated // BLOCK  # of the blocks of random probes
        self._dtype = np.float32 if factor.rounding_growth <= _GROWTH_FOR_SINGLE else np.float64
        self._epsilon = float(np.finfo(self._dtype).eps)
        self._halves = self._reversed()
        lower = factor.lower()
        self._places = sp.csr_array(
            (np.arange(1, lower.nnz + 1), lower.indices, lower.indptr), shape=lower.shape
        )

    def _solved(self, block: slice) -> tuple[np.ndarray, ...]:
        L = self._factor.triangle.L
        U, V = (triangular_solve(L, X[:, block], transposed=True) for X in (self._probes.Z, self._probes.W))
        return U, V, *(triangular_solve(L, self._A @ X, transposed=False) for X in (U, V))

    def _reversed(self) -> list[np.ndarray]:
        """The weights on the entries of L, for the first eight groups and for the others."""
        halves, random = range(0, BLOCK, LANES), range(self._first, len(self._U))
        common = self._product(range(self._first), halves, 1.0)

        def half(first: int) -> np.ndarray:
            by_lane = self._product(random, [first], 1 / len(random))
            return adjoint(self._factor.triangle.L, by_lane, common, self._run.workers.checkpoint)

        return list(self._run.workers.map(half, halves))

    def _product(self, blocks: range, firsts: Sequence[int], share: float) -> Product:
        """−share · (v (Mz)ᵀ + u (Mw)ᵀ)/2, over the eight lanes from each of `firsts` on, in these blocks."""
        pairs = [
            (X[b][:, first : first + LANES], Y[b][:, first : first + LANES])
            for X, Y in ((self._V, self._MZ), (self._U, self._MW))
            for b in blocks
            for first in firsts
        ]
        left, right = np.empty((2, self._run.n, len(pairs), LANES), self._dtype)
        for term, (X, Y) in enumerate(pairs):
            left[:, term], right[:, term] = X, -share / 2 * Y
        return Product(left, right)

    def _in_pattern(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of these places of A the factor has, and where among its entries."""
        places = self._places[np.minimum(rows, columns), np.maximum(rows, columns)] if len(rows) else rows
        return places > 0, places[places > 0] - 1

    def _by_group(self, terms: list[np.ndarray]) -> np.ndarray:
        """From the terms of each block, whose last axis has its lanes."""
        inside = sum(block.sum(axis=-1, keepdims=True) for block in terms[: self._first])
        return inside + np.mean(terms[self._first :], axis=0)

    def entries(self, sums: Sums) -> Entries:
        weights = self._factor.matrix.weights

        def of_chunk(chunk: Sums) -> tuple[np.ndarray, np.ndarray]:
            i, j = self._position[chunk.rows], self._position[chunk.columns]
            groups = self._by_group(
                [(V[i] * U[j] + U[i] * V[j]) / 2 for U, V in zip(self._U, self._V, strict=True)]
            )
            is_held, places = self._in_pattern(i, j)
            groups[is_held] += np.hstack([half[places] for half in self._halves])
            groups = chunk.of(groups * (weights[chunk.rows] * weights[chunk.columns])[:, None])
            return groups.mean(axis=1), groups.std(axis=1, ddof=1) / math.sqrt(BLOCK)

        values, stderr = np.hstack(list(self._run.workers.map(of_chunk, sums.chunks())))
        of_U, of_V = (weights * self._column_lengths(blocks)[self._position] for blocks in (self._U, self._V))
        sizes = sums.bound(of_V[sums.rows] * of_U[sums.columns] + of_U[sums.rows] * of_V[sums.columns]) / 2
        bounds = (self._probes.relative_error + _ROUNDINGS * self._epsilon) * sizes
        unit = self._probes.unit_estimate(BLOCK - 1, self._run.settings.confidence)
        return sampled_entries(values, stderr, bounds, unit)

    def _column_lengths(self, blocks: Sequence[np.ndarray]) -> np.ndarray:
        """Of the matrix whose transpose made these from the probes."""
        squares = [np.einsum("ij,ij->i", block, block)[:, None] for block in blocks]
        return np.sqrt(sum(squares[: self._first]) + np.mean(squares[self._first :], axis=0) / BLOCK)[:, 0]

    def traces(self, derivatives: list[Any]) -> list[Trace]:
        """Of sparse derivatives."""
        return list(self._run.workers.map(self._trace, derivatives))

    @functools.cached_property
    def _inverse_trace(self) -> float:
        """About tr A⁻¹, which bounds how much the inverse magnifies a rounding of A."""
        return float(np.abs(self._by_group(list(map(dots, self._V, self._U)))).mean())

    def _trace(self, dQ: sp.csr_array) -> Trace:
        probes, matrix = self._probes, self._factor.matrix
        dA = scaled(dQ, matrix.weights)[matrix.order]
        dA.indices, dA.has_sorted_indices = self._position[dA.indices].astype(dA.indices.dtype), False
        terms = [dots(V, dA @ U) for U, V in zip(self._U, self._V, strict=True)]
        groups, lower = self._by_group(terms), folded(dA)
        is_held, places = self._in_pattern(lower.row, lower.col)
        held, size = lower.data[is_held], float(np.abs(terms).max())
        for start, stop in row_ranges(len(places), 2**16):
            entries, weights = (
                held[start:stop],
                np.hstack([half[places[start:stop]] for half in self._halves]),
            )
            groups += entries @ weights
            size += float(np.abs(entries) @ np.abs(weights[:, 0]))
        variance = float(groups.var(ddof=1)) / BLOCK
        count = len(probes.classes)
        # A residual r moves the mean by at most ‖r‖ ‖M⁻¹dM‖_F. A probe's variance is twice that norm squared.
        norm, inside = math.sqrt(variance * count / 2), float(np.abs(terms[: self._first]).sum())
        slack = probes.residual * norm + probes.basis_residual * inside
        noise = self._epsilon + EPSILON * self._inverse_trace  # of the reverse pass, and of A itself
        estimate = Estimate(
            float(groups.mean()),
            variance,
            freedom=BLOCK - 1,
            rounding=noise * size + probes.rounding * (norm + inside),
            slack=slack,
            skewness=probes.skewness / math.sqrt(count),
        )
        return Trace(estimate, {"solved": Strata([0] * len(groups)).deviations_of_sum(groups)})
