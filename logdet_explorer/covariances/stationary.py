"""A symmetric matrix whose entries are a profile of the distances between points.

A product goes through pairs of tiles. It computes each block once, and uses it on both sides of the diagonal.
It skips pairs so far apart that all the entries skipped in a row sum to under one rounding of the amplitude.
That bounds the norm of what is left out, and `epsilon` passes it on to every interval.
"""

from __future__ import annotations

import copy
import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel
from ..compiled.workers import Workers
from ..matrices.csr import row_ranges
from ..matrices.intake import EPSILON
from ..matrices.operators import ReadableOperator
from .products import add_products, empty_bundles, in_bundles, room_for_entries
from .profiles import Builtin, Profile
from .tiles import Tiles, fill_group_squares, fill_squares, tiles_of

# The pairs are cut into parts by their number alone, so no bit depends on the threads.
_FEWEST_PAIRS, _MOST_PAIRS, _PARTS = 16, 1500, 16
_ENTRIES_A_BATCH = 2**17


class Stationary(ReadableOperator):
    """amplitude · profile(r), for r = ‖scales · (x − y)‖.

    With `part`, each entry is multiplied by ‖part · (x − y)‖² / r², which is at most one.
    """

    epsilon = 3 * EPSILON  # the arithmetic, the profile, and what is skipped

    def __init__(
        self,
        points: np.ndarray,
        scales: np.ndarray,
        profile: Profile,
        amplitude: float,
        part: np.ndarray | None = None,
    ) -> None:
        super().__init__(np.float64, (len(points),) * 2)
        self.points = points
        self.scales = scales
        self._profile = profile
        self._amplitude = amplitude
        self._part = part
        self._threads: int | None = None
        self._cancel: threading.Event | None = None
        self._memory: dict[str, Any] = {}  # shared with its copies

    def using(self, threads: int | None, cancel: threading.Event | None) -> Self:
        other = copy.copy(self)
        other._threads, other._cancel = threads, cancel
        return other

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_cancel": None}

    @property
    def tiles(self) -> Tiles:
        if "tiles" not in self._memory:
            self._memory["tiles"] = tiles_of(self.points, self.scales)
        return self._memory["tiles"]

    @property
    def entries_a_product(self) -> float:
        sizes = np.diff(self.tiles.edges)
        return float(sizes[self._pairs].prod(axis=1).sum())

    @property
    def skipped_norm(self) -> float:
        return EPSILON * abs(self._amplitude)

    def diagonal(self) -> np.ndarray:
        origin = self.points[:1]
        return np.full(self.shape[0], self._block(origin, origin)[0, 0])

    def rows(self, start: int, stop: int) -> np.ndarray:
        return self._block(self.points[start:stop], self.points)

    def within_groups(self, starts: np.ndarray, members: np.ndarray) -> np.ndarray:
        """The upper triangle of each group's own block, packed by rows."""
        sizes = np.diff(starts)
        members = members[starts[0] : starts[-1]]

        def squares_under(scales: np.ndarray) -> np.ndarray:
            squares = np.empty(int((sizes * (sizes + 1) // 2).sum()))
            fill_group_squares(self.points, starts - starts[0], members, scales, squares)
            return squares

        return self._values(squares_under)

    def gram_trace(self, G: sp.csr_array, workers: Workers) -> float:
        """tr(G A Gᵀ), from the few entries that each row of G meets."""
        starts = G.indptr.astype(np.int64)

        def of_rows(span: tuple[int, int]) -> float:
            own = starts[span[0] : span[1] + 1]
            return float(_sum_of_forms(self.within_groups(own, G.indices), own, G.data))

        return sum(workers.map(of_rows, batches_of(starts)))

    def _values(self, squares_under: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        squares = squares_under(self.scales)
        if self._part is None:
            return self._profile(squares, self._amplitude)
        shares = squares_under(self._part)
        shares /= np.maximum(squares, np.finfo(float).tiny)
        shares *= self._profile(squares, self._amplitude)
        return shares

    def _block(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Between any two sets of points."""
        block = np.empty((len(left), len(right)))

        def fill(span: tuple[int, int]) -> None:
            block[slice(*span)] = self._between(left[slice(*span)], right)

        list(self._each(fill, list(row_ranges(len(left), 4 * _ENTRIES_A_BATCH // len(right)))))
        return block

    def _between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        def squares_under(scales: np.ndarray) -> np.ndarray:
            squares = np.empty((len(left), len(right)))
            fill_squares(left.T.copy(), right.T.copy(), scales, squares)
            return squares

        return self._values(squares_under)

    @property
    def _pairs(self) -> np.ndarray:
        if "pairs" not in self._memory:
            reach = self._profile.reach(EPSILON / self.shape[0])
            self._memory["pairs"] = self.tiles.near_pairs(self.scales, reach)
        return self._memory["pairs"]

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        X = np.asarray(X)
        if X.ndim > 2:  # SciPy may pass a stack of blocks
            return np.stack([Stationary._matmat(self, block) for block in X])
        if X.dtype.kind == "c":
            return Stationary._matmat(self, X.real) + 1j * Stationary._matmat(self, X.imag)
        order, pairs = self.tiles.order, self._pairs
        axes, bundles = self.points[order].T.copy(), in_bundles(X[order])
        size = min(max(len(pairs) // _PARTS, _FEWEST_PAIRS), _MOST_PAIRS)
        parts = [pairs[slice(*span)] for span in row_ranges(len(pairs), size)]
        total = np.zeros(bundles.shape)
        for part in self._each(functools.partial(self._product_over, axes, bundles), parts):
            total[:, : part.shape[1]] += part
        Y = np.empty(X.shape)
        Y[order] = total.transpose(1, 0, 2).reshape(len(X), -1)[:, : X.shape[1]]
        return Y

    def _product_over(self, axes: np.ndarray, X: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """Its leading rows, since these pairs touch no others. All is in the order of the tiles."""
        tiles = self.tiles
        Y = empty_bundles(len(X), tiles.edges[pairs[-1, 0] + 1])
        if isinstance(self._profile, Builtin):
            part = np.empty(0) if self._part is None else self._part
            profile = self._profile.times(self._amplitude)
            add_products(axes, tiles.edges, pairs, self.scales, part, profile, X, Y, room_for_entries())
            return Y
        for i, j in pairs.tolist():
            rows, columns = tiles.span(i), tiles.span(j)
            block = self._between(axes[:, rows].T, axes[:, columns].T)
            Y[:, rows] += block @ X[:, columns]
            if i != j:
                Y[:, columns] += block.T @ X[:, rows]
        return Y

    def _adjoint(self) -> Self:
        return self

    _transpose = _adjoint

    def _each(self, function: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        with closing(Workers(self._threads, self._cancel)) as workers:
            yield from workers.map(function, items)


def batches_of(starts: np.ndarray) -> Iterator[tuple[int, int]]:
    """Runs of groups whose blocks together are of a handy size."""
    largest = int(np.diff(starts).max())
    return row_ranges(len(starts) - 1, 4 * _ENTRIES_A_BATCH // largest**2)


@kernel
def _sum_of_forms(packed: np.ndarray, starts: np.ndarray, values: np.ndarray) -> float:
    """Of gᵀAg over the groups, where g has the group's values."""
    total, at = 0.0, 0
    sums = np.empty(starts[-1] - starts[0])
    for group in range(len(starts) - 1):
        g = values[starts[group] : starts[group + 1]]
        for j in range(len(g)):
            sums[j] = 0.0
        for i in range(len(g)):
            row, later = packed[at + 1 : at + len(g) - i], sums[i + 1 :]
            total += g[i] * (2 * sums[i] + packed[at] * g[i])
            for j in range(len(row)):
                later[j] += g[i] * row[j]
            at += len(g) - i
    return total
