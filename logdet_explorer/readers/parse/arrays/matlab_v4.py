"""MATLAB's MAT-file level 4: for each variable five integers, a name, and its values by columns."""

from __future__ import annotations

import struct
from functools import partial
from typing import Any

import numpy as np

from ...reading import Reading, damaged, truncated
from ...variables import Variable, load_chosen
from ..entries import are_indices, from_coordinates

_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_DENSE, _TEXT, _SPARSE = range(3)


def recognises(data: bytes) -> bool:
    """The format has no signature, so test that the first header makes sense."""
    return _header(data, 0) is not None


def _header(data: bytes, at: int) -> tuple[np.dtype, int, int, int, int, int] | None:
    if at + 20 > len(data):
        return None
    for order, machine in (("<", 0), (">", 1000)):
        code, rows, columns, is_complex, name_length = struct.unpack_from(f"{order}5I", data, at)
        precision, kind = divmod(code - machine, 10)
        name = data[at + 20 : at + 20 + min(name_length, 256)]
        is_named = name[:1].isalpha() and name.endswith(b"\0") and len(name) == name_length
        if 0 <= precision < len(_TYPES) and kind <= _SPARSE and is_complex <= 1 and is_named:
            return np.dtype(order + _TYPES[precision]), kind, rows, columns, 1 + is_complex, name_length
    return None


def read(data: bytes, reading: Reading) -> Any:
    """The chosen numeric variable."""
    reading.formats.append("MATLAB v4")
    variables, at = [], 0
    while at < len(data):
        header = _header(data, at)
        if header is None:
            raise damaged(f"no MATLAB variable starts at byte {at:,}")
        dtype, kind, rows, columns, parts, name_length = header
        name = data[at + 20 : at + 19 + name_length].decode(errors="replace")
        start = at + 20 + name_length
        at = start + parts * rows * columns * dtype.itemsize
        if at > len(data):
            raise truncated("it ends inside a MATLAB variable")
        if kind == _TEXT or at == start:
            continue
        values = np.frombuffer(data, dtype, parts * rows * columns, start).reshape(parts, columns, rows)
        if kind == _DENSE:
            variables.append(Variable(name, (rows, columns), partial(_dense, values, reading)))
        elif columns in (3, 4) and are_indices(values[0, :2]):
            shape = int(values[0, 0, -1]), int(values[0, 1, -1])  # the last triplet gives the size
            variables.append(Variable(name, shape, partial(_sparse, values[0, :, :-1], shape, reading)))
        else:
            raise damaged("a sparse MATLAB variable does not hold triplets")
    return load_chosen(variables, reading)


def _joined(parts: np.ndarray) -> np.ndarray:
    return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]


def _dense(parts: np.ndarray, reading: Reading) -> np.ndarray:
    reading.limits.require_shape(parts[0].shape, parts[0].size)
    return _joined(parts).T


def _sparse(table: np.ndarray, shape: tuple[int, int], reading: Reading) -> Any:
    return from_coordinates(table[0], table[1], _joined(table[2:]), shape, reading, base=1)
