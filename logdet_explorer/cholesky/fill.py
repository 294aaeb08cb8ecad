"""What a sparse Cholesky factor would cost, found without computing it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..compiled.kernel import kernel, subroutine
from ..compiled.prefetch import look_ahead
from ..matrices.csr import Csr, csr_arrays


class Cost(NamedTuple):
    entries: float
    flops: float


class Envelope(NamedTuple):
    """A banded order, by reverse Cuthill-McKee, and where each row starts in it. It takes O(nnz) time."""

    order: np.ndarray
    first_columns: np.ndarray
    cost: Cost  # in this order
    mesh_cost: Cost  # a guess for a good order, if the graph is a mesh


def envelope_of(matrix: sp.csr_array) -> Envelope:
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    n, position = len(order), np.empty_like(order)
    position[order] = np.arange(n)
    first = np.minimum.reduceat(position[matrix.indices], matrix.indptr[:-1])
    fronts = (np.cumsum(np.bincount(first, minlength=n)) - np.arange(n)).astype(float)
    widest = float(fronts.max())
    dissected = Cost(3 * n * math.log2(1 + widest), 10 * widest * max(n, widest**2))
    return Envelope(order, first[order], Cost(float(fronts.sum()), float(np.square(fronts).sum())), dissected)


def postordered(matrix: sp.csr_array, order: np.ndarray) -> np.ndarray:
    """An order with the same fill, in which each subtree of the elimination tree is consecutive."""
    return order[elimination_tree(matrix, order).postorder]


def cost_in_order(matrix: sp.csr_array, order: np.ndarray) -> Cost:
    """The exact cost, in nearly O(nnz) time."""
    counts = column_counts(matrix, elimination_tree(matrix, order))
    return Cost(float(counts.sum()), float(np.square(counts, dtype=float).sum()))


def column_counts(matrix: sp.csr_array, tree: Tree) -> np.ndarray:
    """The entries in each column of the factor."""
    counts, scratch = (tree.sizes == 1).astype(np.int32), np.full((3, len(tree.sizes)), -1, np.int32)
    _count_columns(csr_arrays(matrix), tree, counts, *scratch)
    return counts[:-1]


class Tree(NamedTuple):
    """The elimination tree, whose nodes are places in `order`. Node n is the parent of every root."""

    order: np.ndarray
    position: np.ndarray  # the inverse of `order`
    parent: np.ndarray
    sizes: np.ndarray  # of the subtrees
    postorder: np.ndarray


def elimination_tree(matrix: sp.csr_array, order: np.ndarray) -> Tree:
    n, position = len(order), np.empty(len(order), np.int32)
    position[order] = np.arange(n)
    parent, shortcut = np.full((2, n + 1), n, np.int32)
    tree = Tree(order.astype(np.int32), position, parent, np.ones(n + 1, np.int32), np.empty(n, np.int32))
    _grow_tree(csr_arrays(matrix), tree, shortcut)
    return tree


@kernel
def _grow_tree(csr: Csr, tree: Tree, shortcut: np.ndarray) -> None:
    """Liu's algorithm. `shortcut` leads from a node towards the root of its subtree so far."""
    indptr, indices, _ = csr
    order, position, parent, sizes, postorder = tree
    n = len(order)
    for i in range(n):
        look_ahead(indptr, indices, order, i, n)
        for k in range(indptr[order[i]], indptr[order[i] + 1]):
            j = position[indices[k]]
            while j < i:
                above, shortcut[j] = shortcut[j], i
                if above == n:
                    parent[j] = i
                    sizes[i] += sizes[j]
                j = above
    _postorder(parent, sizes, shortcut, postorder)


@subroutine
def _postorder(parent: np.ndarray, sizes: np.ndarray, free_end: np.ndarray, postorder: np.ndarray) -> None:
    """`free_end` is scratch: where the places that are left for a node's children end."""
    n = len(postorder)
    free_end[n] = n
    for j in range(n - 1, -1, -1):
        free_end[j] = free_end[parent[j]] - 1
        postorder[free_end[j]] = j
        free_end[parent[j]] -= sizes[j]


@kernel
def _count_columns(
    csr: Csr,
    tree: Tree,
    counts: np.ndarray,
    last_place: np.ndarray,
    last_leaf: np.ndarray,
    merged: np.ndarray,
) -> None:
    """Gilbert, Ng and Peyton's count. Row i of the factor is a subtree, which adds one at each of its leaves,
    and takes one away where two of their paths meet and above its root. A column sums that over its subtree.
    """
    indptr, indices, _ = csr
    order, position, parent, sizes, postorder = tree
    for place in range(len(order)):
        j = postorder[place]
        look_ahead(indptr, indices, order, np.int64(j), len(order))  # most orders are nearly postorders
        counts[parent[j]] -= 1
        for k in range(indptr[order[j]], indptr[order[j] + 1]):
            i = position[indices[k]]
            if i > j and last_place[i] <= place - sizes[j]:  # no earlier entry of row i lies under j
                counts[j] += 1
                node = meeting = last_leaf[i]
                if node >= 0:
                    while merged[meeting] >= 0:
                        meeting = merged[meeting]
                    while node != meeting:
                        merged[node], node = meeting, merged[node]
                    counts[meeting] -= 1
                last_leaf[i] = j
            last_place[i] = place
        merged[j] = parent[j]
    for j in range(len(order)):
        counts[parent[j]] += counts[j]
