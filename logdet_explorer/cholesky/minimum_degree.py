"""An order by approximate minimum degree, for a graph with a halo.

Eliminating a variable joins its neighbours into a clique. The clique is not stored as edges, but as an
*element*: a list of its variables, under the number of the pivot that made it. A variable lists its elements,
and then the neighbours that no element covers. The lists thus never outgrow the graph by much.

Reference: Amestoy, Davis and Duff, *An approximate minimum degree ordering algorithm*; Pellegrini, Roman and
Amestoy, *Hybridizing nested dissection and halo approximate minimum degree*; Rothberg and Eisenstat, *Node
selection strategies for bottom-up sparse matrix ordering*, for choosing by the fill that a pivot makes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiled.kernel import kernel, subroutine
from .graph import Graph

_NONE = -1
_CELLS_A_CALL = 1_000_000  # new ones: tens of milliseconds between chances to cancel

# A vertex is one cache line. `weight` is zero once a variable has gone, and negative while it lies in the
# newest element. An element's `degree` is its weight, and its `outside` is zero once it has been absorbed.
_VERTEX = np.dtype(
    [(name, np.int64) for name in ("start", "outside")]
    + [(name, np.int32) for name in ("length", "elements", "weight", "degree", "bucket", "before", "after")]
    + [(name, np.int32) for name in ("hash", "same_hash", "follower", "last_follower")],
    align=True,
)
_PROGRESS = np.dtype([(name, np.int64) for name in ("ordered", "free", "stamp", "lowest", "remaining")])


class _Quotient(NamedTuple):
    """The graph as far as it has been eliminated."""

    vertices: np.ndarray
    cells: np.ndarray  # every list
    buckets: np.ndarray  # the first variable of each score
    hashed: np.ndarray  # the first variable of each hash
    order: np.ndarray
    progress: np.ndarray


def minimum_degree(graph: Graph, checkpoint: Callable[[], None]) -> np.ndarray:
    """The names of the graph's vertices, in the order of their elimination."""
    count, weight = len(graph.weights), int(graph.weights.sum())
    quotient = _Quotient(
        np.zeros(count, _VERTEX),
        np.empty(2 * len(graph.neighbours) + 4 * count, np.uint32),
        np.full(weight + 1, _NONE, np.int32),
        np.full(1 << min(count, 2**14).bit_length(), _NONE, np.int32),
        np.empty(graph.size, np.uint32),
        np.zeros(1, _PROGRESS),
    )
    progress = quotient.progress[0]
    progress["remaining"] = weight
    while progress["ordered"] < graph.size:
        checkpoint()
        if progress["free"] + count > len(quotient.cells):
            progress["free"] = _compact(quotient)
        _eliminate(graph, quotient, min(progress["free"] + _CELLS_A_CALL, len(quotient.cells) - count))
    return graph.names[quotient.order]


def _compact(quotient: _Quotient) -> int:
    """Close the gaps between the lists. Gives the first free cell."""
    vertices, cells = quotient.vertices, quotient.cells
    lengths = vertices["length"].astype(np.int64)
    starts, used = np.cumsum(lengths) - lengths, int(lengths.sum())
    cells[:used] = cells[np.repeat(vertices["start"] - starts, lengths) + np.arange(used)]
    vertices["start"] = starts
    return used


@kernel
def _eliminate(graph: Graph, quotient: _Quotient, last_cell: int) -> None:
    """Until every variable is ordered, or the lists have passed that cell."""
    vertices, _, buckets, _, order, _ = quotient
    progress = quotient.progress[0]
    if progress.stamp == 0:
        _begin(graph, quotient)
    while progress.ordered < len(order) and progress.free <= last_cell:
        while buckets[progress.lowest] == _NONE:
            progress.lowest += 1
        pivot = np.int64(buckets[progress.lowest])
        _leave_bucket(vertices, buckets, pivot)
        _put_in_order(quotient, pivot)
        _form_element(quotient, pivot)
        _measure_overlaps(quotient, pivot)
        _update_variables(quotient, pivot)
        _merge_twins(quotient, pivot)
        _close_element(quotient, pivot)


