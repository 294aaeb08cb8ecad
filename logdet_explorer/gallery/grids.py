"""Sparse matrices on regular grids. The sine transform diagonalises all but Wathen's."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
import scipy.sparse as sp

from ..compiled.cache import without_waiting
from ..compiled.kernel import kernel
from .arguments import at_least, count, positive


def laplacian_2d(side: int, shift: float = 0.0) -> sp.csr_array:
    """The 5-point Laplacian on a side × side grid, plus shift·I."""
    return _stencil_matrix(side, 2, _laplacian_stencil(2, shift))


def laplacian_3d(side: int, shift: float = 0.0) -> sp.csr_array:
    """The 7-point Laplacian on a side³ grid, plus shift·I."""
    return _stencil_matrix(side, 3, _laplacian_stencil(3, shift))


def stencil_27(side: int, shift: float = 0.0) -> sp.csr_array:
    """26 + shift on the diagonal and −1 for each of the 26 neighbours, on a side³ grid."""
    stencil = dict.fromkeys(itertools.product((-1, 0, 1), repeat=3), -1.0)
    return _stencil_matrix(side, 3, stencil | {(0, 0, 0): 26 + at_least("shift", shift, 0)})


def gmrf(side: int, length: float = 5.0) -> sp.csr_array:
    """(L + I/length²)² for the 2-D Laplacian L: the precision of a Matérn field, `length` in grid cells."""
    root = laplacian_2d(side, positive("length", length) ** -2)
    precision = root @ root
    precision.sort_indices()
    return precision


def wathen(nx: int, ny: int | None = None, contrast: float = 100.0, seed: int = 0) -> sp.csr_array:
    """The mass matrix of nx × ny eight-node serendipity elements (Wathen, 1987).

    Each element's density is log-uniform between 1 and `contrast`. The order is 3 nx ny + 2 nx + 2 ny + 1.
    """
    nx = count("nx", nx)
    ny = nx if ny is None else count("ny", ny)
    density = at_least("contrast", contrast, 1) ** np.random.default_rng(seed).random(nx * ny)
    j, i = np.divmod(np.arange(nx * ny), nx)
    below = j * (3 * nx + 2) + 2 * i
    middle, above = below + 2 * nx + 1 - i, below + 3 * nx + 2
    # Anticlockwise from the lower left corner, so corners and edge midpoints alternate.
    nodes = np.column_stack([below, below + 1, below + 2, middle + 1, above + 2, above + 1, above, middle])
    corner_row, edge_row = [6, -6, 2, -8, 3, -8, 2, -6], [32, -6, 20, -8, 16, -8, 20, -6]
    element = np.array([np.roll(edge_row if k % 2 else corner_row, k) for k in range(8)]) / 45
    n = 3 * nx * ny + 2 * nx + 2 * ny + 1
    nodes = nodes.astype(sp.get_index_dtype(maxval=64 * nx * ny))
    positions = np.repeat(nodes, 8, axis=1).ravel(), np.tile(nodes, 8).ravel()
    return sp.csr_array((np.outer(density, element).ravel(), positions), shape=(n, n))


def laplacian_eigenvalues(dimensions: int, side: int, shift: float = 0.0) -> np.ndarray:
    line = 4 * np.sin(_angles(side) / 2) ** 2
    return functools.reduce(np.add.outer, [line] * dimensions).ravel() + at_least("shift", shift, 0)


def stencil_27_eigenvalues(side: int, shift: float = 0.0) -> np.ndarray:
    line = 1 + 2 * np.cos(_angles(side))
    return 27 + at_least("shift", shift, 0) - functools.reduce(np.multiply.outer, [line] * 3).ravel()


def gmrf_eigenvalues(side: int, length: float = 5.0) -> np.ndarray:
    return laplacian_eigenvalues(2, side, positive("length", length) ** -2) ** 2


def _angles(side: int) -> np.ndarray:
    return np.arange(1, count("side", side) + 1) * math.pi / (side + 1)


def _laplacian_stencil(dimensions: int, shift: float) -> dict[tuple[int, ...], float]:
    centre = 2 * dimensions + at_least("shift", shift, 0)
    offsets = itertools.product((-1, 0, 1), repeat=dimensions)
    return {step: -1.0 if any(step) else centre for step in offsets if sum(map(abs, step)) <= 1}


def _stencil_matrix(side: int, dimensions: int, stencil: dict[tuple[int, ...], float]) -> sp.csr_array:
    """Written straight into CSR arrays, so that nothing larger than the result is ever held."""
    shape = (1,) * (3 - dimensions) + (count("side", side),) * dimensions
    offsets = np.array([(0,) * (3 - dimensions) + step for step in stencil])
    n, entries = math.prod(shape), int((np.array(shape) - np.abs(offsets)).prod(axis=1).sum())
    index = sp.get_index_dtype(maxval=entries)
    arrays = np.empty(entries), np.empty(entries, index), np.zeros(n + 1, index)
    without_waiting(_fill, entries)(shape, offsets, np.array(list(stencil.values())), *arrays)
    return sp.csr_array(arrays, shape=(n, n))


@kernel
def _fill(
    shape: tuple[int, int, int],
    offsets: np.ndarray,
    values: np.ndarray,
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
) -> None:
    layers, rows, columns = shape
    entry = 0
    for point in range(layers * rows * columns):
        z, y, x = point // (rows * columns), point // columns % rows, point % columns
        for k in range(len(values)):
            c, b, a = z + offsets[k, 0], y + offsets[k, 1], x + offsets[k, 2]
            if 0 <= c < layers and 0 <= b < rows and 0 <= a < columns:
                data[entry], indices[entry] = values[k], (c * rows + b) * columns + a
                entry += 1
        indptr[point + 1] = entry
