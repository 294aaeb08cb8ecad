"""Whatever the user gave, as a square array, sparse array or operator. Nothing more is asked of it yet."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .csr import require_sound_indices
from .errors import MatrixError
from .foreign import from_other_library, not_two_dimensions

EPSILON = float(np.finfo(np.float64).eps)
# Below this density, a dense array is faster and better preconditioned as a sparse one.
_SPARSE_DENSITY = 0.1


class Given(NamedTuple):
    matrix: Any  # in double precision, unless it is an operator. It is complex only if it must be
    epsilon: float  # the precision that it came in


def taken_in(Q: Any, keeps_dense: bool = False) -> Given:
    """`Q` itself is never modified."""
    matrix = from_other_library(Q)
    if not (sp.issparse(matrix) or isinstance(matrix, LinearOperator)):
        matrix = _numeric_array(matrix)
    _require_square(matrix.shape)
    dtype = np.dtype(matrix.dtype)
    is_narrow = dtype.type in (np.float16, np.float32, np.complex64)  # in either byte order
    epsilon = float(np.finfo(np.float32).eps) if is_narrow else EPSILON
    if isinstance(matrix, LinearOperator):
        return Given(matrix, epsilon)
    wide = np.complex128 if dtype.kind == "c" else np.float64
    if sp.issparse(matrix) or (not keeps_dense and np.count_nonzero(matrix) < _SPARSE_DENSITY * matrix.size):
        matrix = _canonical_csr(matrix, wide)
    else:
        matrix = np.ascontiguousarray(matrix, dtype=wide)
    if dtype.kind == "c" and not stored_values(matrix).imag.any():
        matrix = matrix.real.copy()
    _require_finite(matrix)
    return Given(matrix, epsilon)


def stored_values(matrix: Any) -> np.ndarray:
    return matrix.data if sp.issparse(matrix) else matrix.ravel()


def _numeric_array(Q: Any) -> np.ndarray:
    if isinstance(Q, str | bytes) or hasattr(Q, "__fspath__"):
        raise MatrixError("Q is a file name or text, not a matrix. Read the file with load_matrix first.")
    if np.ma.is_masked(Q):
        raise MatrixError("The matrix has masked entries. Fill them in first.")
    if isinstance(Q, list | tuple) and Q and len(getattr(Q[0], "shape", ())) == 2:
        raise not_two_dimensions((len(Q), *Q[0].shape))
    try:
        array = np.asarray(Q)
        return array if array.dtype.kind in "biufc" else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise MatrixError(f"Q is not a rectangular array of numbers: {error}") from None


def _require_square(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise MatrixError(f"The matrix is empty: its shape is {shape}.")
    if len(shape) != 2:
        raise not_two_dimensions(shape)
    if shape[0] != shape[1]:
        raise MatrixError(f"The matrix is rectangular, not square: it is {shape[0]} × {shape[1]}.")
    if shape[0] >= 2**31:
        raise MatrixError(f"The matrix has {shape[0]:,} rows; the limit is 2³¹ − 1.")


def _canonical_csr(matrix: Any, dtype: type) -> sp.csr_array:
    """With sorted columns, no duplicates and no stored zeros; a copy only if that takes one."""
    if sp.issparse(matrix):
        require_sound_indices(matrix)
    if matrix.dtype != dtype:
        # Widen a copy first, so that duplicates of a narrow type cannot overflow when summed.
        matrix = matrix.copy().astype(dtype) if sp.issparse(matrix) else matrix.astype(dtype)
    csr = sp.csr_array(matrix)
    if max(csr.nnz, *csr.shape) < 2**31:  # as the kernels take them, which would otherwise each convert them
        csr.indices, csr.indptr = (np.ascontiguousarray(part, np.int32) for part in (csr.indices, csr.indptr))
    if not csr.has_canonical_format or not csr.data.all():
        csr = csr.copy()
        csr.sum_duplicates()
        csr.eliminate_zeros()
    return csr


def _require_finite(matrix: Any) -> None:
    values = stored_values(matrix)
    finite = np.isfinite(values)
    if finite.all():
        return
    k = int(np.argmin(finite))
    if sp.issparse(matrix):
        i, j = int(np.searchsorted(matrix.indptr, k, side="right")) - 1, int(matrix.indices[k])
    else:
        i, j = divmod(k, matrix.shape[1])
    name = "NaN" if np.isnan(values[k]) else "Inf"
    raise MatrixError(f"The matrix contains {name} at Q[{i}, {j}]. Every entry must be finite.")
