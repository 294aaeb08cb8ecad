"""What a sparse Cholesky factor would cost, found without computing it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..compiled.kernel import kernel
from ..matrices.csr import Csr, csr_arrays


class Cost(NamedTuple):
    entries: float
    flops: float

    def within(self, budget: Cost) -> bool:
        return self.entries <= budget.entries and self.flops <= budget.flops


def rough_costs(matrix: sp.csr_array) -> tuple[Cost, Cost]:
    """The cost in a banded order, and a guess for a good order if the graph is a mesh. O(nnz) time."""
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    n, position = len(order), np.empty_like(order)
    position[order] = np.arange(n)
    first = np.minimum.reduceat(position[matrix.indices], matrix.indptr[:-1])
    fronts = (np.cumsum(np.bincount(first, minlength=n)) - np.arange(n)).astype(float)
    widest = float(fronts.max())
    dissected = Cost(3 * n * math.log2(1 + widest), 10 * widest * max(n, widest**2))
    return Cost(float(fronts.sum()), float(np.square(fronts).sum())), dissected


def core(matrix: sp.csr_array, longest: float) -> sp.csr_array:
    """The matrix less the rows that cause little fill, yet spoil a band: very long ones, and trees."""
    kept = _core_rows(csr_arrays(matrix), longest)
    return matrix if kept.all() else matrix[kept][:, kept]


@kernel
def _core_rows(csr: Csr, longest: float) -> np.ndarray:
    indptr, indices, _ = csr
    n = len(indptr) - 1
    lengths, kept = indptr[1:] - indptr[:-1], np.ones(n, np.bool_)
    leaving, count = np.empty(n, np.int64), 0
    for i in range(n):
        if lengths[i] <= 2 or lengths[i] > longest:  # a leaf holds its diagonal and one neighbour
            kept[i], leaving[count] = False, i
            count += 1
    while count:
        count -= 1
        i = leaving[count]
        for j in indices[indptr[i] : indptr[i + 1]]:
            lengths[j] -= 1
            if kept[j] and lengths[j] <= 2:
                kept[j], leaving[count] = False, j
                count += 1
    return kept


def cost_in_order(matrix: sp.csr_array, order: np.ndarray, most_entries: float) -> Cost:
    """The exact cost, unless it passes `most_entries`: then the count stops there."""
    n = len(order)
    position, counts = np.empty(n, np.int64), np.ones(n, np.int64)
    position[order] = np.arange(n)
    parent, visited = np.full((2, n), -1, np.int64)
    _count_columns(
        csr_arrays(matrix), order.astype(np.int64), position, parent, visited, counts, int(most_entries)
    )
    return Cost(float(counts.sum()), float(np.square(counts, dtype=float).sum()))


@kernel
def _count_columns(
    csr: Csr,
    order: np.ndarray,
    position: np.ndarray,
    parent: np.ndarray,
    visited: np.ndarray,
    counts: np.ndarray,
    most: int,
) -> None:
    """Row i of the factor is the part of the elimination tree between row i's entries and i."""
    indptr, indices, _ = csr
    n = entries = len(order)
    for i in range(n):
        for k in range(indptr[order[i]], indptr[order[i] + 1]):
            j = position[indices[k]]
            while j < i and visited[j] != i:
                visited[j] = i
                counts[j] += 1
                entries += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        if entries > most:
            break
