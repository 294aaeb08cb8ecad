"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..matrices.errors import MatrixError
from .entries import are_indices, expand_pointers, from_compressed_columns, from_coordinates
from .reading import Reading, damaged, library_errors, truncated
from .variables import Variable, load_chosen

Member = Callable[[str], np.ndarray]


def read_npy(data: bytes, reading: Reading) -> np.ndarray:
    """The array in a .npy file."""
    reading.formats.append("NumPy .npy")
    with library_errors("NumPy"):
        return _array(io.BytesIO(data), reading)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    is_first_version = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)


def _pickled() -> MatrixError:
    return MatrixError(
        "The array holds pickled Python objects, which are never loaded because they can run code. "
        "Save a sparse matrix with scipy.sparse.save_npz, and a dense one as an array of floats."
    )


def _array(file: IO[bytes], reading: Reading, is_matrix: bool = True) -> np.ndarray:
    shape, by_columns, dtype = _header(file)
    if dtype.hasobject:
        raise _pickled()
    reading.limits.require_shape(shape if is_matrix and shape else (1,), math.prod(shape))
    size = math.prod(shape) * dtype.itemsize
    data = file.read(size)
    if len(data) < size:
        raise truncated(f"its array needs {size:,} bytes, and {len(data):,} are left")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")


def read_npz(archive: zipfile.ZipFile, reading: Reading) -> Any:
    """The sparse matrix, or the chosen dense array, in a zip of .npy files."""
    reading.formats.append("NumPy .npz")

    def member(name: str, is_matrix: bool = False) -> np.ndarray:
        reading.count_unpacked(archive.getinfo(f"{name}.npy").file_size)
        with archive.open(f"{name}.npy") as file:
            return _array(file, reading, is_matrix)

    headers = {}
    for name in archive.namelist():
        with archive.open(name) as file:
            headers[name.removesuffix(".npy")] = _header(file)
    if "format" in headers and "data" in headers and "shape" in headers:
        return _sparse(member, set(headers), _shape(member("shape")), reading)
    variables = [
        Variable(name, shape, partial(member, name, True))
        for name, (shape, _, dtype) in headers.items()
        if dtype.kind in "biufc"
    ]
    for prefix in [name.removesuffix("shape") for name in headers if name.endswith("shape")][:100]:
        # The parts of a sparse matrix, saved by hand as data, indices, ... or adj_data, adj_indices, ...
        parts = {name.removeprefix(prefix) for name in headers if name.startswith(prefix)}
        if parts >= {"data", "indices", "indptr"} or parts >= {"data", "row", "col"}:
            shape = _shape(member(f"{prefix}shape"))
            load = partial(_sparse, partial(_prefixed, member, prefix), parts, shape, reading)
            variables.append(Variable(prefix.rstrip("_.") or "sparse", shape, load))
    if not any(v.order > 1 for v in variables) and any(dtype.hasobject for *_, dtype in headers.values()):
        raise _pickled()
    return load_chosen(variables, reading)


def _prefixed(member: Member, prefix: str, name: str) -> np.ndarray:
    return member(prefix + name)


def _shape(array: np.ndarray) -> tuple[int, int]:
    if array.shape != (2,) or not are_indices(array):
        raise MatrixError("The sparse array is not a matrix: its shape is not two whole numbers.")
    return int(array[0]), int(array[1])


def _sparse(member: Member, parts: set[str], shape: tuple[int, int], reading: Reading) -> Any:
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
