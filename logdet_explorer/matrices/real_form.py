"""A complex matrix as a real one of twice the order, with [[a, −b], [b, a]] in place of each entry a + ib.

Products carry over, and so do adjoints. The real form has each eigenvalue of a Hermitian matrix twice.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

_ONE, _I = np.eye(2), np.array([[0.0, -1.0], [1.0, 0.0]])


def is_complex(matrix: Any) -> bool:
    return np.dtype(matrix.dtype).kind == "c"


def real_form(matrix: Any) -> Any:
    """Of an array, a sparse array or a LinearOperator, which may be real or not square."""
    if isinstance(matrix, LinearOperator):
        return _RealForm(matrix)
    if not sp.issparse(matrix):
        return np.kron(matrix.real, _ONE) + np.kron(matrix.imag, _I)
    form = sp.csr_array(sp.kron(matrix.real, _ONE, "csr") + sp.kron(matrix.imag, _I, "csr"))
    form.sum_duplicates()
    form.eliminate_zeros()
    return form


def real_part(operator: LinearOperator) -> LinearOperator:
    """For real vectors."""
    return LinearOperator(
        operator.shape,
        lambda x: operator.matvec(x).real,
        matmat=lambda X: operator.matmat(X).real,
        dtype=float,
    )


def split_parts(columns: np.ndarray) -> np.ndarray:
    """Complex columns, as the real form takes them."""
    return np.stack([columns.real, columns.imag], axis=1).reshape(2 * len(columns), *columns.shape[1:])


def joined_parts(columns: np.ndarray) -> np.ndarray:
    return columns[0::2] + 1j * columns[1::2]


class _RealForm(LinearOperator):
    def __init__(self, operator: LinearOperator) -> None:
        real = np.empty(0, operator.dtype).real.dtype
        super().__init__(real, (2 * operator.shape[0], 2 * operator.shape[1]))
        self.operator = operator

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return split_parts(np.asarray(self.operator.matvec(joined_parts(x.ravel()))))

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return split_parts(np.asarray(self.operator.matmat(joined_parts(X))))

    def _transpose(self) -> _RealForm:
        return _RealForm(self.operator.H)

    _adjoint = _transpose
