"""The factorisation of a dense matrix, or of a small sparse one, by LAPACK alone: nothing has to be compiled.

In a banded order the matrix is block tridiagonal, and its factor has a dense triangle and a dense block under
that for each block of rows. A dense matrix is one block.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf, dpotri, dtrtri

from ..compiled.blas import serial_blas
from ..compiled.workers import Workers
from ..matrices.csr import row_ranges
from .fill import Envelope
from .kinds import Numbers, Selected
from .refusals import not_definite

_LONG_SUMS = 4  # the growth of rounding in an inverse that is summed over whole blocks, zeros included
_MIRRORED_ROWS = 64
_LEAST_BLOCK = 48  # rows: with fewer, Python's time would exceed LAPACK's
# On AVX-512, OpenBLAS's threaded routines for symmetric matrices crash the process from about 15,000 rows on.
_LARGEST_CALL, _PANEL = 8192, 1024


class Band(NamedTuple):
    """The analysis: an order, and the edges of the blocks."""

    order: np.ndarray
    edges: np.ndarray

    @classmethod
    def dense(cls, n: int) -> Band:
        return cls(np.arange(n), np.array([0, n]))

    @classmethod
    def within(cls, envelope: Envelope) -> Band:
        n = len(envelope.order)
        last_rows = np.zeros(n, np.int64)
        np.maximum.at(last_rows, envelope.first_columns, np.arange(n))
        reached, edges = np.maximum.accumulate(last_rows) + 1, [0, min(n, _LEAST_BLOCK)]
        while edges[-1] < n:
            edges.append(min(n, max(edges[-1] + _LEAST_BLOCK, int(reached[edges[-1] - 1]))))
        return cls(envelope.order, np.array(edges))

    @property
    def work(self) -> float:
        sizes = np.diff(self.edges).astype(float)
        return float((sizes**3).sum() / 3 + (sizes[:-1] * sizes[1:] * (sizes[:-1] + sizes[1:])).sum())

    @property
    def entries(self) -> float:
        sizes = np.diff(self.edges).astype(float)
        return float(sizes @ sizes + sizes[:-1] @ sizes[1:])

    def memory(self, keeps: bool, item_bytes: int = 8) -> float:
        return 2 * 8 * self.entries

    def factorise(
        self, Q: Any, weights: np.ndarray, X: np.ndarray, dtype: np.dtype, keeps: bool, workers: Workers
    ) -> Numbers:
        """Always in double precision, and always kept."""
        with serial_blas(when=sp.issparse(Q)):
            return self._numbers(Q, weights, X, workers)

    def _numbers(self, Q: Any, weights: np.ndarray, X: np.ndarray, workers: Workers) -> Numbers:
        triangles, below = self._blocks(Q, weights)
        for k, block in enumerate(triangles):
            workers.checkpoint()
            if k:
                block = dsyrk(-1.0, below[k - 1], 1.0, block, lower=True, overwrite_c=True)
            triangles[k] = _cholesky(block, workers)
            if k < len(below):
                below[k] = dtrsm(
                    1.0, triangles[k], below[k], side=1, lower=True, trans_a=True, overwrite_b=True
                )
        factor = BandFactor(self, triangles, below)
        Y = factor.forward(X.astype(float), workers)
        return Numbers(np.concatenate([L.diagonal() for L in triangles]), Y.T @ Y, factor)

    def _blocks(self, Q: Any, weights: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Those on the diagonal and those under it, scaled, and laid out as Fortran has them."""
        if not sp.issparse(Q):
            A = Q * weights
            A *= weights[:, None]
            return [A.T], []
        sizes, entries = np.diff(self.edges), Q.tocoo()
        rows, columns = np.argsort(self.order)[np.array(entries.coords)]
        values = entries.data * weights[entries.row] * weights[entries.col]
        rows, columns, values = (array[rows >= columns] for array in (rows, columns, values))
        shapes = [(a, b) for k, b in enumerate(sizes) for a in sizes[k : k + 2]]
        ends = np.cumsum([0, *(a * b for a, b in shapes)])
        across, down = (np.repeat(np.arange(len(sizes)), sizes)[side] for side in (columns, rows))
        items = np.zeros(ends[-1])
        items[
            ends[across + down] + (columns - self.edges[across]) * sizes[down] + rows - self.edges[down]
        ] = values
        blocks = [
            part.reshape(shape, order="F")
            for part, shape in zip(np.split(items, ends[1:-1]), shapes, strict=True)
        ]
        return blocks[::2], blocks[1::2]


