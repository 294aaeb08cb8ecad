"""The symbolic analysis: the order and the layout of a factor, from the pattern alone."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..compiled.workers import Workers
from ..matrices.operand import Operand, remembered
from .band import Band
from .fill import column_counts, elimination_tree, envelope_of
from .kinds import Analysis
from .multifrontal import Multifrontal
from .ordering import Dissection
from .refusals import fits_in_memory
from .schedule import tasks_of
from .supernodes import fronts_of

# Within these a band takes a tenth of a second, and waits for no compiler.
_BAND_ROWS, _BAND_FLOPS = 20_000, 3e9
_SECOND_ORDER_FLOPS = 3e4  # for each edge and vertex: past it, another order costs little beside the numbers
_MESH_FRONT = 3  # the vertices of its largest front, over those of the graph to the power 2/3


@remembered
def analysed(Q: Operand, *, workers: Workers, begun: Dissection | None = None) -> Analysis:
    return band_of(Q) or multifrontal(Q.matrix, workers, begun)


@remembered
def band_of(Q: Operand) -> Band | None:
    """The analysis if the matrix is dense, or small enough to need no better one."""
    return _small_band(Q.matrix) if Q.kind == "sparse" else Band.dense(Q.n)


def analysis_of(pattern: sp.csr_array, workers: Workers) -> Analysis:
    return _small_band(pattern) or multifrontal(pattern, workers)


def _small_band(pattern: sp.csr_array) -> Band | None:
    n = pattern.shape[0]
    if n > _BAND_ROWS or pattern.nnz**2 / n > 4 * _BAND_FLOPS:
        return None
    band = Band.within(envelope_of(pattern))
    return band if band.work <= _BAND_FLOPS and fits_in_memory(band.memory(keeps=True)) else None


def multifrontal(pattern: sp.csr_array, workers: Workers, begun: Dissection | None = None) -> Multifrontal:
    """By dissection. If that leaves much work and the graph is no mesh, minimum degree may beat it."""
    dissection = begun or Dissection(pattern)
    best = in_order(pattern, dissection.order(workers))
    graph = dissection.graph
    is_mesh = best.fronts.table["size"].max() * graph.size ** (1 / 3) <= _MESH_FRONT * pattern.shape[0]
    if is_mesh or best.work <= _SECOND_ORDER_FLOPS * (len(graph.neighbours) + graph.size):
        return best
    other = in_order(pattern, dissection.order_without_cuts(workers))
    return min(best, other, key=lambda analysis: analysis.work)


def in_order(pattern: sp.csr_array, order: np.ndarray) -> Multifrontal:
    tree = elimination_tree(pattern, order)
    fronts = fronts_of(pattern, tree, column_counts(pattern, tree))
    return Multifrontal(fronts, tasks_of(fronts.table))


def places_of(matrix: sp.csr_array) -> sp.csr_array:
    """Ones wherever it stores something."""
    return sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)


class SharedAnalysis:
    """One analysis for many matrices. It is made again if one has an entry that it has no room for."""

    def __init__(self, Q: Operand | None = None, analysis: Analysis | None = None) -> None:
        is_sparse = Q is not None and Q.kind == "sparse"
        self._pattern = places_of(Q.matrix).astype(bool) if Q and is_sparse else None
        self._analysis = analysis if is_sparse else None

    def covering(self, Q: Operand, workers: Workers) -> Analysis:
        if Q.kind != "sparse":
            return Band.dense(Q.n)
        if self._pattern is None:
            self._pattern = places_of(Q.matrix).astype(bool)
        elif not _same_places(self._pattern, Q.matrix):
            union = self._pattern + places_of(Q.matrix).astype(bool)
            if union.nnz > self._pattern.nnz:
                self._pattern, self._analysis = union, None
        if self._analysis is None:
            self._analysis = analysis_of(places_of(self._pattern), workers)
        return self._analysis

    def __getstate__(self) -> dict[str, Any]:
        """The analysis follows from the pattern, so its layout need not be a stored format."""
        return {"_pattern": self._pattern, "_analysis": None}


def _same_places(a: sp.csr_array, b: sp.csr_array) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)