@subroutine
def _begin(graph: Graph, quotient: _Quotient) -> None:
    """The halo gets its lists from the edges that lead to it."""
    starts, neighbours, weights, names = graph
    vertices, cells, buckets, _, _, _ = quotient
    progress = quotient.progress[0]
    for u in neighbours:
        if u >= len(names):
            vertices[u].elements += 1
    for v in range(len(vertices)):
        vertex = vertices[v]
        vertex.start, vertex.weight, vertex.outside = progress.free, weights[v], 1
        vertex.follower, vertex.last_follower = _NONE, v
        progress.free += starts[v + 1] - starts[v] if v < len(names) else vertex.elements
        vertex.elements = 0
    for v in range(len(names)):
        vertex = vertices[v]
        for u in neighbours[starts[v] : starts[v + 1]]:
            cells[vertex.start + vertex.length] = u
            vertex.length += 1
            vertex.degree += weights[u]
            if u >= len(names):
                cells[vertices[u].start + vertices[u].length] = v
                vertices[u].length += 1
        _enter_bucket(vertices, buckets, v, _score(vertex.degree, 0, vertex.weight))
    progress.stamp = 2


@subroutine
def _score(degree: int, joined: int, weight: int) -> int:
    """The root of the fill that a pivot makes for each of its rows. `joined` neighbours are a clique."""
    return int(math.sqrt(max(0.0, float(degree) ** 2 - float(joined) ** 2) / weight))


@subroutine
def _enter_bucket(vertices: np.ndarray, buckets: np.ndarray, v: int, score: int) -> None:
    vertex = vertices[v]
    vertex.bucket, vertex.before, vertex.after = score, _NONE, buckets[score]
    if vertex.after != _NONE:
        vertices[vertex.after].before = v
    buckets[score] = v


@subroutine
def _leave_bucket(vertices: np.ndarray, buckets: np.ndarray, v: int) -> None:
    vertex = vertices[v]
    if vertex.after != _NONE:
        vertices[vertex.after].before = vertex.before
    if vertex.before != _NONE:
        vertices[vertex.before].after = vertex.after
    else:
        buckets[vertex.bucket] = vertex.after


@subroutine
def _put_in_order(quotient: _Quotient, v: int) -> None:
    """With the twins that were merged into it."""
    vertices, progress = quotient.vertices, quotient.progress[0]
    progress.remaining -= abs(vertices[v].weight)
    vertices[v].weight = 0
    while v != _NONE:
        quotient.order[progress.ordered] = v
        progress.ordered += 1
        v = vertices[v].follower


@subroutine
def _form_element(quotient: _Quotient, pivot: int) -> None:
    """From the pivot's neighbours, and the variables of its elements, which it absorbs."""
    vertices, cells, buckets, _, order, _ = quotient
    progress, new = quotient.progress[0], vertices[pivot]
    end, weight = progress.free, 0
    for k in range(new.elements + 1):
        start, stop = new.start + k, new.start + new.length
        if k < new.elements:
            old = vertices[cells[start]]
            start, stop = old.start, old.start + old.length
            old.outside = old.length = 0
        for v in cells[start:stop]:
            vertex = vertices[v]
            if vertex.weight > 0:
                weight += vertex.weight
                vertex.weight = -vertex.weight
                cells[end] = v
                end += 1
                if v < len(order):
                    _leave_bucket(vertices, buckets, np.int64(v))
    new.start, new.length, new.degree, new.outside = progress.free, end - progress.free, weight, 1


@subroutine
def _measure_overlaps(quotient: _Quotient, pivot: int) -> None:
    """Each element that meets the new one gets, as `outside`, the stamp plus its weight outside that."""
    vertices, cells, stamp = quotient.vertices, quotient.cells, quotient.progress[0].stamp
    new = vertices[pivot]
    for v in cells[new.start : new.start + new.length]:
        vertex = vertices[v]
        for e in cells[vertex.start : vertex.start + vertex.elements]:
            element = vertices[e]
            outside = element.outside if element.outside >= stamp else stamp + element.degree
            element.outside = outside + vertex.weight if element.outside else 0


