"""Matrices of PyTorch, JAX, pydata's `sparse` and GPyTorch, known by their attributes. None is imported."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .errors import MatrixError


def from_other_library(Q: Any) -> Any:
    """As a NumPy array, a SciPy sparse array or a LinearOperator. Anything else is returned as it is."""
    if sp.issparse(Q) or isinstance(Q, np.ndarray | LinearOperator) or not hasattr(Q, "shape"):
        return Q
    if len(Q.shape) != 2:
        raise not_two_dimensions(tuple(Q.shape))
    library = type(Q).__module__.partition(".")[0]
    if _is_tensor(Q):
        return _from_tensor(Q)
    if library == "jax" and hasattr(Q, "nse"):
        return _from_bcoo(Q.to_bcoo() if hasattr(Q, "to_bcoo") else Q)
    if library == "sparse" and hasattr(Q, "asformat"):
        return _from_pydata(Q.asformat("coo"))
    if hasattr(Q, "matvec"):
        return aslinearoperator(Q)
    if not hasattr(Q, "__array__") and (hasattr(Q, "matmul") or hasattr(Q, "__matmul__")):
        return _Lazy(Q)
    return Q


def as_array(x: Any) -> np.ndarray:
    """Vectors from any of those libraries, or from SciPy, as a dense array."""
    x = _from_tensor(x) if _is_tensor(x) else x
    return x.toarray() if sp.issparse(x) else np.asarray(x)


def not_two_dimensions(shape: tuple[int, ...]) -> MatrixError:
    if len(shape) > 2 and shape[-1] == shape[-2]:
        return MatrixError(
            f"This is a stack of matrices, of shape {shape}, and not one square matrix. Give them one at a "
            "time, as in [logdet(Q) for Q in stack]."
        )
    return MatrixError(f"The matrix is not square: it needs two dimensions, and its shape is {shape}.")


def _is_tensor(x: Any) -> bool:
    return isinstance(x, getattr(sys.modules.get("torch"), "Tensor", ()))


def _from_tensor(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    if tensor.layout == sys.modules["torch"].strided:
        tensor = tensor.resolve_conj().resolve_neg()
        return (tensor.float() if "bfloat" in str(tensor.dtype) else tensor).numpy()
    entries = tensor.to_sparse_coo().coalesce()
    if entries.dense_dim():  # its rows are stored whole
        return _from_tensor(entries.to_dense())
    return sp.coo_array(
        (_from_tensor(entries.values()), entries.indices().numpy()), shape=tuple(tensor.shape)
    )


def _from_bcoo(matrix: Any) -> sp.coo_array:
    if getattr(matrix, "n_batch", 0) or getattr(matrix, "n_dense", 0):
        matrix = matrix.update_layout(n_batch=0, n_dense=0)
    if not hasattr(matrix, "n_batch"):  # the older COO, CSR and CSC
        return sp.coo_array(np.asarray(matrix.todense()))
    places, values = np.asarray(matrix.indices), np.asarray(matrix.data)
    is_real_entry = (places < matrix.shape).all(axis=1)  # the rest is padding
    return sp.coo_array((values[is_real_entry], places[is_real_entry].T), shape=matrix.shape)


def _from_pydata(matrix: Any) -> Any:
    if matrix.fill_value != 0:
        return matrix.todense()
    return sp.coo_array((matrix.data, matrix.coords), shape=matrix.shape)


class _Lazy(LinearOperator):
    """Something with only `matmul` and a shape. If its dtype is PyTorch's, it is given tensors."""

    def __init__(self, lazy: Any) -> None:
        dtype = getattr(lazy, "dtype", np.float64)
        self._lazy, self._takes_tensors = lazy, str(dtype).startswith("torch.")
        super().__init__(
            np.dtype(str(dtype).removeprefix("torch.") if self._takes_tensors else dtype), lazy.shape
        )

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        lazy = self._lazy
        multiply = lazy.matmul if hasattr(lazy, "matmul") else lazy.__matmul__
        if not self._takes_tensors:
            try:
                return as_array(multiply(X))
            except TypeError:
                if "torch" not in sys.modules:
                    raise
                self._takes_tensors = True  # though it has no dtype that says so
        torch = sys.modules["torch"]
        with torch.no_grad():
            place = {name: getattr(lazy, name, None) for name in ("dtype", "device")}
            return as_array(multiply(torch.as_tensor(X, **place)))

    def _adjoint(self) -> LinearOperator:
        for name in ("mH", "mT", "T"):
            if hasattr(self._lazy, name):
                return _Lazy(getattr(self._lazy, name))
        raise NotImplementedError
