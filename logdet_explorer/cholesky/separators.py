"""A small set of vertices that cuts a graph into two sides.

Breadth-first distances from a few far-apart vertices serve as coordinates. Each of sixteen mixtures of them
is a direction, and one pass over the edges weighs every cut across every direction. The best cuts are then
refined by moving vertices.

Reference: George and Liu, *An automatic nested dissection algorithm for irregular finite element problems*;
Karypis and Kumar, *A fast and high quality multilevel scheme for partitioning irregular graphs*, for the
moves.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from ..compiled.kernel import kernel, subroutine
from ..compiled.lanes import as_bytes, load, maximum, multiply_add, store, zeros
from ..compiled.prefetch import look_ahead
from .graph import Graph

LEFT, RIGHT, SEPARATOR, _HALO = range(4)
_LANDMARKS, _SMOOTHINGS = 4, 2
_DIRECTIONS, _LEVELS = 16, 256
_COORDINATE_LANES, _DIRECTION_LANES = (0,) * _LANDMARKS, (0,) * _DIRECTIONS
_UNREACHED = -1
_SAMPLE = 1000  # vertices that show the principal axes
_GAINS = 64  # that the queue of moves tells apart
_MOST_PASSES = 12
_PATIENCE = 50  # moves that gain nothing, beside one for each vertex of the separator
_STALLED = 0.999  # the cost of a cut over that of two passes before
_UNITS = np.eye(_LANDMARKS)
_MIXTURES = np.column_stack(
    [
        *_UNITS,
        *(a - b for a, b in itertools.combinations(_UNITS, 2)),
        *(2 * (_UNITS[0] + b) - 1 for b in _UNITS[1:]),
    ]
)


class Cut(NamedTuple):
    sides: np.ndarray  # of each vertex
    visited: np.ndarray  # the vertices in an order that keeps neighbours near


class Survey(NamedTuple):
    """Every cut of a connected graph across every direction, before any is refined."""

    levels: np.ndarray  # of each vertex, in each direction
    reaches: np.ndarray  # the highest level among its neighbours
    costs: np.ndarray  # of the cut above each level of each direction
    narrowest: float  # the weight of the separator of the cheapest cut
    visited: np.ndarray


def surveyed(graph: Graph) -> Survey | Cut:
    """A graph that is not connected has its cut at once."""
    _, visited = _distances(graph, 0)
    if len(visited) < graph.size:
        return _between_components(graph)
    coordinates, visited = _coordinates(graph, int(visited[-1]))
    levels, reaches = np.zeros((2, len(graph.weights), _DIRECTIONS), np.uint8)
    counts = np.zeros((2, _DIRECTIONS, _LEVELS), np.int32)
    _count_levels(graph, coordinates, _directions(coordinates[: graph.size]), levels, reaches, counts)
    reached, left = np.cumsum(counts, axis=2, dtype=float)
    right = reached[:, -1:] - reached
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = _cost.py_func(left, right, reached - left)
    costs[np.isnan(costs)] = np.inf
    narrowest = (reached - left).flat[costs.argmin()] if np.isfinite(costs.min()) else reached.max()
    return Survey(levels, reaches, costs, float(narrowest), visited)


def best_cut(graph: Graph, survey: Survey | Cut, tries: int, checkpoint: Callable[[], None]) -> Cut | None:
    """The best of so many refined cuts. None if there is no cut, as in a clique."""
    if isinstance(survey, Cut):
        return survey
    best, least = None, math.inf
    for direction in np.argsort(survey.costs.min(axis=1), kind="stable")[:tries]:
        checkpoint()
        level = survey.costs[direction].argmin()
        if math.isinf(survey.costs[direction, level]):
            break
        sides = np.full(len(graph.weights), _HALO, np.uint8)
        sides[: graph.size] = np.where(survey.reaches[: graph.size, direction] > level, SEPARATOR, LEFT)
        sides[: graph.size][survey.levels[: graph.size, direction] > level] = RIGHT
        if (cost := _refine(graph, sides)) < least:
            best, least = Cut(sides, survey.visited), cost
    return best


@subroutine
def _cost(left: float, right: float, separator: float) -> float:
    """The separator's weight, with a penalty on unequal sides."""
    return separator * (left + right + separator) ** 2 / (left * right)


def _unvisited(graph: Graph) -> np.ndarray:
    distance = np.zeros(len(graph.weights), np.int32)
    distance[: graph.size] = _UNREACHED
    return distance


