"""The graph of a matrix, and the parts that an order cuts it into."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel
from ..compiled.prefetch import look_ahead
from ..matrices.csr import csr_arrays

_WORTH_MERGING = 0.8  # the share of the vertices that is left


class Graph(NamedTuple):
    """The vertices that are to be ordered come first, and only they have lists of neighbours.

    The rest are the halo: neighbours that will be eliminated later, and so add to the degrees.
    """

    starts: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray  # the rows that each vertex stands for
    names: np.ndarray  # of the vertices to be ordered, in the whole graph

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def halo_weight(self) -> int:
        return int(self.weights[self.size :].sum())


def full_row(n: int) -> float:
    """The length past which a row counts as nearly full."""
    return max(1000, 10 * math.sqrt(n))


def graph_of(matrix: sp.csr_array) -> tuple[Graph, np.ndarray]:
    """And the vertex of each row. Rows of one pattern, such as the unknowns at a mesh's node, share one.

    A nearly full row has the vertex `graph.size`, which the graph lacks: it would slow every step.
    """
    n, (starts, columns, _) = matrix.shape[0], csr_arrays(matrix)
    leaders = np.arange(n, dtype=np.uint32)
    keys = np.random.default_rng(0).integers(2**63, size=n)
    _find_twins(starts, columns, keys, np.empty(n, np.int64), leaders)
    is_kept = np.diff(starts) <= full_row(n)
    is_leader = leaders == np.arange(n)
    if is_leader.mean() > _WORTH_MERGING:
        leaders, is_leader = np.arange(n), np.ones(n, bool)
    rows = np.flatnonzero(is_leader & is_kept).astype(np.uint32)
    vertex = np.full(n, len(rows), np.uint32)
    vertex[rows] = np.arange(len(rows))
    vertex_of_row = vertex[leaders]
    weights = np.bincount(vertex_of_row, minlength=len(rows))[: len(rows)].astype(np.int32)
    new_starts, neighbours = np.zeros(len(rows) + 1, np.int64), np.empty(len(columns), np.uint32)
    _link_leaders(starts, columns, rows, vertex, new_starts, neighbours)
    names = np.arange(len(rows), dtype=np.uint32)
    return Graph(new_starts, neighbours[: new_starts[-1]], weights, names), vertex_of_row


@kernel
def _find_twins(
    starts: np.ndarray, columns: np.ndarray, keys: np.ndarray, hashes: np.ndarray, leaders: np.ndarray
) -> None:
    """By the sums of random keys. Were two sums equal by chance, that would cost only a little fill."""
    for i in range(len(keys)):
        total = 0
        for j in columns[starts[i] : starts[i + 1]]:
            total += keys[j]
        hashes[i] = total
        for j in columns[starts[i] : starts[i + 1]]:
            if j >= i:
                break
            if hashes[j] == total:
                leaders[i] = leaders[j]
                break


@kernel
def _link_leaders(
    starts: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    vertex: np.ndarray,
    new_starts: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    count = 0
    for v in range(len(rows)):
        for j in columns[starts[rows[v]] : starts[rows[v] + 1]]:
            neighbours[count] = vertex[j]
            count += (vertex[j] != v) & (vertex[j] < len(rows))
        new_starts[v + 1] = count


def part_of(graph: Graph, vertices: np.ndarray) -> Graph:
    """The graph of these vertices, in this order, with their other neighbours as its halo."""
    edges = int((graph.starts[1:][vertices] - graph.starts[vertices]).sum())
    part = Graph(
        np.zeros(len(vertices) + 1, np.int64),
        np.empty(edges, np.uint32),
        np.empty(len(graph.weights), np.int32),
        graph.names[vertices],
    )
    count = _copy_part(graph, vertices, np.full(len(graph.weights), -1, np.int32), part)
    return part._replace(weights=part.weights[:count])


@kernel
def _copy_part(graph: Graph, vertices: np.ndarray, renamed: np.ndarray, part: Graph) -> int:
    """Gives the number of its vertices, halo included."""
    starts, neighbours, weights, _ = graph
    count, edges = len(vertices), 0
    for i in range(count):
        renamed[vertices[i]] = i
        part.weights[i] = weights[vertices[i]]
    for i in range(len(vertices)):
        look_ahead(starts, neighbours, vertices, i, len(vertices))
        for u in neighbours[starts[vertices[i]] : starts[vertices[i] + 1]]:
            if renamed[u] < 0:
                renamed[u] = count
                part.weights[count] = weights[u]
                count += 1
            part.neighbours[np.uint64(edges)] = renamed[u]
            edges += 1
        part.starts[i + 1] = edges
    return count
