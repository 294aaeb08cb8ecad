"""The checked matrix that every estimator works on."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .checks import SHIFT_ADVICE, checked_entries
from .errors import MatrixError
from .operators import for_blocks, for_threads, product
from .preconditioner import Preconditioner

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
EPSILON = float(np.finfo(np.float64).eps)
# Below this density, a dense array is faster and better preconditioned as a sparse one.
_SPARSE_DENSITY = 0.1
_NOISIEST = 1e-3  # the relative error of an operator's product
_NOISE_MARGIN = 4  # one sum of two vectors can show less than a whole run meets


@dataclass(frozen=True, eq=False)
class Operand:
    """A matrix that has passed the checks of `as_operand`; with a preconditioner G, it acts as G Q Gᵀ."""

    matrix: Any
    gershgorin: tuple[float, float] | None
    mean_eigenvalue: float
    check_matvecs: int = 0
    epsilon: float = EPSILON  # the precision of a product
    preconditioner: Preconditioner | None = None
    _memory: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)  # of `remembered`

    @property
    def n(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def kind(self) -> str:
        if sp.issparse(self.matrix):
            return "sparse"
        return "dense" if isinstance(self.matrix, np.ndarray) else "operator"

    @property
    def nnz(self) -> int | None:
        return None if self.kind == "operator" else int(self.matrix.size)

    @property
    def scale(self) -> float:
        """A power of two near the eigenvalues. Dividing by it is exact, and keeps squares in range."""
        return 2.0 ** round(math.log2(self.mean_eigenvalue))

    @property
    def is_scalar(self) -> bool:
        """Whether it is known to be a multiple of the identity."""
        return self.gershgorin is not None and self.gershgorin[0] >= (1 - 64 * EPSILON) * self.gershgorin[1]

    @functools.cached_property
    def sparse_factor(self) -> sp.csr_array | None:
        """G if it is sparse. With no preconditioner, the multiple of I that divides Q by `scale`."""
        if self.preconditioner is None:
            return sp.eye_array(self.n, format="csr") / math.sqrt(self.scale)
        return self.preconditioner.G if sp.issparse(self.preconditioner.G) else None

    @functools.cached_property
    def factor_transposed(self) -> sp.csr_array:
        """The transpose of `sparse_factor`, by rows."""
        assert self.sparse_factor is not None
        return self.sparse_factor.T.tocsr()

    def matmat(self, X: np.ndarray) -> np.ndarray:
        """The product with a block of columns."""
        if self.preconditioner is None:
            return _product(self.matrix, X)
        G = self.preconditioner.G
        return _product(G, _product(self.matrix, _product(G.T, X)))

    def preconditioned(self, preconditioner: Preconditioner) -> Operand:
        """The operand G Q Gᵀ."""
        if preconditioner.G.shape != self.matrix.shape:
            raise ValueError(
                f"The preconditioner has shape {preconditioner.G.shape}, but the matrix {self.matrix.shape}."
            )
        return replace(self, preconditioner=preconditioner, gershgorin=None, mean_eigenvalue=1.0)

    def afresh(self) -> Operand:
        """The same operand, with nothing remembered."""
        return replace(self)

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)} | {"_memory": {}}


def remembered(
    compute: Callable[Concatenate[Operand, Arguments], Value],
) -> Callable[Concatenate[Operand, Arguments], Value]:
    """Keep a function's results for as long as their operand lives.

    The positional arguments tell results apart. Keywords only say how the work is done, as on which threads.
    """

    @functools.wraps(compute)
    def recall(operand: Operand, /, *arguments: Arguments.args, **how: Arguments.kwargs) -> Value:
        key = (compute, *arguments)
        if key not in operand._memory:
            operand._memory[key] = compute(operand, *arguments, **how)
        return operand._memory[key]

    return recall


def as_operand(Q: Any) -> Operand:
    """Check a sparse matrix, dense array-like or LinearOperator. `Q` itself is never modified."""
    if isinstance(Q, Operand):
        return Q
    if isinstance(Q, LinearOperator) or (hasattr(Q, "matvec") and hasattr(Q, "shape")):
        return _checked_operator(aslinearoperator(Q))
    matrix = Q if sp.issparse(Q) else _numeric_array(Q)
    _require_real_square(matrix)
    epsilon = _precision(matrix.dtype)
    if sp.issparse(matrix) or np.count_nonzero(matrix) < _SPARSE_DENSITY * matrix.size:
        matrix = _canonical_csr(matrix)
    else:
        matrix = np.ascontiguousarray(matrix, dtype=np.float64)
    return Operand(*checked_entries(matrix, epsilon))


def _numeric_array(Q: Any) -> np.ndarray:
    if isinstance(Q, str | bytes) or hasattr(Q, "__fspath__"):
        raise MatrixError("Q is a file name or text, not a matrix. Read the file with load_matrix first.")
    if np.ma.is_masked(Q):
        raise MatrixError("The matrix has masked entries. Fill them in first.")
    try:
        array = np.asarray(Q)
        return array if array.dtype.kind in "biufc" else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise MatrixError(f"Q is not a rectangular array of numbers: {error}") from None


def _require_real_square(matrix: Any) -> None:
    shape = matrix.shape
    if 0 in shape:
        raise MatrixError(f"The matrix is empty: its shape is {shape}.")
    if len(shape) != 2:
        raise MatrixError(f"The matrix is not square: it needs two dimensions, and its shape is {shape}.")
    if shape[0] != shape[1]:
        raise MatrixError(f"The matrix is rectangular, not square: it is {shape[0]} × {shape[1]}.")
    if shape[0] >= 2**31:
        raise MatrixError(f"The matrix has {shape[0]:,} rows; the limit is 2³¹ − 1.")
    if np.dtype(matrix.dtype).kind == "c":
        raise MatrixError(
            "The matrix is complex, and only real ones are supported. For a Hermitian A + iB, "
            "log det is half that of the real matrix [[A, −B], [B, A]]."
        )


def _precision(dtype: Any) -> float:
    return float(np.finfo(np.float32).eps) if np.dtype(dtype) in (np.float16, np.float32) else EPSILON


def _canonical_csr(matrix: Any) -> sp.csr_array:
    """Float64 CSR with sorted columns, no duplicates and no stored zeros; a copy only if that takes one."""
    if matrix.dtype != np.float64:
        # Widen a copy first, so that duplicates of a narrow type cannot overflow when summed.
        matrix = matrix.copy().astype(np.float64) if sp.issparse(matrix) else matrix.astype(np.float64)
    csr = sp.csr_array(matrix)
    n = csr.shape[0]
    if csr.nnz and (csr.indices.min() < 0 or csr.indices.max() >= n or (np.diff(csr.indptr) < 0).any()):
        raise MatrixError(f"The sparse matrix is corrupt: its indices do not fit a {n} × {n} matrix.")
    if not csr.has_canonical_format or not csr.data.all():
        csr = csr.copy()
        csr.sum_duplicates()
        csr.eliminate_zeros()
    return csr


def _product(factor: Any, X: np.ndarray) -> np.ndarray:
    return product(factor, X) if isinstance(factor, LinearOperator) else np.asarray(factor @ X)


def _checked_operator(operator: LinearOperator) -> Operand:
    """A few products test what entries would show: precision, symmetry, sign, and rows that sum to zero."""
    _require_real_square(operator)
    n, epsilon = operator.shape[0], _precision(operator.dtype)
    X = np.column_stack([np.random.default_rng(0).standard_normal((n, 2)), np.ones(n)])
    X /= np.linalg.norm(X, axis=0)
    operator, Y, matvecs = for_blocks(operator, np.column_stack([X, X[:, 0] + X[:, 1]]))
    size = float(np.abs(Y).max())
    if size == 0:
        raise MatrixError(f"The operator is singular: it returns only zeros. {SHIFT_ADVICE}")
    Y, of_sum = Y[:, :3] / size, Y[:, 3] / size
    # Its dtype can hide float32 arithmetic, or an iterative solver's tolerance.
    noise = float(np.linalg.norm(of_sum - Y[:, 0] - Y[:, 1]) / np.linalg.norm(Y))
    if noise > _NOISIEST:
        raise MatrixError(
            f"The operator is not linear: Q(x + y) and Qx + Qy differ by {noise:.1g} of their size. "
            "If it runs an iterative solver, tighten its tolerance."
        )
    epsilon = max(epsilon, _NOISE_MARGIN * noise) if noise > 64 * EPSILON else epsilon
    forms, norms = X.T @ Y, np.linalg.norm(Y, axis=0)
    if abs(forms[0, 1] - forms[1, 0]) > max(1e-6 / math.sqrt(n), 100 * epsilon) * norms.max():
        raise MatrixError(
            f"The operator is not symmetric: xᵀQy = {forms[0, 1] * size:.10g} but "
            f"yᵀQx = {forms[1, 0] * size:.10g} for two random vectors."
        )
    if norms[2] <= 8 * epsilon * norms.max():
        raise MatrixError(
            "The operator is singular to working precision: its rows sum to zero, as in a graph Laplacian. "
            + SHIFT_ADVICE
        )
    if forms.diagonal().min() <= 0:
        raise MatrixError(f"The operator is not positive definite: xᵀQx ≤ 0 for some x. {SHIFT_ADVICE}")
    mean = float(forms[0, 0] * size)
    is_scalar = np.linalg.norm(Y - forms[0, 0] * X) <= 64 * EPSILON * norms.max()
    return Operand(
        for_threads(operator),
        (mean, mean) if is_scalar else None,
        mean,
        check_matvecs=matvecs,
        epsilon=epsilon,
    )
