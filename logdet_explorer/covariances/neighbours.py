"""The maximin order of points, and each point's nearest neighbours among those before it.

That order goes from coarse to fine: each point is the farthest from all the earlier ones. So the first points
have far neighbours and the last have near ones, and a few neighbours a point cover every scale.

Reference: Guinness, *Permutation and grouping methods for sharpening Gaussian process approximations*.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..compiled.kernel import kernel
from ..compiled.workers import Workers
from ..matrices.csr import row_ranges
from .tiles import tiles_of

_JITTER = 1e-6  # of a length, or of the points' extent: it parts repeated points, and settles a grid's ties
_TREE_GROWTH = 1.125  # a tree holds later points too, so about one neighbour in eighteen is lost
_QUERIES_A_CALL = 256
_PICKS_A_CALL = 20_000  # between chances to cancel


class Neighbours(NamedTuple):
    """The group of point i is members[starts[i] : starts[i + 1]], and ends in that point itself."""

    starts: np.ndarray
    members: np.ndarray


def earlier_neighbours(points: np.ndarray, scales: np.ndarray, count: int, workers: Workers) -> Neighbours:
    """Up to so many a point."""
    n = len(points)
    places = (points - np.median(points, axis=0)) * scales
    jitter = _JITTER * min(1.0, float(np.ptp(places, axis=0).max()) or 1.0)
    places += jitter * np.random.default_rng(0).random(places.shape)
    order = _maximin_order(places, workers)
    places = places[order]

    table = np.full((n, count + 1), -1, np.int32)
    table[:, -1] = np.arange(n)
    done = 1
    while done < n:
        stop = min(n, max(count + 1, math.ceil(_TREE_GROWTH * done)))
        tree = KDTree(places[:stop])

        def search(span: tuple[int, int], tree: KDTree = tree, first: int = done) -> None:
            ranks = first + np.arange(*span)
            found = tree.query(places[ranks], np.arange(1, min(count + 1, tree.n) + 1))[1]
            found = np.sort(found, axis=1)[:, :count]  # the latest is the point itself, or one after it
            table[order[ranks], : found.shape[1]] = np.where(found < ranks[:, None], order[found], -1)

        list(workers.map(search, row_ranges(stop - done, _QUERIES_A_CALL)))
        done = stop
    is_member = table >= 0
    return Neighbours(np.r_[0, np.cumsum(is_member.sum(axis=1))], table[is_member])


def _maximin_order(places: np.ndarray, workers: Workers) -> np.ndarray:
    tiles = tiles_of(places, np.ones(places.shape[1]))
    in_tiles = places[tiles.order]
    picks = np.empty(len(places), np.int64)
    squares = np.full(len(places), np.inf)
    farthest = tiles.edges[:-1].copy()
    for start, stop in row_ranges(len(places), _PICKS_A_CALL):
        workers.checkpoint()
        _pick_farthest(in_tiles, tiles.edges, tiles.low, tiles.high, squares, farthest, picks[start:stop])
    return tiles.order[picks]


@kernel
def _pick_farthest(
    places: np.ndarray,
    edges: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    squares: np.ndarray,
    farthest: np.ndarray,
    picks: np.ndarray,
) -> None:
    """`squares` has each point's squared distance to the nearest pick, and `farthest` each tile's worst.

    A pick can change only the tiles whose boxes it comes nearer to than that.
    """
    for turn in range(len(picks)):
        pick = farthest[0]
        for candidate in farthest:
            if squares[candidate] > squares[pick]:
                pick = candidate
        picks[turn] = pick
        for tile in range(len(farthest)):
            gap = 0.0
            for axis in range(places.shape[1]):
                here = places[pick, axis]
                gap += max(low[tile, axis] - here, here - high[tile, axis], 0.0) ** 2
            if gap > squares[farthest[tile]]:
                continue
            best = edges[tile]
            for i in range(edges[tile], edges[tile + 1]):
                square = 0.0
                for axis in range(places.shape[1]):
                    square += (places[i, axis] - places[pick, axis]) ** 2
                squares[i] = -1.0 if i == pick else min(squares[i], square)
                if squares[i] > squares[best]:
                    best = i
            farthest[tile] = best
