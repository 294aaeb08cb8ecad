"""Vecchia's factor of a kernel: FSAI, on the pattern of nearest neighbours in a maximin order.

Row i of G whitens point i, given its neighbours. So G K Gᵀ has a unit diagonal, and the factor's own log det
is Vecchia's approximation, which is always too high. The probes estimate by how much.

Reference: Vecchia, *Estimation and model identification for continuous spatial processes*; Schäfer, Katzfuss
and Owhadi, *Sparse Cholesky factorization by Kullback-Leibler minimization*.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from ..cholesky.numbers import eliminate
from ..compiled.kernel import kernel
from ..compiled.native import aligned_empty, matrix_in
from ..compiled.workers import Workers
from ..covariances.kernel import Kernel
from ..covariances.neighbours import Neighbours, earlier_neighbours
from ..covariances.stationary import batches_of
from ..matrices.intake import EPSILON
from ..matrices.preconditioner import Preconditioner

_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 30, 200
_NEIGHBOURS_A_ROOT = 1.3  # of a product's entries a row: the set-up then takes a few products' time
_SMALLEST_PIVOT = math.sqrt(64 * EPSILON)  # beside a unit diagonal
_NEGLIGIBLE = 1e-100


class Vecchia(Preconditioner):
    neighbours: Neighbours


def neighbour_count(K: Kernel) -> int:
    wanted = _NEIGHBOURS_A_ROOT * math.sqrt(K.entries_a_product / K.shape[0])
    return int(min(max(wanted, _FEWEST_NEIGHBOURS), _MOST_NEIGHBOURS))


def vecchia(K: Kernel, workers: Workers, neighbours: Neighbours | None = None) -> Vecchia:
    """On these `neighbours`, if an earlier factor has found them."""
    neighbours = neighbours or earlier_neighbours(K.points, K.scales, neighbour_count(K), workers)
    starts, members = neighbours
    weights = K.diagonal() ** -0.5
    values = np.empty(len(members))

    def fill(span: tuple[int, int]) -> None:
        own = starts[span[0] : span[1] + 1]
        room = aligned_empty(int(np.diff(own).max()) ** 2, float)
        failed = _fill_rows(K.within_groups(own, members), own, members, weights, room, values)
        if failed >= 0:
            raise K.not_definite(f"the block of point {span[0] + failed} and its neighbours")

    list(workers.map(fill, batches_of(starts)))
    logdet = -2 * float(np.log(values[starts[1:] - 1]).sum())
    index = sp.get_index_dtype(maxval=len(members))
    G = sp.csr_array((values, members.astype(index), starts.astype(index)), shape=K.shape)
    factor = Vecchia(G, logdet, "vecchia")
    factor.neighbours = neighbours
    return factor


@kernel
def _fill_rows(
    packed: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
    room: np.ndarray,
    values: np.ndarray,
) -> int:
    """Each row of G is the last column of U⁻¹, where UᵀU is its group's block. Returns one that fails, or −1.

    `packed` lacks the noise, which `weights` puts back as it scales the diagonal to one.
    """
    pivots, at = np.empty(len(room)), 0
    for group in range(len(starts) - 1):
        g = values[starts[group] : starts[group + 1]]
        size = len(g)
        U = matrix_in(room, (0, size, size))
        for i in range(size):
            g[i] = weights[members[starts[group] + i]]
        for i in range(size):
            row, entries, later = U[i, i:], packed[at : at + size - i], g[i:]
            for j in range(i):
                U[i, j] = 0.0
            for j in range(len(row)):
                row[j] = entries[j] * later[0] * later[j]
            row[0] = 1.0
            at += size - i
        if not eliminate(U, pivots, _NEGLIGIBLE) or pivots[size - 1] < _SMALLEST_PIVOT:
            return group
        for i in range(size - 1, -1, -1):
            total, row, later = 1.0 * (i == size - 1), U[i, i + 1 :], pivots[i + 1 : size]
            for j in range(len(row)):
                total -= row[j] * later[j]
            pivots[i] = total / pivots[i]
            g[i] *= pivots[i]
    return -1