def _cholesky(A: np.ndarray, workers: Workers) -> np.ndarray:
    """Its lower triangle, in its place. A large one goes by panels, which can also be cancelled."""
    n = len(A)
    if n <= _LARGEST_CALL:
        L, failure = dpotrf(A, lower=True, overwrite_a=True)
        if failure or not (L.diagonal() > 0).all():
            raise not_definite()
        return L
    for start, stop in row_ranges(n, _PANEL):
        workers.checkpoint()
        A[start:, start:stop] -= (A[start:stop, :start] @ A[start:, :start].T).T
        A[:start, start:stop] = 0
        A[start:stop, start:stop] = L = _cholesky(A[start:stop, start:stop].copy("F"), workers)
        if stop < n:
            A[stop:, start:stop] = dtrsm(1.0, L, A[stop:, start:stop], side=1, lower=True, trans_a=True)
        workers.report_progress(1 - (1 - stop / n) ** 2 * (1 + 2 * stop / n))
    return A


class BandFactor:
    def __init__(self, band: Band, triangles: list[np.ndarray], below: list[np.ndarray]) -> None:
        self._order, self._edges, self._triangles, self._below = *band, triangles, below
        self._spans = [slice(*span) for span in itertools.pairwise(band.edges)]
        self._position = np.argsort(band.order)

    def forward(self, B: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        Y = B[self._order]
        for k, (L, span) in enumerate(zip(self._triangles, self._spans, strict=True)):
            if k:
                Y[span] -= self._below[k - 1] @ Y[self._spans[k - 1]]
            Y[span] = dtrsm(1.0, L, Y[span].T, side=1, lower=True, trans_a=True).T
        return Y

    def backward(self, Y: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        X = Y.copy()
        for k, span in reversed(list(enumerate(self._spans))):
            if k < len(self._below):
                X[span] -= self._below[k].T @ X[self._spans[k + 1]]
            X[span] = dtrsm(1.0, self._triangles[k], X[span].T, side=1, lower=True).T
        return X[self._position]

    def dense_inverse(self) -> np.ndarray:
        """The whole of A⁻¹, for a dense matrix."""
        (L,) = self._triangles
        with serial_blas(when=len(L) > _LARGEST_CALL):
            inverse = dpotri(L, lower=True)[0]
        for start, stop in row_ranges(len(L), _MIRRORED_ROWS):  # in place, with no second copy
            inverse[start:stop, start:] += np.tril(inverse[start:, start:stop], -1).T
        return inverse.T

    def selected_inverse(self, rows: np.ndarray, columns: np.ndarray, workers: Workers) -> Selected | None:
        """By Takahashi's equations, as in `selected_inverse.py`."""
        i, j = self._position[rows], self._position[columns]
        i, j = np.maximum(i, j), np.minimum(i, j)
        down, across = (np.searchsorted(self._edges, side, "right") - 1 for side in (i, j))
        if (down > across + 1).any():
            return None
        by_block = np.argsort(across, kind="stable")
        wanted = np.split(by_block, np.searchsorted(across[by_block], np.arange(1, len(self._spans))))
        values, reaches, later = np.empty(len(i)), np.empty(len(self._order)), np.empty((0, 0))
        for k, span in reversed(list(enumerate(self._spans))):
            workers.checkpoint()
            inverse = dtrtri(self._triangles[k], lower=True)[0]
            below = self._below[k] if len(later) else np.empty((0, len(inverse)))
            Y = dtrsm(1.0, self._triangles[k], below, side=1, lower=True) if len(below) else below
            under = -(later @ Y)
            own = inverse.T @ inverse - Y.T @ under
            reaches[span] = np.sqrt(np.abs(later.diagonal())) @ np.abs(Y) + np.sqrt(np.abs(own.diagonal()))
            values[wanted[k]] = np.vstack([own, under])[i[wanted[k]] - span.start, j[wanted[k]] - span.start]
            later = own
        return Selected(values, _LONG_SUMS * reaches[i] * reaches[j])
