"""The order of the rows: nested dissection while a cut saves more than it costs, then minimum degree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled.workers import Workers
from .graph import Graph, graph_of, part_of
from .minimum_degree import minimum_degree
from .separators import LEFT, RIGHT, SEPARATOR, Cut, best_cut, surveyed

# In the units of `_stake`.
_WORTH_A_CUT, _WORTH_A_TRY = 2000, 50_000
_MOST_TRIES = 4
_EDGES_A_CUT = 30_000  # that take as long as what any cut takes
_SURFACE_A_CUT = 4  # a compact part's surface, over the separator that made it
_SMALLEST = 200  # vertices of a part that is cut
_EDGES_A_VERTEX = 12  # that take as long to cut as the vertex itself


class _Part(NamedTuple):
    """Some vertices of a graph, or all of them, and where they start in the order."""

    whole: Graph
    vertices: np.ndarray | None
    start: int
    cut_rows: int = 0  # of the separator that made it


class Dissection:
    """It begins with a survey of the whole graph, which shows about how large the factor will be."""

    def __init__(self, pattern: sp.csr_array) -> None:
        self.graph, self._vertex_of_row = graph_of(pattern)
        self._survey = surveyed(self.graph) if self.graph.size > _SMALLEST else None

    def first_separator(self) -> float:
        """About its rows, in the largest component, with those that were set aside."""
        graph, survey = self.graph, self._survey
        while isinstance(survey, Cut):
            larger = np.bincount(survey.sides).argmax()
            graph = part_of(graph, survey.visited[survey.sides[survey.visited] == larger])
            survey = surveyed(graph) if graph.size > _SMALLEST else None
        set_aside = len(self._vertex_of_row) - int(self.graph.weights.sum())
        return set_aside + (survey.narrowest if survey else 0.0)

    def order(self, workers: Workers) -> np.ndarray:
        """Of the rows."""
        order = np.empty(self.graph.size, np.uint32)

        def divide(part: _Part) -> list[_Part]:
            graph = part.whole if part.vertices is None else part_of(part.whole, part.vertices)
            stop = part.start + graph.size
            if (cut := self._cut(graph, part.cut_rows, workers)) is None:
                order[part.start : stop] = minimum_degree(graph, workers.checkpoint)
                return []
            sides = cut.sides[cut.visited]
            left, right, separator = (cut.visited[sides == side] for side in (LEFT, RIGHT, SEPARATOR))
            order[stop - len(separator) : stop] = graph.names[separator]
            rows = int(graph.weights[separator].sum())
            return [_Part(graph, left, part.start, rows), _Part(graph, right, part.start + len(left), rows)]

        parts = [_Part(self.graph, None, 0)] if self.graph.size else []
        while parts:
            parts = [half for halves in workers.map(divide, parts) for half in halves]
        return order_of_rows(order, self._vertex_of_row)

    def order_without_cuts(self, workers: Workers) -> np.ndarray:
        return order_of_rows(minimum_degree(self.graph, workers.checkpoint), self._vertex_of_row)

    def _cut(self, graph: Graph, cut_rows: int, workers: Workers) -> Cut | None:
        stake = _stake(graph, cut_rows)
        if stake <= _WORTH_A_CUT or graph.size <= _SMALLEST:
            return None
        survey = self._survey if graph is self.graph and self._survey else surveyed(graph)
        return best_cut(graph, survey, int(min(_MOST_TRIES, 1 + stake / _WORTH_A_TRY)), workers.checkpoint)


def _stake(graph: Graph, cut_rows: int) -> float:
    """The flops that hang on a part's order, which go as its surface cubed, over the work of cutting it.

    The halo is only that share of the surface which touches other parts.
    """
    if not graph.halo_weight:
        return math.inf
    surface = max(graph.halo_weight, _SURFACE_A_CUT * cut_rows)
    return surface**3 / (len(graph.neighbours) + _EDGES_A_VERTEX * graph.size + _EDGES_A_CUT)


def order_of_rows(order: np.ndarray, vertex_of_row: np.ndarray) -> np.ndarray:
    """From that of the vertices. The rows that the graph has set aside come last."""
    if len(order) == len(vertex_of_row):
        return order
    rank = np.full(len(order) + 1, len(order))
    rank[order] = np.arange(len(order))
    return np.argsort(rank[vertex_of_row], kind="stable")
