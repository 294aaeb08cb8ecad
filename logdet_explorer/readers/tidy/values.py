"""From the matrix as a parser gives it to the one that the caller gets."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..parse.entries import as_floats
from ..reading import Reading
from .triangles import completed


def tidied(matrix: Any, reading: Reading) -> Any:
    """A csr_array with no stored zeros, or a C-ordered ndarray."""
    matrix = sp.csr_array(matrix) if sp.issparse(matrix) else _plain_array(matrix)
    if matrix.dtype.kind == "c" and not (matrix.data if sp.issparse(matrix) else matrix).imag.any():
        reading.notices.append("The values are stored as complex, but all are real and were read so.")
        matrix = matrix.real.copy()
    if reading.request.binary:
        reading.details.append("every link at weight 1")
        matrix = abs(matrix).astype(np.float64)
        values = matrix.data if sp.issparse(matrix) else np.asarray(matrix)
        values[values > 0] = 1  # a NaN stays, to be reported
    matrix = completed(matrix, reading)
    if sp.issparse(matrix):
        matrix.eliminate_zeros()
    return matrix


def _plain_array(array: np.ndarray) -> np.ndarray:
    array = as_floats(array)
    if array.ndim > 2 and array.squeeze().ndim == 2:
        array = array.squeeze()
    return np.require(array, requirements=["C", "W", "A"])
