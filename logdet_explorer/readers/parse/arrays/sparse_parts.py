"""A sparse matrix from the arrays in which SciPy keeps it, wherever they were saved."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import Reading, damaged
from ...variables import Variable
from ..entries import are_indices, expand_pointers, from_compressed_columns, from_coordinates

Member = Callable[[str], np.ndarray]  # loads an array by its name

_MOST_MATRICES = 100


def sparse_variables(names: Collection[str], member: Member, reading: Reading) -> list[Variable]:
    """The matrices saved as data, indices, ..., or with a prefix, as adj_data or adj/data."""
    variables = []
    for prefix in [name.removesuffix("shape") for name in names if name.endswith("shape")][:_MOST_MATRICES]:
        parts = {name.removeprefix(prefix) for name in names if name.startswith(prefix)}
        if parts >= {"data", "indices", "indptr"} or parts >= {"data", "row", "col"}:
            shape = as_shape(member(f"{prefix}shape"))
            load = partial(from_parts, partial(_prefixed, member, prefix), parts, shape, reading)
            variables.append(Variable(prefix.rstrip("_./") or "sparse", shape, load))
    return variables


def _prefixed(member: Member, prefix: str, name: str) -> np.ndarray:
    return member(prefix + name)


def as_shape(array: np.ndarray) -> tuple[int, int]:
    """The shape that `array` gives."""
    if array.shape != (2,) or not are_indices(array):
        raise MatrixError("The sparse array is not a matrix: its shape is not two whole numbers.")
    return int(array[0]), int(array[1])


def from_parts(member: Member, parts: set[str], shape: tuple[int, int], reading: Reading) -> Any:
    """The matrix whose arrays are named `parts`. Without a format, pointers are taken for those of rows."""
    reading.limits.require_shape(shape, 0)
    layout = member("format").item() if "format" in parts else "csr" if "indptr" in parts else "coo"
    layout = layout.decode() if isinstance(layout, bytes) else layout
    data = member("data")
    if layout == "csc":
        return from_compressed_columns(member("indptr"), member("indices"), data, shape, reading)
    if layout == "csr":
        return from_compressed_columns(member("indptr"), member("indices"), data, shape[::-1], reading).T
    if layout == "coo":
        rows, columns = member("coords") if "coords" in parts else (member("row"), member("col"))
    elif layout == "dia":
        columns = np.broadcast_to(np.arange(data.shape[1]), data.shape)
        rows = columns - member("offsets")[:, None]
        inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1])
        rows, columns, data = rows[inside], columns[inside], data[inside]
    elif layout == "bsr":
        count, height, width = data.shape
        block_rows = expand_pointers(member("indptr"), shape[0] // height, count).astype(np.int64)
        rows = block_rows[:, None, None] * height + np.arange(height)[:, None]
        columns = member("indices")[:, None, None] * np.int64(width) + np.arange(width)
        rows, columns, data = (array.ravel() for array in np.broadcast_arrays(rows, columns, data))
    else:
        raise damaged("it names a sparse format that SciPy does not save")
    if not (are_indices(rows) and are_indices(columns)):
        raise damaged("some of its indices are negative or not whole numbers")
    return from_coordinates(rows, columns, data, shape, reading)