def _distances(graph: Graph, source: int) -> tuple[np.ndarray, np.ndarray]:
    """And the vertices that the search reached, in their order."""
    distance, queue = _unvisited(graph), np.empty(graph.size + 1, np.uint32)
    reached = _search(graph, source, source + 1, distance, queue)
    return distance[: graph.size], queue[:reached]


@kernel
def _search(graph: Graph, first: int, stop: int, distance: np.ndarray, queue: np.ndarray) -> np.int64:
    """Breadth first, from each of these vertices that an earlier one has not reached."""
    starts, neighbours, _, _ = graph
    head = tail = np.uint64(0)
    for source in range(first, stop):
        if distance[source] != _UNREACHED:
            continue
        distance[source], queue[tail] = 0, source
        tail += np.uint64(1)
        while head < tail:
            look_ahead(starts, neighbours, queue, np.int64(head), np.int64(tail))
            v = queue[head]
            head += np.uint64(1)
            further = distance[v] + 1
            for u in neighbours[starts[v] : starts[v + 1]]:
                if distance[u] == _UNREACHED:
                    distance[u], queue[tail] = further, u
                    tail += np.uint64(1)
    return np.int64(tail)


def _between_components(graph: Graph) -> Cut:
    """The largest goes alone if it holds half of the vertices."""
    distance, visited = _unvisited(graph), np.empty(graph.size, np.uint32)
    _search(graph, 0, graph.size, distance, visited)
    edges = np.append(np.flatnonzero(distance[visited] == 0), graph.size)
    largest = np.diff(edges).argmax()
    start, stop = edges[largest : largest + 2]
    if 2 * (stop - start) < graph.size:
        start, stop = 0, edges[np.abs(edges - graph.size / 2).argmin()]
    sides = np.full(graph.size, RIGHT, np.uint8)
    sides[visited[start:stop]] = LEFT
    return Cut(sides, visited)


def _coordinates(graph: Graph, landmark: int) -> tuple[np.ndarray, np.ndarray]:
    """Smoothed distances from landmarks, each as far as can be from the earlier ones; and an order."""
    coordinates, smoothed = np.zeros((2, len(graph.weights), _LANDMARKS), np.float32)
    nearest = np.full(graph.size, graph.size, np.int32)
    for k in range(_LANDMARKS):
        distance, visited = _distances(graph, landmark)
        coordinates[: graph.size, k] = distance
        landmark = int(np.minimum(nearest, distance, out=nearest).argmax())
    for _ in range(_SMOOTHINGS):
        _smooth(graph, coordinates, smoothed)
        coordinates, smoothed = smoothed, coordinates
    return coordinates, visited


@kernel
def _smooth(graph: Graph, X: np.ndarray, Y: np.ndarray) -> None:
    """Y ← the mean of X over each vertex and its neighbours. X is zero on the halo."""
    starts, neighbours, _, names = graph
    for v in range(len(names)):
        total, count = load(X, v, _COORDINATE_LANES), 1
        for u in neighbours[starts[v] : starts[v + 1]]:
            total = multiply_add(np.float32(1), load(X, u, _COORDINATE_LANES), total)
            count += u < len(names)
        store(Y, v, multiply_add(np.float32(1 / count), total, zeros(X, _COORDINATE_LANES)))


