"""From a file's indices and values to a sparse matrix. Indices are checked before compiled code sees them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ...matrices.errors import MatrixError
from ..reading import Reading, damaged, truncated

Shape = tuple[int, int]

# Up to this order, row pointers cost too little to matter however few the entries are.
_ALWAYS_AFFORDABLE = 1_000_000


def are_indices(numbers: np.ndarray) -> bool:
    """Whether all `numbers` are whole, not negative, and small enough to be exact."""
    if numbers.dtype.kind not in "iuf":
        return False
    return bool(((numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))).all())


def require_indices(indices: np.ndarray) -> None:
    """Refuse an (entries, 2) array of rows and columns that holds anything but indices."""
    if not are_indices(indices):
        k = int(np.argmin(((indices >= 0) & (indices < 2**53) & (indices == np.floor(indices))).all(axis=1)))
        i, j = indices[k]
        raise damaged(f"entry {k + 1:,} has row {i:g} and column {j:g}, but indices are whole numbers from 0")


def require_count(
    rows: np.ndarray, columns: np.ndarray, declared: int, n: int, may_be_symmetric: bool, reading: Reading
) -> None:
    """Some writers count both triangles and list one, or the reverse. Any other mismatch is an error."""
    listed = len(rows)
    if listed == declared:
        return
    counts = f"its header declares {declared:,} entries, and it lists {listed:,}"
    if may_be_symmetric and np.count_nonzero(rows == columns) == n:
        one_triangle = (rows >= columns).all() or (rows <= columns).all()
        if (2 * listed - n == declared) if one_triangle else (2 * declared - n == listed):
            reading.notices.append(
                f"Check that the file is whole: {counts}, as if one counted both triangles."
            )
            return
    raise truncated(counts) if listed < declared else damaged(counts)


def from_coordinates(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: Shape, reading: Reading, base: int = 0
) -> sp.csr_array:
    """The matrix with `values` at (`rows`, `columns`), which count from `base`. Repeats are added up."""
    reading.limits.require_shape(shape, values.size)
    if not (rows.shape == columns.shape == values.shape and values.ndim == 1):
        raise damaged("its row indices, column indices and values differ in number")
    if max(shape) > max(_ALWAYS_AFFORDABLE, 2 * len(values)):
        cause = "singular" if shape[0] == shape[1] else "rectangular"
        raise MatrixError(
            f"The matrix is {cause}: it is {shape[0]:,} × {shape[1]:,} with only {len(values):,} entries."
        )
    outside = (rows < base) | (rows >= shape[0] + base) | (columns < base) | (columns >= shape[1] + base)
    if outside.any():
        k = int(np.argmax(outside))
        raise damaged(
            f"entry {k + 1:,}, at row {rows[k]:.0f} and column {columns[k]:.0f}, lies outside the "
            f"{shape[0]:,} × {shape[1]:,} matrix"
        )
    index_type = np.int32 if max(shape) < 2**31 - 1 else np.int64
    indices = rows.astype(index_type) - base, columns.astype(index_type) - base
    matrix = sp.coo_array((as_floats(values), indices), shape=shape).tocsr()
    if matrix.nnz < len(values):
        reading.notices.append(
            f"{len(values) - matrix.nnz:,} of the entries repeat a position; their values were added up."
        )
    return matrix


def expand_pointers(pointers: np.ndarray, count: int, stored: int) -> np.ndarray:
    """The row (or column) of each entry, from `count` + 1 pointers into `stored` entries."""
    if pointers.shape != (count + 1,) or not are_indices(pointers):
        raise damaged(f"it needs {count + 1:,} whole-number pointers to its columns or rows")
    lengths: np.ndarray = np.diff(pointers.astype(np.int64))
    if pointers[0] != 0 or pointers[-1] > stored or (lengths < 0).any():
        raise damaged(f"its pointers do not rise from the first entry to the last of {stored:,}")
    return np.repeat(np.arange(count, dtype=np.int32 if count < 2**31 else np.int64), lengths)


def from_compressed_columns(
    pointers: np.ndarray, rows: np.ndarray, values: np.ndarray, shape: Shape, reading: Reading
) -> sp.csr_array:
    """The matrix from 0-based CSC arrays, which may have spare room at their ends."""
    reading.limits.require_shape(shape, values.size)
    columns = expand_pointers(pointers, shape[1], min(rows.size, values.size))
    rows, values = rows.ravel()[: len(columns)], values.ravel()[: len(columns)]
    if not are_indices(rows):
        raise damaged("some of its indices are negative or not whole numbers")
    return from_coordinates(rows, columns, values, shape, reading)


def as_floats(values: np.ndarray) -> np.ndarray:
    """Floats in the machine's byte order. Single precision is kept, since it tells how exact they are."""
    if values.dtype.kind not in "biufc":
        raise MatrixError(f"The array holds {_contents(values.dtype)}, not numbers.")
    if values.dtype.kind == "c":
        return values.astype(np.complex64 if values.dtype.itemsize <= 8 else np.complex128, copy=False)
    is_single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    return values.astype(np.float32 if is_single else np.float64, copy=False)


def _contents(dtype: np.dtype) -> str:
    """What an array of `dtype` holds, in words."""
    return {"U": "text", "S": "text", "V": "records"}.get(dtype.kind, f"values of type {dtype}")


def as_complex(parts: np.ndarray) -> np.ndarray:
    """Complex numbers from real and imaginary parts in turn."""
    return np.ascontiguousarray(parts, dtype=np.float64).view(np.complex128).ravel()
