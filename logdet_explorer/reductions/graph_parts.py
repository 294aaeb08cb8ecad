"""What the signs and row sums of a semidefinite matrix prove of its null space, part by connected part."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..matrices.operand import EPSILON, Operand

_PLAIN_EXCESS = 1e-3  # of a row: no rounding of a Laplacian's entries is likely to leave so much
_ROWS_BEYOND_CHANCE = 50  # so many rounded rows are never all dominant
_WEAK_LINK = 1e-12  # of the sum of a part's diagonal


class Parts(NamedTuple):
    of_rows: np.ndarray
    is_laplacian: np.ndarray  # then its one null vector is constant
    is_definite: np.ndarray

    def rows(self, is_wanted: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        return rows_of_parts(self.of_rows, is_wanted)


def rows_of_parts(parts: np.ndarray, is_wanted: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    order, ends = np.argsort(parts, kind="stable"), np.r_[0, np.cumsum(np.bincount(parts))]
    return ((part, order[ends[part] : ends[part + 1]]) for part in np.flatnonzero(is_wanted).tolist())


def _components(is_linked: Any) -> np.ndarray:
    if not sp.issparse(is_linked) and is_linked.all():
        return np.zeros(len(is_linked), np.int32)
    # For a symmetric matrix the strong components are the components, and need no transpose.
    return connected_components(sp.csr_array(is_linked), connection="strong")[1]


def parts_of(Q: Operand) -> Parts:
    if Q.kind == "operator":
        return Parts(np.zeros(Q.n, np.int32), np.zeros(1, bool), np.zeros(1, bool))
    is_linked = Q.matrix != 0
    parts, sizes = _components(is_linked), abs(Q.matrix).sum(axis=1)
    excess = 2 * Q.matrix.diagonal() - sizes
    summing = EPSILON * np.sqrt(is_linked.sum(axis=1))
    allowed = (8 * Q.entry_epsilon + summing) * sizes

    def throughout(holds: np.ndarray) -> np.ndarray:
        return np.bincount(parts, ~holds) == 0

    is_laplacian = throughout((np.abs(excess) <= allowed) & (np.abs(Q.matrix.sum(axis=1)) <= allowed))
    is_dominant = throughout(excess >= -(8 * EPSILON + summing) * sizes)
    is_large = np.bincount(parts) >= _ROWS_BEYOND_CHANCE
    is_grounded = ~throughout(excess <= np.where(is_large[parts], 1e3 * allowed, _PLAIN_EXCESS * sizes))
    return Parts(parts, is_laplacian, is_dominant & is_grounded)


def has_weak_links(Q: Operand, parts: Parts) -> np.ndarray:
    """Whether each part hangs together, or on its ground, by links that rounding may hide."""
    diagonal, sizes = Q.matrix.diagonal(), abs(Q.matrix)
    least = _WEAK_LINK * np.bincount(parts.of_rows, diagonal)
    ground = np.bincount(parts.of_rows, np.maximum(0, 2 * diagonal - sizes.sum(axis=1)))
    is_weak = parts.is_definite & (ground < least)
    if sp.issparse(sizes):
        sizes.data[sizes.data < np.repeat(least[parts.of_rows], np.diff(sizes.indptr))] = 0
    else:
        sizes[sizes < least[parts.of_rows, None]] = 0
    pieces = _components(sizes != 0)
    return is_weak | (np.bincount(parts.of_rows[np.unique(pieces, return_index=True)[1]]) > 1)


def has_positive_couplings(Q: Operand, parts: Parts) -> np.ndarray:
    return np.bincount(parts.of_rows, (Q.matrix > 0).sum(axis=1) > 1) > 0


def has_one_lowest_mode(A: Any) -> bool:
    """Whether Perron and Frobenius show that: A is connected, and has no positive coupling once some of its
    rows and columns change sign."""
    negative, positive = sp.csr_array(A < 0), sp.triu(sp.csr_array(A > 0), 1)
    positive = positive + positive.T
    sides = _components(sp.block_array([[negative, positive], [positive, negative]], format="csr"))
    return bool(sides.max() == 1 and sides[0] != sides[A.shape[0]])
