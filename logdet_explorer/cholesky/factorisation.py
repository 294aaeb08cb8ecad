"""log det by Cholesky's method, with the memory known before any is taken."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..compiled.workers import Workers
from ..matrices.csr import row_ranges
from ..matrices.intake import taken_in
from ..matrices.operand import EPSILON, Operand, checked
from ..matrices.operators import entries_of
from .analysis import analysed, analysis_of, in_order, places_of
from .band import BandFactor
from .fronts import BORDER
from .kinds import Analysis, Factor, Numbers, Selected
from .multifrontal import Multifrontal
from .refusals import fits_in_memory, inverse_iteration, require_above_rounding, too_large

_ROUNDINGS = 8
_NEARLY_SINGULAR = 1e-3 / EPSILON  # a norm of A⁻¹ that calls for a closer look
_COLUMNS = 32
_SOLVING_WORK = 16  # in the time of a flop, for each column and each entry of the factor
_INVERTING_WORK = 3  # times that of the numbers
READING_BYTES = 4 * 8  # for each entry of an operator


class Factored:
    """Q = S⁻¹ A S⁻¹ with S = diag(weights), so that A has a unit diagonal and no test depends on scale.

    Attributes
    ----------
    logdet, rounding
        The value, and an estimate of its error. In single precision the value is that of the factor.
    perturbation
        The norm of a change of A that would explain the errors.
    sensitivity, inverse_norm
        About tr A⁻¹, by which log det feels that change; and about ‖A⁻¹‖_F.
    matvecs
        The products that it took to read an operator.
    """

    def __init__(
        self,
        matrix: Any,
        analysis: Analysis,
        workers: Workers,
        *,
        keeps: bool,
        noise: float = 0.0,
        dtype: type = np.float64,
    ) -> None:
        """`noise` is the relative error of the entries. The factor is dropped unless one `keeps` it."""
        diagonal = matrix.diagonal()
        self.analysis = analysis
        self.dtype = np.dtype(dtype if isinstance(analysis, Multifrontal) else np.float64)
        self.matvecs = 0
        self.weights = diagonal**-0.5
        self._matrix = matrix
        numbers = self._numbers(keeps, workers)
        self._factor = numbers.factor

        logs = np.log(diagonal), 2 * np.log(numbers.diagonal)
        self.logdet = float(logs[0].sum() + logs[1].sum())
        self.perturbation = _ROUNDINGS * (EPSILON + noise)
        self.sensitivity, self.inverse_norm = _sizes_of_inverse(numbers.gram, len(diagonal))
        summing = _ROUNDINGS * EPSILON * sum(float(np.abs(part).sum()) for part in logs)
        self.rounding = self.perturbation * self.sensitivity + summing
        if self.dtype == np.float64 and not self.inverse_norm < _NEARLY_SINGULAR:
            self._require_no_null_vector(workers)

    @property
    def is_dense(self) -> bool:
        return not sp.issparse(self._matrix)

    @property
    def can_solve(self) -> bool:
        return self._factor is not None or fits_in_memory(self.analysis.memory(True, self.dtype.itemsize))

    def factor(self, workers: Workers | None = None) -> Factor:
        """It is computed again if it was dropped."""
        if self._factor is None:
            assert workers is not None
            self._factor = self._numbers(True, workers).factor
        assert self._factor is not None
        return self._factor

    def solve(self, B: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        """Q⁻¹ B"""
        return self.weights[:, None] * self.scaled_solve(self.weights[:, None] * B, workers)

    def scaled_solve(self, B: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        """A⁻¹ B"""
        factor = self.factor(workers)
        return factor.backward(factor.forward(B, workers), workers)

    @functools.cached_property
    def smallest(self) -> float:
        """About the least eigenvalue of A, by inverse iteration on a factor that is kept."""
        return inverse_iteration(self.scaled_solve, len(self.weights), steps=2)[1]

    @functools.cached_property
    def dense_inverse(self) -> np.ndarray:
        """The whole of Q⁻¹, for a dense matrix."""
        factor = self.factor()
        assert isinstance(factor, BandFactor)
        if not fits_in_memory(needed := 8 * len(self.weights) ** 2):
            raise too_large(needed)
        inverse = factor.dense_inverse()
        inverse *= self.weights[:, None]
        inverse *= self.weights
        return inverse

    def selected_inverse(self, rows: np.ndarray, columns: np.ndarray, workers: Workers) -> Selected:
        """A⁻¹ at these places. If the factor has no room for some, they take a wider factor, or solves."""
        if (found := self.factor(workers).selected_inverse(rows, columns, workers)) is not None:
            return found
        solving = _SOLVING_WORK * len(np.unique(columns)) * self.analysis.entries
        if solving < _INVERTING_WORK * self.analysis.work:  # a wider factor would hardly cost less
            return self._by_solves(rows, columns, workers)
        wanted = sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=self._matrix.shape)
        analysis = analysis_of(places_of(self._matrix) + wanted + wanted.T, workers)
        if solving < _INVERTING_WORK * analysis.work or not fits_in_memory(2 * analysis.memory(keeps=True)):
            return self._by_solves(rows, columns, workers)
        return Factored(self._matrix, analysis, workers, keeps=True).selected_inverse(rows, columns, workers)

    def _by_solves(self, rows: np.ndarray, columns: np.ndarray, workers: Workers) -> Selected:
        distinct, position = np.unique(columns, return_inverse=True)
        values, sizes = np.empty((2, len(rows)))
        for start, stop in row_ranges(len(distinct), _COLUMNS):
            units = np.zeros((len(self.weights), stop - start))
            units[distinct[start:stop], np.arange(stop - start)] = 1
            X = self.scaled_solve(units, workers)
            here = np.flatnonzero((start <= position) & (position < stop))
            values[here] = X[rows[here], position[here] - start]
            sizes[here] = np.abs(X).max(axis=0)[position[here] - start]
        return Selected(values, sizes)

    def _numbers(self, keeps: bool, workers: Workers) -> Numbers:
        needed = self.analysis.memory(keeps, self.dtype.itemsize)
        if not fits_in_memory(needed):
            raise too_large(needed)
        X = np.random.default_rng(0).random((len(self.weights), BORDER), np.float32)
        X -= 0.5
        X *= 12**0.5  # to a variance of one
        try:
            return self.analysis.factorise(self._matrix, self.weights, X, self.dtype, keeps, workers)
        except MemoryError:
            raise too_large(needed) from None

    def _require_no_null_vector(self, workers: Workers) -> None:
        if self.can_solve and np.isfinite(self.inverse_norm):
            self.factor(workers)
            require_above_rounding(self.smallest)
            self.rounding += self.perturbation * max(0.0, 1 / self.smallest - self.sensitivity)
        else:
            require_above_rounding(1 / self.inverse_norm)


def factorise(
    Q: Operand,
    workers: Workers,
    *,
    keeps: bool = False,
    analysis: Analysis | None = None,
    dtype: type = np.float64,
) -> Factored:
    """Raises MatrixError if the matrix is not positive definite, or its factor would not fit."""
    analysis = analysis or analysed(Q, workers=workers)
    if Q.kind != "operator":
        return Factored(Q.matrix, analysis, workers, keeps=keeps, dtype=dtype)
    if Q.has_entries:
        if not fits_in_memory(needed := analysis.memory(keeps)):
            raise too_large(needed)
        return Factored(Q.matrix.toarray(), analysis, workers, keeps=keeps, noise=Q.epsilon - EPSILON)
    read, noise = _read(Q, workers)
    factored = Factored(read.matrix, analysis, workers, keeps=keeps, noise=noise)
    factored.matvecs = Q.n
    return factored


def compile_fronts(matrix: sp.csr_array, dtype: Any) -> None:
    """The kernels that follow the ordering, on a small matrix."""
    analysis = in_order(matrix, np.arange(matrix.shape[0]))
    factored = Factored(matrix, analysis, Workers(1, None), keeps=True, dtype=dtype)
    if factored.dtype == np.float32:  # a value in double precision needs no solve
        factored.solve(np.ones((matrix.shape[0], 1)))


def _read(Q: Operand, workers: Workers) -> tuple[Operand, float]:
    """An operator's entries, and their relative error."""
    if not fits_in_memory(READING_BYTES * Q.n**2):
        raise too_large(READING_BYTES * Q.n**2)

    def product(X: np.ndarray) -> np.ndarray:
        workers.checkpoint()
        return Q.matmat(X)

    dense, noise = entries_of(product, Q.n), 0.0
    if Q.epsilon > EPSILON:  # inexact products show as asymmetry
        noise = float(np.abs(dense - dense.T).max() / np.abs(dense).max())
        dense = dense / 2 + dense.T / 2 if noise < 100 * Q.epsilon else dense
    read = checked(taken_in(dense, keeps_dense=True))
    return read, noise + (read.reduction.skew.norm if read.reduction.skew else 0.0)


def _sizes_of_inverse(gram: np.ndarray, n: int) -> tuple[float, float]:
    """About tr A⁻¹ and ‖A⁻¹‖_F, which are the mean and the scatter of the eigenvalues of XᵀA⁻¹X."""
    if not np.isfinite(gram).all():
        return np.inf, np.inf
    eigenvalues = np.linalg.eigvalsh(gram, "U")
    scatter = float(eigenvalues.std())
    return max(n, float(eigenvalues.mean()) + scatter), max(1.0, 2 * scatter)
