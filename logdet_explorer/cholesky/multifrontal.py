"""The multifrontal factorisation, as an analysis and as a factor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled.native import aligned_empty
from ..compiled.workers import Workers
from ..matrices.csr import row_ranges
from .fronts import NONE, Fronts
from .kinds import Numbers, Selected
from .numbers import factorise_fronts
from .schedule import Tasks
from .selected_inverse import invert, locate
from .solves import LANES, solve_block

_OVERLAP = 1.5  # what further threads, and the allocator, add to the fronts that one thread would hold


class Multifrontal(NamedTuple):
    fronts: Fronts
    tasks: Tasks

    @property
    def entries(self) -> float:
        return float(self.fronts.table["factor_start"][-1])

    @property
    def work(self) -> float:
        return float(self.tasks.work.sum())

    def memory(self, keeps: bool, item_bytes: int = 8) -> float:
        table = self.fronts.table
        rows = (table["size"] - table["pivots"]).astype(float)
        updates = rows * (rows + np.minimum(rows, table["update_width"])) / 2
        of_children = np.bincount(table["parent"][:-1], updates[:-1], len(table))
        held = np.cumsum(updates - of_children) + of_children
        if keeps:
            return item_bytes * (self.entries + _OVERLAP * float(held.max()))
        return item_bytes * _OVERLAP * float((held[:-1] + np.diff(table["factor_start"])).max())

    def factorise(
        self,
        Q: sp.csr_array,
        weights: np.ndarray,
        X: np.ndarray,
        dtype: np.dtype,
        keeps: bool,
        workers: Workers,
    ) -> Numbers:
        items = aligned_empty(int(self.entries) if keeps else 0, dtype)
        diagonal, gram = factorise_fronts(Q, weights, X, self.fronts, self.tasks, items, workers)
        return Numbers(diagonal, gram, MultifrontalFactor(self, items) if keeps else None)


class MultifrontalFactor:
    def __init__(self, analysis: Multifrontal, items: np.ndarray) -> None:
        self._fronts, self._tasks, self._items = *analysis, items

    def forward(self, B: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        return self._solved(B.take(self._fronts.order, axis=0), False, workers)

    def backward(self, Y: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        return self._solved(Y, True, workers).take(self._fronts.position, axis=0)

    def _solved(self, B: np.ndarray, transposed: bool, workers: Workers | None) -> np.ndarray:
        checkpoint = workers.checkpoint if workers else lambda: None

        def solved(span: tuple[int, int]) -> np.ndarray:
            count, block = span[1] - span[0], aligned_empty(len(B) * LANES, float).reshape(-1, LANES)
            block[:, :count], block[:, count:] = B[:, slice(*span)], 0
            solve_block(self._fronts, self._items, block, transposed, checkpoint)
            return block[:, :count]

        blocks = list((workers.map if workers else map)(solved, row_ranges(B.shape[1], LANES)))
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def selected_inverse(self, rows: np.ndarray, columns: np.ndarray, workers: Workers) -> Selected | None:
        i, j = self._fronts.position.take(rows), self._fronts.position.take(columns)
        wanted = locate(self._fronts, i, j)
        if (wanted.places == NONE).any():
            return None
        values, reaches = invert(self._fronts, self._tasks, self._items, wanted, workers)
        return Selected(values, reaches.take(i) * reaches.take(j))