def _directions(coordinates: np.ndarray) -> np.ndarray:
    """A column for each, with an offset in a last row, such that most vertices fall within the levels."""
    sample = coordinates[:: 1 + len(coordinates) // _SAMPLE].astype(float)
    centred = sample - sample.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, 1:]
    mixtures = np.hstack([_MIXTURES, axes])
    keys = np.sort(sample @ mixtures, axis=0)
    low, high = keys[len(keys) // 20], keys[-1 - len(keys) // 20]
    scales = (_LEVELS - 3) / np.maximum(high - low, 1e-3)
    return np.vstack([mixtures * scales, 1.5 - low * scales]).astype(np.float32)


@kernel
def _count_levels(
    graph: Graph,
    coordinates: np.ndarray,
    directions: np.ndarray,
    levels: np.ndarray,
    reaches: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The weight of the vertices at each level, and of those whose highest neighbour is at that level.

    A cut above a level has in its separator the vertices that lie under it and reach over it.
    """
    starts, neighbours, weights, names = graph
    for v in range(len(names)):
        key = load(directions, _LANDMARKS, _DIRECTION_LANES)
        for k in range(_LANDMARKS):
            key = multiply_add(coordinates[v, k], load(directions, k, _DIRECTION_LANES), key)
        store(levels, v, as_bytes(key))
    for v in range(len(names)):
        reach = load(levels, v, _DIRECTION_LANES)
        for u in neighbours[starts[v] : starts[v + 1]]:
            reach = maximum(reach, load(levels, u, _DIRECTION_LANES))
        store(reaches, v, reach)
        weight = weights[v]
        for k in range(_DIRECTIONS):
            counts[0, k, levels[v, k]] += weight
            counts[1, k, reaches[v, k]] += weight


class _Moves(NamedTuple):
    """The scratch of a pass. Its queue has a stack for each gain, and a vertex joins anew when it gains."""

    totals: np.ndarray  # the weight of each side, and of the separator
    gains: np.ndarray
    tops: np.ndarray
    queued: np.ndarray  # a vertex, and the entry under it
    changed: np.ndarray  # the vertices that changed sides, in order


def _refine(graph: Graph, sides: np.ndarray) -> float:
    """Passes towards each side in turn, until two gain nothing. Gives the cost of the cut."""
    moves = _Moves(
        np.bincount(sides, graph.weights, 4),
        np.empty(graph.size, np.int32),
        np.empty(2 * _GAINS, np.int32),
        np.empty((len(graph.neighbours) + 2 * graph.size, 2), np.int32),
        np.empty(2 * graph.size, np.uint32),
    )
    side, costs = int(moves.totals[:2].argmin()), [math.inf, math.inf]
    for turn in range(_MOST_PASSES):
        costs.append(_move_separator(graph, sides, (side + turn) % 2, moves))
        if costs[-1] > _STALLED * costs[-3]:
            break
    return costs[-1]


@kernel
def _move_separator(graph: Graph, sides: np.ndarray, side: int, moves: _Moves) -> float:
    """Vertices leave the separator for `side`, and pull in their neighbours from the other one.

    It goes on through losses for a while, and then returns to the best cut that it met.
    """
    starts, neighbours, weights, names = graph
    totals, gains, tops, queued, changed = moves
    other, entries, top = 1 - side, 0, 0
    for k in range(len(tops)):
        tops[k] = -1
    for v in range(len(names)):
        if sides[v] == SEPARATOR:
            gains[v] = weights[v]
            for u in neighbours[starts[v] : starts[v + 1]]:
                gains[v] -= weights[u] * (sides[u] == other)
            entries, top = _enqueue(moves, v, entries, top)
    least, most_changes = _cost(totals[LEFT], totals[RIGHT], totals[SEPARATOR]), _PATIENCE + entries
    changes = kept = 0
    while top >= 0 and changes - kept < most_changes:
        if tops[top] < 0:
            top -= 1
            continue
        v, tops[top] = queued[tops[top], 0], queued[tops[top], 1]
        if sides[v] != SEPARATOR:
            continue
        _shift(sides, totals, v, weights[v], side)
        changed[changes] = v
        changes += 1
        for u in neighbours[starts[v] : starts[v + 1]]:
            if sides[u] != other:
                continue
            _shift(sides, totals, np.int32(u), weights[u], SEPARATOR)
            changed[changes] = u
            changes += 1
            gain = weights[u]
            for w in neighbours[starts[u] : starts[u + 1]]:
                gain -= weights[w] * (sides[w] == other)
                if sides[w] == SEPARATOR:
                    gains[w] += weights[u]
                    entries, top = _enqueue(moves, np.int64(w), entries, top)
            gains[u] = gain
            entries, top = _enqueue(moves, np.int64(u), entries, top)
        cost = _cost(totals[LEFT], totals[RIGHT], totals[SEPARATOR])
        if cost < least:
            least, kept = cost, changes
    for k in range(changes - 1, kept - 1, -1):
        undone = np.int32(changed[k])
        _shift(sides, totals, undone, weights[undone], SEPARATOR if sides[undone] == side else other)
    return least


@numba.njit(inline="always")
def _shift(sides: np.ndarray, totals: np.ndarray, v: Any, weight: int, side: int) -> None:
    totals[sides[v]] -= weight
    totals[side] += weight
    sides[v] = side


@subroutine
def _enqueue(moves: _Moves, v: int, entries: int, top: int) -> tuple[int, int]:
    """Gives the new number of entries, and the highest stack that may hold one."""
    stack = min(max(moves.gains[v] + _GAINS, 0), 2 * _GAINS - 1)
    moves.queued[entries, 0], moves.queued[entries, 1] = v, moves.tops[stack]
    moves.tops[stack] = entries
    return entries + 1, max(top, stack)
