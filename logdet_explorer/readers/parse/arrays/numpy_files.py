"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ....matrices.errors import MatrixError
from ...reading import Reading, library_errors, truncated
from ...unpack.archives import open_zip, zip_names
from ...variables import Variable, load_chosen
from .sparse_parts import as_shape, from_parts, sparse_variables


def recognises_npy(data: bytes) -> bool:
    """Whether `data` starts with NumPy's signature."""
    return data.startswith(b"\x93NUMPY")


def recognises_npz(data: bytes) -> bool:
    """Whether `data` is a zip of .npy files."""
    names = zip_names(data)
    return bool(names) and all(name.endswith(".npy") for name in names)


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


def read_npz(data: bytes, reading: Reading) -> Any:
    """The sparse matrix, or the chosen dense array, in a zip of .npy files."""
    reading.formats.append("NumPy .npz")
    with library_errors("zip"), open_zip(data) as archive:
        return _chosen_array(archive, reading)


def _chosen_array(archive: zipfile.ZipFile, reading: Reading) -> Any:
    def member(name: str, is_matrix: bool = False) -> np.ndarray:
        reading.count_unpacked(archive.getinfo(f"{name}.npy").file_size)
        with archive.open(f"{name}.npy") as file:
            return _array(file, reading, is_matrix)

    headers = {}
    for name in archive.namelist():
        with archive.open(name) as file:
            headers[name.removesuffix(".npy")] = _header(file)
    if "format" in headers and "data" in headers and "shape" in headers:
        return from_parts(member, set(headers), as_shape(member("shape")), reading)
    variables = [
        Variable(name, shape, partial(member, name, True))
        for name, (shape, _, dtype) in headers.items()
        if dtype.kind in "biufc"
    ]
    variables += sparse_variables(headers, member, reading)
    if not any(v.order > 1 for v in variables) and any(dtype.hasobject for *_, dtype in headers.values()):
        raise _pickled()
    return load_chosen(variables, reading)
