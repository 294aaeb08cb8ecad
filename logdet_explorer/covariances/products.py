"""The compiled product of a built-in kernel with a block of vectors, a few rows of entries at a time.

The vectors lie in bundles of eight lanes, as an array of bundle × point × lane.
"""

from __future__ import annotations

import numpy as np

from ..compiled.kernel import kernel, subroutine
from ..compiled.lanes import load, multiply_add, store
from ..compiled.native import aligned_empty, matrix_in
from .profiles import Builtin, evaluate
from .tiles import TILE, add_squares

_LANES = 8
_WIDTH = (0,) * _LANES
_ROWS = 8  # of entries, which stay in the nearest cache
_TINY = float(np.finfo(float).tiny)


def in_bundles(X: np.ndarray) -> np.ndarray:
    bundles = empty_bundles(-(-X.shape[1] // _LANES), len(X))
    for bundle, first in zip(bundles, range(0, X.shape[1], _LANES), strict=True):
        columns = X[:, first : first + _LANES]
        bundle[:, : columns.shape[1]] = columns
    return bundles


def empty_bundles(count: int, n: int) -> np.ndarray:
    bundles = aligned_empty(count * n * _LANES, float).reshape(count, n, _LANES)
    bundles[:] = 0
    return bundles


def room_for_entries() -> np.ndarray:
    return aligned_empty(2 * _ROWS * TILE, float).reshape(2, -1)


@kernel
def add_products(
    axes: np.ndarray,
    edges: np.ndarray,
    pairs: np.ndarray,
    scales: np.ndarray,
    part: np.ndarray,
    profile: Builtin,
    X: np.ndarray,
    Y: np.ndarray,
    room: np.ndarray,
) -> None:
    """Y += A X over these pairs of tiles, and their mirror images. `part` is empty if there is none."""
    for pair in range(len(pairs)):
        left, right = pairs[pair, 0], pairs[pair, 1]
        first_column, columns = edges[right], edges[right + 1] - edges[right]
        for first_row in range(edges[left], edges[left + 1], _ROWS):
            rows = min(_ROWS, edges[left + 1] - first_row)
            entries, shares = room[0, : _ROWS * columns], room[1, : _ROWS * columns]
            _fill_squares(axes, first_row, rows, first_column, columns, scales, entries)
            if len(part):
                _fill_squares(axes, first_row, rows, first_column, columns, part, shares)
                for k in range(len(entries)):
                    shares[k] /= max(entries[k], _TINY)
            evaluate(entries[: rows * columns], profile)
            if len(part):
                for k in range(len(entries)):
                    entries[k] *= shares[k]
            for bundle in range(len(X)):
                for row in range(0, rows, 4):
                    block = matrix_in(entries, (row * columns, 4, columns))
                    last_row = first_row + rows - 1
                    _add_block(
                        block, first_row + row, last_row, first_column, left != right, X[bundle], Y[bundle]
                    )


@subroutine
def _fill_squares(
    axes: np.ndarray,
    first_row: int,
    rows: int,
    first_column: int,
    columns: int,
    scales: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Rows past the last stay zero."""
    for k in range(len(squares)):
        squares[k] = 0.0
    for axis in range(len(scales)):
        others = axes[axis, first_column : first_column + columns]
        for i in range(rows):
            add_squares(axes[axis, first_row + i], others, scales[axis], squares[i * columns :])


@subroutine
def _add_block(
    block: np.ndarray,
    first_row: int,
    last_row: int,
    first_column: int,
    is_mirrored: bool,
    X: np.ndarray,
    Y: np.ndarray,
) -> None:
    """Four rows share each load of the vectors. Any past the last are zero, and stand on that last one."""
    a, b, c, d = block[0], block[1], block[2], block[3]
    i, k = first_row, min(first_row + 1, last_row)
    m, p = min(first_row + 2, last_row), min(first_row + 3, last_row)
    of_a, of_b, of_c, of_d = load(X, i, _WIDTH), load(X, k, _WIDTH), load(X, m, _WIDTH), load(X, p, _WIDTH)
    to_a, to_b, to_c, to_d = load(Y, i, _WIDTH), load(Y, k, _WIDTH), load(Y, m, _WIDTH), load(Y, p, _WIDTH)
    for j in range(len(a)):
        column = first_column + j
        x = load(X, column, _WIDTH)
        in_a, in_b, in_c, in_d = a[j], b[j], c[j], d[j]
        to_a, to_b = multiply_add(in_a, x, to_a), multiply_add(in_b, x, to_b)
        to_c, to_d = multiply_add(in_c, x, to_c), multiply_add(in_d, x, to_d)
        if is_mirrored:
            y = multiply_add(in_b, of_b, multiply_add(in_a, of_a, load(Y, column, _WIDTH)))
            store(Y, column, multiply_add(in_d, of_d, multiply_add(in_c, of_c, y)))
    # Backwards, so that the last row's own sum is the one that stays.
    store(Y, p, to_d)
    store(Y, m, to_c)
    store(Y, k, to_b)
    store(Y, i, to_a)
