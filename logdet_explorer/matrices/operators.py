"""Applying a user's LinearOperator to a block of columns, whatever its code expects."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .errors import MatrixError


class ReadableOperator(LinearOperator):
    """One of ours. It is symmetric, and its entries can be read, though they are not stored."""

    is_thread_safe = True
    epsilon: float  # the precision of a product

    @property
    def skipped_norm(self) -> float:
        """A bound on the norm of what its products leave out."""
        raise NotImplementedError

    def diagonal(self) -> np.ndarray:
        raise NotImplementedError

    def rows(self, start: int, stop: int) -> np.ndarray:
        raise NotImplementedError

    def toarray(self) -> np.ndarray:
        return self.rows(0, self.shape[0])

    def using(self, threads: int | None, cancel: threading.Event | None) -> Self:
        """The same, with products that run on so many threads, and that this event cancels."""
        raise NotImplementedError


class _ByColumns(LinearOperator):
    def __init__(self, operator: LinearOperator) -> None:
        super().__init__(operator.dtype, operator.shape)
        self.operator = operator

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return np.column_stack([np.array(self.operator.matvec(x.copy())) for x in X.T])

    def _transpose(self) -> _ByColumns:
        return _ByColumns(self.operator.T)


class _OneCallAtATime(LinearOperator):
    """A user's operator may reuse its output, so no thread calls it until the last one has taken a copy."""

    def __init__(self, operator: LinearOperator, lock: Any = None) -> None:
        super().__init__(operator.dtype, operator.shape)
        self.operator, self._lock = operator, lock or threading.Lock()

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        with self._lock:
            return np.array(self.operator.matmat(X))

    def _transpose(self) -> _OneCallAtATime:
        return _OneCallAtATime(self.operator.T, self._lock)

    _adjoint = _transpose

    def __reduce__(self) -> tuple[Any, ...]:
        return _OneCallAtATime, (self.operator,)


def for_threads(operator: LinearOperator) -> LinearOperator:
    """An operator that several threads may call. Ours say so with an attribute, and are left as they are."""
    return operator if getattr(operator, "is_thread_safe", False) else _OneCallAtATime(operator)


def product(operator: LinearOperator, X: np.ndarray) -> np.ndarray:
    """Checked, in float64."""
    # Hand over a copy and take one back: an operator may overwrite its input or reuse its output.
    Y = np.asarray(operator.matmat(X.copy()))
    if Y.shape != X.shape:
        raise MatrixError(f"The operator returned shape {Y.shape} for a block of shape {X.shape}.")
    if np.iscomplexobj(Y):
        raise MatrixError(
            "The operator returned complex numbers, but its dtype is real. Give it dtype=complex."
        )
    if not np.isfinite(Y).all():
        raise MatrixError("The operator returned NaN or Inf for a finite vector. Check its matvec.")
    return np.array(Y, dtype=np.float64, order="C")


def entries_of(multiply: Callable[[np.ndarray], np.ndarray], n: int) -> np.ndarray:
    """The matrix of an operator, from n products."""
    return np.hstack([multiply(np.eye(n, min(16, n - start), -start)) for start in range(0, n, 16)])


def for_blocks(operator: LinearOperator, X: np.ndarray) -> tuple[LinearOperator, np.ndarray, int]:
    """An operator that is right on blocks, its product with X, and the products that this took.

    Without a `matmat`, SciPy passes `matvec` columns of shape (n, 1). Code written for vectors may fail on
    those or, if it works along the last axis, be wrong in silence. Such an operator gets plain vectors.
    """
    by_columns, count = _ByColumns(operator), X.shape[1]
    try:
        Y = product(operator, X)
    except Exception:  # if blocks are not the cause, it is raised again
        return by_columns, product(by_columns, X), count
    try:
        first = product(by_columns, X[:, :1])
    except Exception:  # code written for blocks alone
        return operator, Y, count
    if np.abs(Y[:, :1] - first).max() <= 1e-5 * np.abs(first).max():
        return operator, Y, count + 1
    return by_columns, product(by_columns, X), 2 * count + 1


def dots(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Of each pair of columns."""
    return np.einsum("ij,ij->j", X, Y)
