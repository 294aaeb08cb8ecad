"""Which reader a file's content calls for."""

from __future__ import annotations

from typing import Any

from ..errors import MatrixError
from . import matlab, matrix_market
from .reading import Reading
from .text import as_text


def read_content(data: bytes, reading: Reading) -> Any:
    """The matrix in `data`."""
    if matlab.recognises(data):
        return matlab.read(data, reading)
    text = as_text(data)
    if text is not None and matrix_market.recognises(text):
        return matrix_market.read(text, reading)
    raise MatrixError("The file is not a matrix in Matrix Market or MATLAB v5 format.")
