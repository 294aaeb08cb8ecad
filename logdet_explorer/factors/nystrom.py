"""A Nyström preconditioner on a block Krylov space, for kernels and operators.

With V an orthonormal basis and T = VᵀQV, it is P = QV T⁻¹ VᵀQ + μ(I − VVᵀ), where μ is the mean eigenvalue
that is left. Then log det P = log det T + (n − rank) log μ. A Krylov space is blind to a shift, so a noise
floor under the kernel does not spoil it.

Reference: Frangella, Tropp and Udell, *Randomized Nyström preconditioning*, for the idea.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..compiled.blas import serial_blas
from ..matrices.errors import NOT_DEFINITE_ADVICE, MatrixError
from ..matrices.operand import Operand
from ..matrices.preconditioner import Preconditioner

MAX_RANK = 384
_BLOCK = 16
_LEAST_SHARE = 1e-3  # of the mean that is left, for a Ritz pair to be used
_BASIS_BYTES = 2**28


class LowRankUpdate(LinearOperator):
    """c·I + W Vᵀ"""

    is_thread_safe = True

    def __init__(self, c: float, W: np.ndarray, V: np.ndarray) -> None:
        super().__init__(np.float64, (len(V), len(V)))
        self.c, self.W, self.V = c, W, V

    @serial_blas()
    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return self.c * X + self.W @ (self.V.T @ X)

    def _transpose(self) -> LowRankUpdate:
        return LowRankUpdate(self.c, self.V, self.W)

    _adjoint = _transpose

    def mean_square(self) -> float:
        """Of the singular values, given that V is orthonormal."""
        cross, low_rank = (np.einsum("ij,ij", self.W, X) for X in (self.V, self.W))
        return self.c**2 + float(2 * self.c * cross + low_rank) / len(self.V)


class Nystrom(Preconditioner):
    G: LowRankUpdate
    mu: float

    def lower_bound(self, lambda_min: float) -> float:
        return lambda_min / (lambda_min + self.mu)  # since P ≤ Q + μI


@serial_blas()  # on small blocks, BLAS's threads only wait on each other
def nystrom(operand: Operand, checkpoint: Callable[[], None] = lambda: None) -> tuple[Preconditioner, int]:
    """The preconditioner, and the products spent on it. The rank grows for as long as that pays."""
    n = operand.n
    block = min(_BLOCK, max(1, n // 2))
    most = max(block, min(MAX_RANK, n // 2, _BASIS_BYTES // (8 * n)) // block * block)
    random = np.random.default_rng(0)
    V, QV = np.empty((n, most), order="F"), np.empty((n, most), order="F")
    rank, fresh = 0, random.standard_normal((n, block))
    while rank < most:
        checkpoint()
        new = slice(rank, rank + block)
        V[:, new] = _orthonormal_beside(V[:, :rank], fresh)
        QV[:, new] = _product(operand, V[:, new])
        rank += block
        fresh = QV[:, new] - V[:, :rank] @ (V[:, :rank].T @ QV[:, new])
        size, coupling = np.linalg.norm(QV[:, new]), np.linalg.norm(fresh)
        if coupling < 1e-7 * size or (rank == 3 * block and _is_flat(V[:, :rank], QV[:, :rank])):
            break
        fresh += 1e-12 * size / math.sqrt(n) * random.standard_normal(fresh.shape)  # keeps its rank full

    return _on_basis(operand, V[:, :rank], QV[:, :rank], random, may_drop=True)


@serial_blas()
def refilled_nystrom(operand: Operand, V: np.ndarray) -> tuple[Preconditioner, int]:
    """On the basis of an earlier one."""
    return _on_basis(operand, V, _product(operand, V), np.random.default_rng(0), may_drop=False)


def _on_basis(
    operand: Operand, V: np.ndarray, QV: np.ndarray, random: np.random.Generator, may_drop: bool
) -> tuple[Preconditioner, int]:
    (n, rank), scale = V.shape, operand.scale
    ritz, U = np.linalg.eigh(V.T @ QV)
    if ritz[0] <= 1e-15 * ritz[-1]:
        raise _not_definite()
    V, QV = V @ U, QV @ (U / ritz)  # now T is diagonal, and QV stands for QV T⁻¹
    mu, spent = _remaining_mean(operand, V, QV, ritz, random) if rank < n else (1.0, 0)
    if may_drop and ritz[0] < _LEAST_SHARE * mu < ritz[-1]:  # G would magnify those, and their rounding
        kept = ritz > _LEAST_SHARE * mu
        V, QV, ritz, spent = V[:, kept], QV[:, kept], ritz[kept], spent + rank - int(kept.sum())
        (mu, more), rank = _remaining_mean(operand, V, QV, ritz, random), len(ritz)
        spent += more
    if mu <= 1e-15 * ritz[-1]:
        raise _not_definite()
    c = 1 / math.sqrt(mu * scale)
    G = LowRankUpdate(c, V / np.sqrt(ritz * scale) - c * QV, V)
    logdet = np.log(ritz).sum() + (n - rank) * math.log(mu) + n * math.log(scale)
    # A product's rounding follows the size of Q, and most of it lands where G magnifies by 1/μ.
    growth = max(1.0, (_captured_trace(QV, ritz) + (n - rank) * mu) / (n * mu))
    growth *= max(1.0, G.mean_square() / c**2)  # and by more, along a Ritz pair that is far from converged
    preconditioner = Nystrom(G, logdet, "nystrom", rounding_growth=growth)
    preconditioner.mu = mu * scale
    return preconditioner, rank + spent


def _product(operand: Operand, X: np.ndarray) -> np.ndarray:
    with serial_blas.lifted() if operand.kind == "operator" else nullcontext():  # it may use threads
        return operand.matmat(np.ascontiguousarray(X)) / operand.scale


def _orthonormal_beside(V: np.ndarray, X: np.ndarray) -> np.ndarray:
    for _ in range(2):  # twice is enough
        X = np.linalg.qr(X - V @ (V.T @ X))[0]
    return X


def _is_flat(V: np.ndarray, QV: np.ndarray) -> bool:
    """No eigenvalue stands far above the mean, which the first, random, block measures."""
    T = V.T @ QV
    return bool(np.linalg.eigvalsh(T)[-1] < 4 * T.diagonal()[: len(T) // 3].mean())


def _captured_trace(QV: np.ndarray, ritz: np.ndarray) -> float:
    """Of the low-rank part. It is far above the sum of Ritz values that have not converged."""
    return float(ritz @ np.einsum("ij,ij->j", QV, QV))


def _remaining_mean(
    operand: Operand, V: np.ndarray, QV: np.ndarray, ritz: np.ndarray, random: np.random.Generator
) -> tuple[float, int]:
    """The mean eigenvalue of the Schur complement, and the products that it took."""
    n, rank = V.shape
    if operand.kind != "operator":
        left = n * operand.mean_eigenvalue / operand.scale - _captured_trace(QV, ritz)
        return float(left) / (n - rank), 0
    X = random.standard_normal((n, 4))
    X -= V @ (V.T @ X)
    forms = np.vdot(X, _product(operand, X)) - ritz @ np.square(QV.T @ X).sum(axis=1)
    return float(forms / np.vdot(X, X)), 4


def _not_definite() -> MatrixError:
    return MatrixError(
        "The matrix is indefinite or singular, not positive definite: a Ritz value is not positive. "
        + NOT_DEFINITE_ADVICE
    )
