"""The checked matrix that every estimator works on."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .checks import check_hermitian, checked_entries
from .errors import INDEFINITE_ADVICE, SINGULAR_ADVICE, SLOGDET_ADVICE, MatrixError
from .intake import EPSILON, Given, taken_in
from .operators import ReadableOperator, for_blocks, for_threads, product
from .preconditioner import Preconditioner
from .real_form import is_complex, real_form
from .reduction import Reduction

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
_NOISIEST = 1e-3  # the relative error of an operator's product
_NOTABLE_ASYMMETRY = 1000 * EPSILON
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
    entry_epsilon: float = EPSILON  # the precision that the entries came in
    reduction: Reduction = field(default_factory=Reduction)
    _memory: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)  # of `remembered`

    @property
    def n(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def given_n(self) -> int:
        """The order of the user's own matrix."""
        return self.reduction.n or self.n

    @property
    def kind(self) -> str:
        if sp.issparse(self.matrix):
            return "sparse"
        return "dense" if isinstance(self.matrix, np.ndarray) else "operator"

    @property
    def has_entries(self) -> bool:
        """Stored, or to be read."""
        return self.kind != "operator" or isinstance(self.matrix, ReadableOperator)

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
        return self.times_G(_product(self.matrix, self.times_G_transposed(X)))

    def times_G(self, X: np.ndarray) -> np.ndarray:
        return X if self.preconditioner is None else _product(self.preconditioner.G, X)

    def times_G_transposed(self, X: np.ndarray) -> np.ndarray:
        return X if self.preconditioner is None else _product(self.preconditioner.G.T, X)

    def preconditioned(self, preconditioner: Preconditioner) -> Operand:
        """The operand G Q Gᵀ."""
        if self.reduction.is_complex and preconditioner.G.shape[0] == self.given_n != self.n:
            preconditioner = preconditioner.real_form()
        if is_complex(preconditioner.G):
            raise ValueError("A complex preconditioner needs a complex matrix of its own order.")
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
    """Check a matrix or an operator, of any library. `Q` itself is never modified."""
    return Q if isinstance(Q, Operand) else checked(taken_in(Q))


def checked(given: Given, may_be_singular: bool = False) -> Operand:
    matrix, epsilon = given
    reduction = Reduction()
    if is_complex(matrix):
        if not isinstance(matrix, LinearOperator):
            check_hermitian(matrix, epsilon, may_be_singular)
        matrix, reduction = real_form(matrix), Reduction(matrix.shape[0], share=0.5, is_complex=True)
    if isinstance(matrix, LinearOperator):
        return replace(_checked_operator(matrix, epsilon, may_be_singular), reduction=reduction)
    matrix, gershgorin, mean, skew = checked_entries(matrix, epsilon, may_be_singular)
    return Operand(matrix, gershgorin, mean, entry_epsilon=epsilon, reduction=reduction._replace(skew=skew))


def _product(factor: Any, X: np.ndarray) -> np.ndarray:
    return product(factor, X) if isinstance(factor, LinearOperator) else np.asarray(factor @ X)


def _checked_operator(operator: LinearOperator, epsilon: float, may_be_singular: bool) -> Operand:
    """A few products test what entries would show: precision, symmetry, sign, and rows that sum to zero."""
    n = operator.shape[0]
    X = np.column_stack([np.random.default_rng(0).standard_normal((n, 2)), np.ones(n)])
    X /= np.linalg.norm(X, axis=0)
    operator, Y, matvecs = for_blocks(operator, np.column_stack([X, X[:, 0] + X[:, 1]]))
    size = float(np.abs(Y).max())
    if size == 0:
        raise MatrixError("The operator is singular: it returns only zeros.")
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
            f"yᵀQx = {forms[1, 0] * size:.10g} for two random vectors. {SLOGDET_ADVICE}"
        )
    asymmetry = float(abs(forms[0, 1] - forms[1, 0]) * math.sqrt(n) / norms.max())
    if asymmetry > _NOTABLE_ASYMMETRY:  # it counts as an error of the products
        epsilon = max(epsilon, _NOISE_MARGIN * asymmetry)
    if norms[2] <= 8 * epsilon * norms.max() and not may_be_singular:
        raise MatrixError(
            "The operator is singular to working precision: its rows sum to zero, as in a graph Laplacian. "
            + SINGULAR_ADVICE
        )
    if forms.diagonal()[: 2 if may_be_singular else 3].min() <= 0:
        raise MatrixError(f"The operator is not positive definite: xᵀQx ≤ 0 for some x. {INDEFINITE_ADVICE}")
    mean = float(forms[0, 0] * size)
    is_scalar = np.linalg.norm(Y - forms[0, 0] * X) <= 64 * EPSILON * norms.max()
    return Operand(
        for_threads(operator),
        (mean, mean) if is_scalar else None,
        mean,
        check_matvecs=matvecs,
        epsilon=epsilon,
    )
