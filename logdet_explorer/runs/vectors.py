"""The start vectors. Each is a function of the seed and its own index alone."""

from __future__ import annotations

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
        sources = [
            np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(self.stream, i))) for i in indices
        ]
        if self.kind == "rademacher":
            _write_signs(np.column_stack([source.random_raw(self.n // 64 + 1) for source in sources]), block)
            return
        generators = [np.random.Generator(source) for source in sources]
        for start, stop in row_ranges(self.n, 2**14):  # short enough to transpose in cache
            block[start:stop, : len(indices)] = np.array(
                [g.standard_normal(stop - start) for g in generators]
            ).T


@kernel
def _write_signs(bits: np.ndarray, block: np.ndarray) -> None:
    for i in range(len(block)):
        for lane in range(bits.shape[1]):
            block[i, lane] = 2 * np.int32((bits[i >> 6, lane] >> np.uint64(i & 63)) & np.uint64(1)) - 1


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
