"""The bytes of a path or an open file."""

from __future__ import annotations

import os
from typing import IO, Any

from ...matrices.errors import MatrixError
from ..limits import Limits

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[Any]


def content_of(source: Source, limits: Limits) -> bytes:
    """All of `source`, unless it is larger than the limit."""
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
