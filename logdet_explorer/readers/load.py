"""The two ways in: `load_matrix` for people, and `read_matrix` for code that shows the notices itself."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from ..matrices.errors import MatrixError
from . import suitesparse
from .limits import Limits
from .parse.entries import as_floats
from .reading import BrokenFile, Reading, ReadingNotice, quoted
from .recognise.formats import read_content

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[Any]


@dataclass(frozen=True, eq=False)
class MatrixFile:
    """A file's matrix (a csr_array or an ndarray), and how it was read."""

    matrix: Any
    name: str
    format: str
    variable: str | None
    notices: tuple[str, ...]


def load_matrix(source: Source, *, variable: str | None = None, limits: Limits | None = None) -> Any:
    """Read a matrix from a file, whose format is recognised by its content.

    Parameters
    ----------
    source
        A path, an open file, a file's bytes, or "suitesparse:Group/name", which is downloaded once
        and then kept in a cache.
    variable
        Which matrix to take from a file that holds several: a variable, sheet or archive member.
    limits
        The largest file and matrix to accept.

    Returns
    -------
    scipy.sparse.csr_array or numpy.ndarray
        The matrix as stored. `logdet` checks that it is symmetric and positive definite.

    Raises
    ------
    MatrixError
        If the file cannot be read; the message says why.

    Warns
    -----
    ReadingNotice
        If reading took a decision, such as mirroring one stored triangle.
    """
    file = open_source(source, variable=variable, limits=limits)
    for notice in file.notices:
        warnings.warn(notice, ReadingNotice, stacklevel=2)
    return file.matrix


def open_source(source: Source, *, variable: str | None = None, limits: Limits | None = None) -> MatrixFile:
    """Like `read_matrix`, but a "suitesparse:Group/name" is downloaded."""
    if not suitesparse.is_collection_name(source):
        return read_matrix(source, variable=variable, limits=limits)
    path = suitesparse.fetch(str(source), partial((limits or Limits()).require, "file_bytes"))
    try:
        return read_matrix(path, name=str(source), variable=variable, limits=limits)
    except BrokenFile:
        path.unlink(missing_ok=True)  # so that the next attempt downloads it again
        raise


def read_matrix(
    source: Source, *, name: str | None = None, variable: str | None = None, limits: Limits | None = None
) -> MatrixFile:
    """Read a path, an open file or a file's bytes, and never download.

    `name` labels the result. Its ending also marks the few formats that have no signature, such as .grm.bin.
    """
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    reading = Reading(limits or Limits(), wanted=variable, name=str(name or path).lower())
    try:
        # NaN and overflow in the values are reported when the matrix is checked.
        with np.errstate(all="ignore"):
            matrix = _tidied(read_content(_content(source, reading.limits), reading), reading)
    except MemoryError:
        raise MatrixError("The matrix is too large for this machine's free memory.") from None
    if reading.wanted is not None:
        reading.notices.append(f"The file holds one unnamed matrix, so {quoted(reading.wanted)} was ignored.")
    if name is None:
        name = Path(source).name if isinstance(source, str | os.PathLike) else "matrix"
    formats = ", ".join(reversed(reading.formats))
    return MatrixFile(matrix, name, formats, ":".join(reading.chosen) or None, tuple(reading.notices))


def _content(source: Source, limits: Limits) -> bytes:
    if isinstance(source, bytes | bytearray | memoryview):
        limits.require("file_bytes", len(source))
        return bytes(source)
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise TypeError(f"source must be a path, bytes or an open file, not {type(source).__name__}.")
        return _bounded(source, limits)
    path = os.path.expanduser(source)
    if os.path.isdir(path):
        raise MatrixError(f"{path!r} is a folder. Name the matrix file inside it.")
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.require("file_bytes", size)
            return file.read(size) if size else _bounded(file, limits)  # a pipe has no size
    except MatrixError:
        raise
    except (OSError, ValueError) as error:
        advice = " Download the file first." if "://" in path else ""
        raise MatrixError(f"Cannot read {path!r}: {getattr(error, 'strerror', error)}.{advice}") from None


def _bounded(file: IO[Any], limits: Limits) -> bytes:
    pieces, size = [], 0
    while piece := file.read(2**22):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        size += len(pieces[-1])
        limits.require("file_bytes", size)
    return b"".join(pieces)


def _tidied(matrix: Any, reading: Reading) -> Any:
    if sp.issparse(matrix):
        matrix = sp.csr_array(matrix)
        matrix.eliminate_zeros()
    else:
        matrix = as_floats(matrix)
        if matrix.ndim > 2 and matrix.squeeze().ndim == 2:
            matrix = matrix.squeeze()
    if matrix.dtype.kind == "c" and not (matrix.data if sp.issparse(matrix) else matrix).imag.any():
        reading.notices.append("The values are stored as complex, but all are real and were read so.")
        matrix = matrix.real.copy()
    return matrix if sp.issparse(matrix) else np.require(matrix, requirements=["C", "W", "A"])