@subroutine
def _update_variables(quotient: _Quotient, pivot: int) -> None:
    """Drop from their lists what the new element covers, and bound their degrees outside it."""
    vertices, cells, _, hashed, order, _ = quotient
    new, stamp = vertices[pivot], quotient.progress[0].stamp
    for v in cells[new.start : new.start + new.length]:
        vertex = vertices[v]
        end, degree, total = vertex.start, 0, 0
        for e in cells[vertex.start : vertex.start + vertex.elements]:
            element = vertices[e]
            if element.outside > stamp:
                cells[end] = e
                end, degree, total = end + 1, degree + element.outside - stamp, total + e
            else:
                element.outside = element.length = 0
        first_variable = end
        for u in cells[vertex.start + vertex.elements : vertex.start + vertex.length]:
            weight = vertices[u].weight
            cells[end] = u
            end, degree, total = end + (weight > 0), degree + max(weight, 0), total + u * (weight > 0)
        if degree == 0 and v < len(order):  # its elimination makes no fill
            new.degree += vertex.weight
            vertex.length = 0
            _put_in_order(quotient, np.int64(v))
            continue
        cells[end] = cells[first_variable]  # there is room, since the pivot or one of its elements has gone
        cells[first_variable] = pivot
        vertex.elements, vertex.length = first_variable - vertex.start + 1, end - vertex.start + 1
        vertex.degree = min(vertex.degree, degree)
        vertex.hash = total & (len(hashed) - 1)
        vertex.same_hash, hashed[vertex.hash] = hashed[vertex.hash], v
    quotient.progress[0].stamp += len(quotient.buckets)


@subroutine
def _merge_twins(quotient: _Quotient, pivot: int) -> None:
    """Variables with the same list are one from now on."""
    vertices, cells, _, hashed, order, _ = quotient
    new, progress = vertices[pivot], quotient.progress[0]
    for member in cells[new.start : new.start + new.length]:
        if vertices[member].weight == 0:
            continue
        v, hashed[vertices[member].hash] = hashed[vertices[member].hash], _NONE
        while v != _NONE and vertices[v].same_hash != _NONE:
            vertex = earlier = vertices[v]
            for u in cells[vertex.start : vertex.start + vertex.length]:
                vertices[u].outside = progress.stamp
            while earlier.same_hash != _NONE:
                t = earlier.same_hash
                twin = vertices[t]
                is_same = twin.length == vertex.length and (t < len(order)) == (v < len(order))
                for u in cells[twin.start : twin.start + twin.length * is_same]:
                    is_same &= vertices[u].outside == progress.stamp
                if is_same:
                    vertex.weight += twin.weight
                    vertices[vertex.last_follower].follower, vertex.last_follower = t, twin.last_follower
                    twin.weight = twin.length = 0
                    earlier.same_hash = twin.same_hash
                else:
                    earlier = twin
            progress.stamp += 1
            v = vertex.same_hash


@subroutine
def _close_element(quotient: _Quotient, pivot: int) -> None:
    """Keep the variables that are left in it, and give them their new scores."""
    vertices, cells, buckets, _, order, _ = quotient
    new, progress = vertices[pivot], quotient.progress[0]
    for v in cells[new.start : new.start + new.length]:
        vertex = vertices[v]
        if vertex.weight == 0:
            continue
        vertex.weight = -vertex.weight
        cells[progress.free] = v
        progress.free += 1
        if v < len(order):
            vertex.degree = min(vertex.degree + new.degree, progress.remaining) - vertex.weight
            score = _score(vertex.degree, new.degree - vertex.weight, vertex.weight)
            _enter_bucket(vertices, buckets, np.int64(v), score)
            progress.lowest = min(progress.lowest, score)
    new.length = progress.free - new.start
