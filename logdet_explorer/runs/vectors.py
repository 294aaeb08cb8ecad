"""The start vectors. Each is a function of the seed and its own index alone."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiled.blas import serial_blas
from ..compiled.kernel import kernel
from ..intervals.class_tally import class_of
from ..krylov.recurrence import BLOCK, empty_block
from ..matrices.csr import row_ranges

PROBES, SKETCH = range(2)  # independent streams
_ROWS_TO_REMEMBER = 2**14


class Vectors:
    """A numbered family of vectors, made a block at a time."""

    n: int
    is_lanewise = True  # a vector has the same bits in any block

    def fill(self, block: np.ndarray, indices: Sequence[int]) -> None:
        """Write the vectors into the first columns of a block of zeros."""
        raise NotImplementedError

    def block(self, indices: Sequence[int], dtype: Any = np.float64) -> np.ndarray:
        block = empty_block(self.n, len(indices), dtype)
        self.fill(block, indices)
        return block

    def columns(self, indices: Sequence[int]) -> np.ndarray:
        columns = np.empty((self.n, len(indices)))
        for start, stop in row_ranges(len(indices), BLOCK):
            columns[:, start:stop] = self.block(indices[start:stop])[:, : stop - start]
        return columns


@dataclass(frozen=True)
class RandomVectors(Vectors):
    n: int
    seed: int
    kind: str = "rademacher"
    stream: int = PROBES

    def fill(self, block: np.ndarray, indices: Sequence[int]) -> None:
        if self.kind == "rademacher":
            bits = _remembered_bits if self.n <= _ROWS_TO_REMEMBER else _bits
            _write_signs(np.array([bits(self.seed, self.stream, i, self.n) for i in indices]), block)
            return
        generators = [np.random.Generator(_source(self.seed, self.stream, i)) for i in indices]
        for start, stop in row_ranges(self.n, 2**14):  # short enough to transpose in cache
            block[start:stop, : len(indices)] = np.array(
                [g.standard_normal(stop - start) for g in generators]
            ).T


def _source(seed: int, stream: int, index: int) -> np.random.PCG64:
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(stream, index)))


def _bits(seed: int, stream: int, index: int, n: int) -> np.ndarray:
    return _source(seed, stream, index).random_raw(n // 64 + 1)


# Methods that run side by side take the same probes, and on a small matrix seeding is much of the work.
_remembered_bits = functools.lru_cache(maxsize=512)(_bits)


@kernel
def _write_signs(bits: np.ndarray, block: np.ndarray) -> None:
    for i in range(len(block)):
        for lane in range(len(bits)):
            block[i, lane] = 2 * np.int32((bits[lane, i >> 6] >> np.uint64(i & 63)) & np.uint64(1)) - 1


@dataclass(frozen=True, eq=False)
class ProjectedVectors(Vectors):
    """(I − A Aᵀ) v for each v of another family."""

    n: int
    vectors: Vectors
    A: np.ndarray
    is_lanewise = False  # BLAS rounds differently for each shape

    def fill(self, block: np.ndarray, indices: Sequence[int]) -> None:
        self.vectors.fill(block, indices)
        with serial_blas():
            coefficients = self.A.T @ block
            for start, stop in row_ranges(self.n, 2**12):
                block[start:stop] -= self.A[start:stop] @ coefficients


@dataclass(frozen=True, eq=False)
class ColouredVectors(Vectors):
    """Random signs on one class of rows, and zero elsewhere. Two neighbouring indices share a class."""

    n: int
    signs: Vectors
    colours: np.ndarray
    classes: int

    def fill(self, block: np.ndarray, indices: Sequence[int]) -> None:
        self.signs.fill(block, indices)
        kept = np.zeros((self.classes, block.shape[1]), block.dtype)
        kept[[class_of(i, self.classes) for i in indices], range(len(indices))] = 1
        for start, stop in row_ranges(self.n, 2**12):
            block[start:stop] *= kept.take(self.colours[start:stop], axis=0)


@dataclass(frozen=True, eq=False)
class OnSphere(Vectors):
    """The vectors of another family, each brought to this squared length."""

    n: int
    vectors: Vectors
    squared_length: float
    is_lanewise = False

    def fill(self, block: np.ndarray, indices: Sequence[int]) -> None:
        self.vectors.fill(block, indices)
        columns = block[:, : len(indices)]
        columns *= np.sqrt(self.squared_length / np.einsum("ij,ij->j", columns, columns, dtype=float))


@dataclass(frozen=True, eq=False)
class OrthogonalVectors(Vectors):
    """The vectors of another family, made orthogonal within their block, n at a time, and √n long."""

    n: int
    vectors: Vectors
    is_lanewise = False

    def fill(self, block: np.ndarray, indices: Sequence[int]) -> None:
        self.vectors.fill(block, indices)
        with serial_blas():
            for start, stop in row_ranges(len(indices), self.n):
                block[:, start:stop] = np.sqrt(self.n) * np.linalg.qr(block[:, start:stop])[0]


class Columns(Vectors):
    """The columns of a matrix."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.n, self.matrix = len(matrix), matrix

    def fill(self, block: np.ndarray, indices: Sequence[int]) -> None:
        block[:, : len(indices)] = self.matrix[:, indices[0] : indices[-1] + 1]


def probe_vectors(
    n: int, indices: Sequence[int], seed: int, kind: str = "rademacher", stream: int = PROBES
) -> np.ndarray:
    """The very vectors that a run with this seed uses, one a column."""
    return RandomVectors(n, seed, kind, stream).columns(list(indices))
