"""Classes of rows that lie far apart, for probes that are nonzero on one class each.

Such a probe feels only the entries of log(G Q Gᵀ) within its class, and those decay with distance. Row by
row, each takes the colour that is scarcest around it. What surrounds a row is what surrounds its neighbours
in G, faded, so the choice sees many steps away for the price of one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel
from ..compiled.lanes import load, multiply_add, store, zeros
from ..matrices.csr import Csr, csr_arrays, row_ranges
from ..matrices.operand import Operand

_FADING = 0.9  # of a colour's presence, from one neighbour to the next
_WIDTH = (0,) * 16


def colour(operand: Operand, classes: int, checkpoint: Callable[[], None] = lambda: None) -> np.ndarray:
    """The class of each row. With no entries to go by, the rows take the colours in turn."""
    n, G = operand.n, operand.sparse_factor
    if G is None or operand.kind == "operator":
        return (np.arange(n) % classes).astype(np.uint8)
    roots = np.sqrt(operand.matrix.diagonal())
    if G.nnz > n:
        neighbours, weights = G, roots
    else:  # a diagonal G knows no neighbours
        neighbours, weights = sp.csr_array(operand.matrix), 1 / roots
    colours, sizes = np.zeros(n, np.uint8), np.zeros(classes, np.int64)
    surroundings = np.zeros((n * -(-classes // len(_WIDTH)), len(_WIDTH)), np.float32)
    csr = csr_arrays(neighbours)
    for start, stop in row_ranges(n, 5_000_000 * n // neighbours.nnz):
        checkpoint()
        _colour_rows(csr, weights, start, stop, colours, sizes, surroundings)
    return colours


@kernel
def _colour_rows(
    neighbours: Csr,
    weights: np.ndarray,
    start: int,
    stop: int,
    colours: np.ndarray,
    sizes: np.ndarray,
    surroundings: np.ndarray,
) -> None:
    indptr, indices, data = neighbours
    groups = len(surroundings) // len(colours)  # of colours, one vector each
    crowding, around = np.empty(groups * len(_WIDTH), np.float32), surroundings.reshape(len(colours), -1)
    for i in range(start, stop):
        row = range(np.uint64(indptr[i]), np.uint64(indptr[i + 1]))
        total = 1e-300
        for k in row:
            if indices[k] < i:
                total += abs(data[k]) * weights[indices[k]]
        for group in range(groups):
            presence = zeros(surroundings, _WIDTH)
            for k in row:
                j = np.int64(indices[k])
                if j < i:
                    share = np.float32(_FADING / total * abs(data[k]) * weights[j])
                    presence = multiply_add(share, load(surroundings, j * groups + group, _WIDTH), presence)
            store(crowding, group, presence)
        best = 0
        for c in range(1, len(sizes)):
            if crowding[c] < crowding[best] or (crowding[c] == crowding[best] and sizes[c] < sizes[best]):
                best = c
        colours[i] = best
        sizes[best] += 1
        for c in range(len(crowding)):
            around[i, c] = crowding[c] if crowding[c] > 1e-20 else 0.0  # denormals are slow
        around[i, best] += 1
