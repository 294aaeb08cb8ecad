"""The order of the rows: nested dissection while a cut saves more than it costs, then minimum degree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiled.workers import Workers
from .graph import Graph, part_of
from .minimum_degree import minimum_degree
from .separators import LEFT, RIGHT, SEPARATOR, separate

# In the units of `_stake`.
_WORTH_A_CUT, _WORTH_A_TRY = 1000, 20_000
_MOST_TRIES = 4
_SMALLEST = 200  # vertices of a part that is cut
_EDGES_A_VERTEX = 12  # that take as long to cut as the vertex itself


class _Part(NamedTuple):
    """Some vertices of a graph, or all of them, and where they start in the order."""

    whole: Graph
    vertices: np.ndarray | None
    start: int


def dissection_order(graph: Graph, workers: Workers) -> np.ndarray:
    """The vertices, in the order of their elimination."""
    order = np.empty(graph.size, np.uint32)

    def divide(part: _Part) -> list[_Part]:
        graph = part.whole if part.vertices is None else part_of(part.whole, part.vertices)
        stop = part.start + graph.size
        stake = math.inf if part.vertices is None else _stake(graph)
        cut = None
        if stake > _WORTH_A_CUT and graph.size > _SMALLEST:
            cut = separate(graph, int(min(_MOST_TRIES, 1 + stake / _WORTH_A_TRY)), workers.checkpoint)
        if cut is None:
            order[part.start : stop] = minimum_degree(graph, workers.checkpoint)
            return []
        sides = cut.sides[cut.visited]
        left, right, separator = (cut.visited[sides == side] for side in (LEFT, RIGHT, SEPARATOR))
        order[stop - len(separator) : stop] = graph.names[separator]
        return [_Part(graph, left, part.start), _Part(graph, right, part.start + len(left))]

    parts = [_Part(graph, None, 0)]
    while parts:
        parts = [half for halves in workers.map(divide, parts) for half in halves]
    return order


def _stake(graph: Graph) -> float:
    """The flops that hang on a part's order, which go as its halo cubed, over the work of cutting it."""
    if not graph.halo_weight:
        return math.inf
    return graph.halo_weight**3 / (len(graph.neighbours) + _EDGES_A_VERTEX * graph.size)


def order_of_rows(order: np.ndarray, vertex_of_row: np.ndarray) -> np.ndarray:
    """From that of the vertices. The rows that the graph has set aside come last."""
    if len(order) == len(vertex_of_row):
        return order
    rank = np.full(len(order) + 1, len(order))
    rank[order] = np.arange(len(order))
    return np.argsort(rank[vertex_of_row], kind="stable")
