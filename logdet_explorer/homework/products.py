"""The matrix as a student's function gets it: products, and no entries."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .causes import Cause, Rejection

_ARITHMETIC = {
    np.matmul: "matmul",
    np.multiply: "mul",
    np.divide: "truediv",
    np.add: "add",
    np.subtract: "sub",
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.dot: operator.matmul,
    np.linalg.multi_dot: functools.partial(functools.reduce, operator.matmul),
    np.shape: operator.attrgetter("shape"),
    np.iscomplexobj: lambda _: False,
}


class ProductsOnly(LinearOperator):
    """A symmetric operator that takes the usual spellings of a product, and refuses to show its entries."""

    def __init__(self, n: int, multiply: Callable[[np.ndarray], np.ndarray]) -> None:
        super().__init__(np.dtype(float), (n, n))
        self._multiply = multiply

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        # A copy, since the caller may overwrite its vectors after they have been noted.
        return self._multiply(np.array(X, dtype=float))

    def _adjoint(self) -> ProductsOnly:
        return self

    _transpose = _adjoint

    def __len__(self) -> int:
        return int(self.shape[0])

    def __add__(self, other: Any) -> Any:
        """L − log(γ)·I is still an operator, however I is stored."""
        if getattr(other, "shape", None) != self.shape:
            raise TypeError("Only a matrix of its own shape can be added to the operator, or taken from it.")
        return ProductsOnly(len(self), lambda X: self @ X + aslinearoperator(other) @ X)

    __radd__ = __add__

    def __rsub__(self, other: Any) -> Any:
        return -(self - other)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if ufunc not in _ARITHMETIC or method != "__call__":
            self._refuse()
        (left, right), name = inputs, _ARITHMETIC[ufunc]
        return getattr(self, f"__{name}__")(right) if left is self else getattr(self, f"__r{name}__")(left)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return _FUNCTIONS.get(function, self._refuse)(*arguments, **keywords)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise Rejection(Cause.DENSE, "It asks for the matrix's entries.")

    __array__ = __getitem__ = toarray = todense = diagonal = trace = _refuse
