"""PETSc's binary files: matrices, vectors and index sets in a row, all big-endian.

The file does not say how its numbers were built, and its objects may come from different builds. A header
shows the size of an integer. The size of a scalar is the one with which the objects fill the file exactly.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import BrokenFile, Reading, Storage, damaged, truncated
from ...variables import Variable, load_chosen
from ..entries import are_indices, expand_pointers, from_coordinates
from .petsc_scalars import SCALAR_BYTES, Positions, decode

_VECTOR, _MATRIX, _INDEX_SET = 1211214, 1211216, 1211218
_DENSE = -1  # in place of the count of entries
_MOST_OBJECTS = 100_000


class _Stored(NamedTuple):
    """An object in the file. A sparse matrix's row lengths and column indices come before its values."""

    kind: int
    shape: tuple[int, int]
    is_sparse: bool
    entries: int
    integer_bytes: int
    start: int  # of what follows the header
    values_start: int
    scalar_bytes: int

    @property
    def end(self) -> int:
        return self.values_start + self.entries * self.scalar_bytes


def recognises(data: bytes) -> bool:
    """Whether the file starts with the class number of a matrix, vector or index set."""
    return _integer_bytes(data, 0) > 0


def _integer_bytes(data: bytes, at: int) -> int:
    """The size of the class number that stands `at`; 0 if none does."""
    classes = _VECTOR, _MATRIX, _INDEX_SET
    return next((size for size in (4, 8) if int.from_bytes(data[at : at + size], "big") in classes), 0)


def read(data: bytes, reading: Reading) -> Any:
    """The chosen matrix. Several are named matrix1, matrix2 and so on."""
    reading.formats.append("PETSc binary")
    matrices = [stored for stored in _objects(data) if stored.kind == _MATRIX]
    if not matrices:
        raise MatrixError("The PETSc file holds only vectors or index sets, and no matrix.")
    if len(matrices) == 1:
        return _load(data, matrices[0], reading)
    variables = [
        Variable(f"matrix{k}", stored.shape, partial(_load, data, stored, reading))
        for k, stored in enumerate(matrices, 1)
    ]
    return load_chosen(variables, reading)


def _objects(data: bytes) -> list[_Stored]:
    """A wrong size of scalar may end on what looks like a header, so a dead end is walked back."""
    chain: list[_Stored] = []
    untried = [_readings(data, 0)]
    visited: set[int] = set()
    faults: list[MatrixError] = []
    while untried:
        if not untried[-1]:
            untried.pop()
            continue
        chain[len(untried) - 1 :] = [stored := untried[-1].pop(0)]
        if stored.end == len(data):
            return chain
        if stored.end in visited:
            continue
        visited.add(stored.end)
        if len(visited) > _MOST_OBJECTS:
            raise MatrixError(f"The PETSc file has over {_MOST_OBJECTS:,} objects. Save the matrix alone.")
        try:
            untried.append(_readings(data, stored.end))
        except BrokenFile as fault:
            faults.append(fault)
    raise faults[0]


def _readings(data: bytes, at: int) -> list[_Stored]:
    """The object `at`, with each size of scalar that ends at a header or with the file, shortest first."""
    size = _integer_bytes(data, at)
    kind = int.from_bytes(data[at : at + size], "big")
    fields = 4 if kind == _MATRIX else 2
    start = at + fields * size
    if start > len(data):
        raise truncated("it ends inside a PETSc header")
    # A vector or an index set has only a length, and is laid out as one dense column.
    _, rows, columns, declared = [*np.frombuffer(data, f">i{size}", fields, at).tolist(), 1, _DENSE][:4]
    if min(rows, columns) < 0 or declared < _DENSE:
        raise damaged("a PETSc header declares a negative size")
    is_sparse = declared != _DENSE
    entries = declared if is_sparse else rows * columns
    values_start = start + (size * (rows + entries) if is_sparse else 0)
    widths = (size,) if kind == _INDEX_SET else SCALAR_BYTES
    shape = rows, columns
    options = [_Stored(kind, shape, is_sparse, entries, size, start, values_start, width) for width in widths]
    fitting = [option for option in options if _integer_bytes(data, option.end) or option.end == len(data)]
    if not fitting:
        raise BrokenFile(
            f"The PETSc file is truncated or damaged: the {entries:,} values declared at byte {at:,} "
            "end neither with the file nor at another matrix or vector. Download or save it again."
        )
    return sorted(fitting, key=lambda option: option.end)


def _load(data: bytes, stored: _Stored, reading: Reading) -> Any:
    reading.limits.require_shape(stored.shape, stored.entries)
    height, positions = stored.shape[0], None
    if stored.is_sparse:
        integers = np.frombuffer(data, f">i{stored.integer_bytes}", height + stored.entries, stored.start)
        lengths, columns = integers[:height], integers[height:]
        if not are_indices(integers) or lengths.sum() != stored.entries:
            raise damaged(f"its row lengths and column indices do not describe {stored.entries:,} entries")
        rows = expand_pointers(np.append(0, np.cumsum(lengths)), height, stored.entries)
        positions = Positions(rows, columns)
    scalars = memoryview(data)[stored.values_start : stored.end]
    values = decode(scalars, stored.scalar_bytes if stored.entries else 8, stored.shape, positions, reading)
    if positions is None:
        return values.reshape(stored.shape)
    reading.storage = Storage.UPPER_BLOCKS  # as MATSBAIJ writes it, with no flag
    return from_coordinates(positions.rows, positions.columns, values, stored.shape, reading)
