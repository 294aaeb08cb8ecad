"""Orders of the rows that keep a factor sparse. Each depends on the pattern alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ..cholesky.fill import envelope_of, postordered
from ..cholesky.graph import full_row, graph_of
from ..cholesky.minimum_degree import minimum_degree
from ..cholesky.ordering import order_of_rows

_HUB = 20  # times the mean length of a row
_SMALL, _MODEST = 30_000, 300_000  # stored entries: minimum degree is quick on any graph, and on any mesh
_MESH_FLOPS = 3e5  # of the exact factor, for each stored entry
_INSISTENCE = 10  # times as many, when a band has failed
_SOLID_GROWTH = 5.0, 12.0  # of a neighbourhood whose radius doubles: it is 4 on a surface, and 8 in a solid
_NEIGHBOURHOOD, _SAMPLES = 5000, 5


class Ordering(NamedTuple):
    order: np.ndarray
    is_band: bool


def fill_reducing_order(
    matrix: sp.csr_array, checkpoint: Callable[[], None], avoids_band: bool = False
) -> Ordering:
    """For an incomplete factor. Minimum degree is the better when that comes near the exact factor.

    Far from it, as on a large 3-D mesh, a band is as good for the same work, and costs nothing to find.
    But pivots fail sooner in a band, and it is avoided on request wherever minimum degree is not slow.
    """
    lengths = np.diff(matrix.indptr)
    is_hub = lengths > _HUB * lengths.mean()
    if is_hub.any() and matrix.nnz > _SMALL:  # they would spoil a band, and make minimum degree quadratic
        hubs, rest = np.flatnonzero(is_hub), np.flatnonzero(~is_hub)
        last = hubs[np.argsort(lengths[hubs], kind="stable")]
        order, is_band = fill_reducing_order(matrix[rest][:, rest], checkpoint, avoids_band)
        return Ordering(np.concatenate([rest[order], last]), is_band)
    is_wanted = avoids_band or matrix.nnz <= _MODEST or not _is_solid(matrix)
    most_flops = _MESH_FLOPS * matrix.nnz * (_INSISTENCE if avoids_band else 1)
    envelope = None if matrix.nnz <= _SMALL else envelope_of(matrix)
    if envelope is None or (is_wanted and envelope.mesh_cost.flops <= most_flops):
        return Ordering(postordered(matrix, _minimum_degree_order(matrix, checkpoint)), is_band=False)
    return Ordering(envelope.order, is_band=True)


def _minimum_degree_order(matrix: sp.csr_array, checkpoint: Callable[[], None]) -> np.ndarray:
    if matrix.nnz <= _MODEST:  # SuperLU's is done long before ours could be compiled
        return superlu_order(matrix)
    graph, vertex_of_row = graph_of(matrix)
    return order_of_rows(minimum_degree(graph, checkpoint), vertex_of_row)


def _is_solid(matrix: sp.csr_array) -> bool:
    """Whether the graph grows as a 3-D mesh does, around a few rows."""
    n, growths = matrix.shape[0], []
    for centre in np.random.default_rng(0).integers(n, size=_SAMPLES):
        is_reached, front, sizes = np.zeros(n, bool), np.array([centre]), [0]
        while len(front) and sizes[-1] < _NEIGHBOURHOOD and len(sizes) < math.sqrt(_NEIGHBOURHOOD):
            is_reached[front] = True
            sizes.append(sizes[-1] + len(front))
            neighbours = matrix[front].indices
            front = np.unique(neighbours[~is_reached[neighbours]])
        radius = len(sizes) - 1
        growths.append(sizes[-1] / math.sqrt(max(1, sizes[radius // 2]) * sizes[-(-radius // 2)]))
    return bool(_SOLID_GROWTH[0] < np.median(growths) < _SOLID_GROWTH[1])


def has_hubs(matrix: sp.csr_array) -> bool:
    return bool(np.diff(matrix.indptr).max() > _HUB * matrix.nnz / matrix.shape[0])


def superlu_options(matrix: sp.csr_array) -> dict[str, Any]:
    # Minimum degree takes quadratic time on a nearly full row, which COLAMD sets aside.
    ordering = "COLAMD" if np.diff(matrix.indptr).max() > full_row(matrix.shape[0]) else "MMD_AT_PLUS_A"
    return {"permc_spec": ordering, "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


def superlu_order(matrix: sp.csr_array) -> np.ndarray:
    """SuperLU shows its ordering only with a factorisation, so ask for one that drops everything."""
    n = matrix.shape[0]
    is_diagonal = matrix.indices == np.repeat(np.arange(n), np.diff(matrix.indptr))
    dominant = sp.csc_array((np.where(is_diagonal, float(n), 1.0), matrix.indices, matrix.indptr), (n, n))
    return np.argsort(spilu(dominant, drop_tol=1e10, fill_factor=1, **superlu_options(matrix)).perm_c)
