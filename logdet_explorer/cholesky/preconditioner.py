"""A complete Cholesky factor as a preconditioner. In single precision it leaves a little for probes."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..compiled.workers import Workers
from ..matrices.operand import Operand
from ..matrices.preconditioner import Preconditioner
from .factorisation import Factored, factorise
from .kinds import Analysis
from .refusals import PivotError

_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_SAFE_CHANGE = 1 / 8  # of A⁻¹ by rounding, relative: under it no eigenvalue can have been swamped
_TRUSTED_RITZ_VALUES = 0.3, 3.0


class CompleteCholesky(Preconditioner):
    """G = L⁻¹ Π S. Whatever rounding did to L, log det Q = `logdet` + tr log(G Q Gᵀ)."""

    def __init__(self, Q: Operand, factored: Factored) -> None:
        self.factored = factored
        self.G, self.logdet = _Inverse(factored), factored.logdet
        self.name = "cholesky" if self.is_exact else "cholesky32"
        self.rounding_growth = factored.sensitivity / Q.n
        self._largest = Q.gershgorin[1] if Q.gershgorin else np.inf

    @property
    def is_exact(self) -> bool:
        return bool(self.factored.dtype == np.float64)

    def lower_bound(self, lambda_min: float) -> float:
        return lambda_min / (2 * self._largest)


class _Inverse(LinearOperator):
    is_thread_safe = True

    def __init__(self, factored: Factored, transposed: bool = False) -> None:
        super().__init__(np.float64, (len(factored.weights),) * 2)
        self._factored, self._is_transposed = factored, transposed

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        factor, weights = self._factored.factor(), self._factored.weights[:, None]
        return weights * factor.backward(X) if self._is_transposed else factor.forward(weights * X)

    def _transpose(self) -> _Inverse:
        return _Inverse(self._factored, not self._is_transposed)

    _adjoint = _transpose


def complete_factor(Q: Operand, workers: Workers, analysis: Analysis | None = None) -> CompleteCholesky:
    return CompleteCholesky(Q, factorise(Q, workers, keeps=True, analysis=analysis))


def single_factor(Q: Operand, workers: Workers, analysis: Analysis | None = None) -> CompleteCholesky | None:
    """None if single precision cannot resolve the matrix. Only double can then say whether it is definite."""
    try:
        factored = factorise(Q, workers, keeps=True, analysis=analysis, dtype=np.float32)
    except PivotError:
        return None
    P = CompleteCholesky(Q, factored)
    is_safe = _SINGLE_EPSILON * factored.inverse_norm <= _SAFE_CHANGE
    return P if is_safe or _has_resolved_lowest_modes(Q, P) else None


def _has_resolved_lowest_modes(Q: Operand, P: CompleteCholesky) -> bool:
    """Whether G Q Gᵀ is near one on the directions that the factor magnifies most."""
    if not np.isfinite(P.factored.inverse_norm):
        return False
    factor = P.factored.factor()
    X = np.random.default_rng(0).standard_normal((Q.n, 8))
    V = np.linalg.qr(factor.forward(factor.backward(factor.forward(X))))[0]
    W = P.G.T @ V
    ritz_values = np.linalg.eigvalsh(W.T @ (Q.matrix @ W))
    return bool(_TRUSTED_RITZ_VALUES[0] < ritz_values[0] and ritz_values[-1] < _TRUSTED_RITZ_VALUES[1])
