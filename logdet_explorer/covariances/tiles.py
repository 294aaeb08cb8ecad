"""Points in tiles: small groups that lie close together, each within a box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiled.kernel import kernel, subroutine

TILE = 256  # points: their vectors fit a core's nearest cache


class Tiles(NamedTuple):
    order: np.ndarray  # of the points, tile by tile
    edges: np.ndarray  # where each tile starts in that order, and the number of points
    low: np.ndarray  # the corners of the boxes, a row a tile
    high: np.ndarray

    def span(self, tile: int) -> slice:
        return slice(self.edges[tile], self.edges[tile + 1])

    def near_pairs(self, scales: np.ndarray, reach: float) -> np.ndarray:
        """The pairs (i, j ≤ i) whose boxes come within this reach, once each axis has its scale."""
        pairs = []
        for i in range(len(self.low)):
            gaps = np.maximum(self.low[i] - self.high[: i + 1], self.low[: i + 1] - self.high[i])
            distances = np.linalg.norm(np.maximum(gaps, 0) * scales, axis=1)
            pairs += [(i, j) for j in np.flatnonzero(distances <= reach).tolist()]
        return np.array(pairs)


def tiles_of(points: np.ndarray, scales: np.ndarray) -> Tiles:
    """The leaves of a k-d tree, which cuts each group across its widest axis."""

    def leaves(members: np.ndarray) -> list[np.ndarray]:
        count = -(-len(members) // TILE)
        if count == 1:
            return [members]
        own = points[members]
        widest = (np.ptp(own, axis=0) * scales).argmax()
        members = members[np.argsort(own[:, widest], kind="stable")]
        cut = len(members) * (count // 2) // count
        return leaves(members[:cut]) + leaves(members[cut:])

    groups = leaves(np.arange(len(points)))
    order = np.concatenate(groups)
    edges = np.cumsum([0, *map(len, groups)])
    low, high = (extreme.reduceat(points[order], edges[:-1]) for extreme in (np.minimum, np.maximum))
    return Tiles(order, edges, low, high)


@subroutine
def add_squares(here: float, others: np.ndarray, scale: float, squares: np.ndarray) -> None:
    """Along one axis. The difference comes before the scale, so points far from the origin lose no digits."""
    for j in range(len(others)):
        step = (others[j] - here) * scale
        squares[j] += step * step


@kernel
def fill_squares(left: np.ndarray, right: np.ndarray, scales: np.ndarray, squares: np.ndarray) -> None:
    """The squared distances between two sets of points, which have a row for each axis."""
    for i in range(left.shape[1]):
        row = squares[i]
        for j in range(len(row)):
            row[j] = 0.0
        for axis in range(len(scales)):
            add_squares(left[axis, i], right[axis], scales[axis], row)


@kernel
def fill_group_squares(
    points: np.ndarray, starts: np.ndarray, members: np.ndarray, scales: np.ndarray, squares: np.ndarray
) -> None:
    """The same within each group of points, as upper triangles that are packed by rows."""
    gathered, filled = np.empty(len(members)), 0
    for k in range(len(squares)):
        squares[k] = 0.0
    for group in range(len(starts) - 1):
        size = starts[group + 1] - starts[group]
        for axis in range(len(scales)):
            at = filled
            for i in range(size):
                gathered[i] = points[members[starts[group] + i], axis]
            for i in range(size):
                add_squares(gathered[i], gathered[i:size], scales[axis], squares[at:])
                at += size - i
        filled += size * (size + 1) // 2
