"""MATLAB's MAT-file level 5, which versions 5 to 7 write.

SciPy's compiled reader can crash the process on a damaged file, and a child process would not make it
keep the limits: it cannot bound what it unpacks, nor tell the size of a matrix inside a struct (such as
SuiteSparse's Problem.A) before allocating it. So the numeric part of the format is read here.
"""

from __future__ import annotations

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...reading import Reading, damaged, library_errors, truncated
from ...variables import Variable, load_chosen
from ..entries import from_compressed_columns

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _OBJECT, _SPARSE, _SINGLE = 1, 2, 3, 5, 7
_NUMERIC_CLASSES = range(5, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
# Nobody keeps the matrix deeper, or in a longer cell array, than this.
_DEEPEST, _MOST_MEMBERS = 8, 10_000


class _Element(NamedTuple):
    type: int
    data: memoryview
    order: str

    def numbers(self) -> np.ndarray:
        if self.type not in _NUMBER_TYPES:
            raise damaged(f"a MATLAB element of type {self.type} stands where numbers belong")
        return np.frombuffer(self.data, dtype=self.order + _NUMBER_TYPES[self.type])


def recognises(data: bytes) -> bool:
    """Whether the header ends with level 5's version and byte-order mark, or is cut before them."""
    is_cut = data.startswith(b"MATLAB 5.0 MAT-file") and len(data) < _HEADER_BYTES
    return is_cut or data[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def read(data: bytes, reading: Reading) -> Any:
    """The chosen numeric variable, which may lie inside structs and cells."""
    reading.formats.append("MATLAB v5")
    if len(data) <= _HEADER_BYTES:
        raise truncated("no variable follows its MATLAB header")
    order = "<" if data[126:128] == b"IM" else ">"
    variables: list[Variable] = []
    with library_errors("MATLAB"):
        for element in _elements(memoryview(data)[_HEADER_BYTES:], order):
            if element.type == _COMPRESSED:
                inflated = reading.unpack(partial(_inflate, element.data), len(element.data))
                element = _next(_elements(memoryview(inflated), order))
                if len(inflated) >= len(element.data) + 16:  # more than its tag and padding
                    raise damaged("a compressed MATLAB variable unpacks to more than it declares")
            variables += _variables(element, None, 0, reading)
        return load_chosen(variables, reading)


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    at = 0
    while at < len(data):
        if at + 8 > len(data):
            raise truncated("it ends inside a MATLAB element's tag")
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # up to four bytes share their tag
            yield _Element(kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)], order)
            at += 8
            continue
        if kind == 0:
            raise damaged("it has zeros where a MATLAB element belongs")
        if at + 8 + size > len(data):
            raise truncated(f"a MATLAB element declares {size:,} bytes, and {len(data) - at - 8:,} are left")
        yield _Element(kind, data[at + 8 : at + 8 + size], order)
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _next(elements: Iterator[_Element]) -> _Element:
    element = next(elements, None)
    if element is None:
        raise damaged("a MATLAB variable lacks one of its parts")
    return element


def _inflate(data: memoryview) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for start in range(0, len(data), 2**14):  # deflate expands at most a thousandfold
        yield inflater.decompress(data[start : start + 2**14])


def _variables(element: _Element, name: str | None, depth: int, reading: Reading) -> Iterator[Variable]:
    if element.type != _MATRIX:
        raise damaged(f"a MATLAB element of type {element.type} stands where a variable belongs")
    if not element.data or depth > _DEEPEST:
        return
    parts = _elements(element.data, element.order)
    flags = int(_next(parts).numbers()[0])
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _OBJECT, *_NUMERIC_CLASSES):
        return
    shape = tuple(_next(parts).numbers()[:32].tolist())
    own_name = bytes(_next(parts).data).decode(errors="replace")
    name = name or own_name
    if not name:  # MATLAB's own bookkeeping for objects
        return
    if kind in _NUMERIC_CLASSES:
        yield Variable(name, shape, partial(_array, flags, shape, parts, reading))
        return
    labels = itertools.islice(_member_labels(kind, math.prod(shape), parts), _MOST_MEMBERS)
    for label in labels:
        yield from _variables(_next(parts), name + label, depth + 1, reading)


def _member_labels(kind: int, count: int, parts: Iterator[_Element]) -> Iterator[str]:
    """How MATLAB would address each member: {2}, .field or (2).field."""
    if kind == _CELL:
        return (f"{{{k + 1}}}" for k in range(count))
    if kind == _OBJECT:
        _next(parts)  # the name of its class
    width, packed = int(_next(parts).numbers()[0]), bytes(_next(parts).data)
    starts = range(0, len(packed), max(width, 1))[:_MOST_MEMBERS]
    fields = [packed[k : k + width].split(b"\0")[0].decode(errors="replace") for k in starts]
    indices = (f"({k + 1})" if count > 1 else "" for k in range(count if fields else 0))
    return (f"{index}.{field}" for index in indices for field in fields)


def _array(flags: int, shape: tuple[int, ...], parts: Iterator[_Element], reading: Reading) -> Any:
    if flags & 0xFF != _SPARSE:
        reading.limits.require_shape(shape, math.prod(shape))
        return _values(flags, parts).reshape(shape, order="F")
    rows, pointers = _next(parts).numbers(), _next(parts).numbers()
    # MATLAB labels the bytes of a logical matrix as doubles; all that it stores are true.
    values = np.ones(len(rows)) if flags & _LOGICAL_FLAG else _values(flags, parts)
    return from_compressed_columns(pointers, rows, values, (shape[0], shape[1]), reading)


def _values(flags: int, parts: Iterator[_Element]) -> np.ndarray:
    precision = np.float32 if flags & 0xFF == _SINGLE else np.float64
    values: np.ndarray = _next(parts).numbers().astype(precision, copy=False)
    return values + 1j * _next(parts).numbers() if flags & _COMPLEX_FLAG else values
