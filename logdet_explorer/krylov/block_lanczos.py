"""Block Lanczos, in which several vectors share one Krylov space, and its Gauss and Gauss-Radau rules.

The rules are the integrals of `quadrature.py`, with small matrices in place of its pivots.

Reference: Golub and Meurant, *Matrices, Moments and Quadrature with Applications*.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..compiled.blas import serial_blas
from ..matrices.errors import MatrixError
from ..matrices.operand import EPSILON, Operand
from .chain import rounding_growth
from .depth import Checkpoint, DepthRule, Lane
from .quadrature import BREAKDOWN, SINGULAR, LogForm, diagnosis
from .recurrence import as_block, start_recurrence

_SPACING, _TRAPEZOID_ERROR = 0.62, 1e-12
_GROWTH = 1.5  # of the depth, between two tests


class BlockLanczos:
    """Q Vⱼ = Vⱼ₋₁ Bⱼ₋₁ᵀ + Vⱼ Aⱼ + Vⱼ₊₁ Bⱼ, from orthonormal columns V₀. A block sheds dependent columns.

    The first `kept` blocks are held, and kept orthogonal to each other.
    """

    def __init__(self, operand: Operand, start: np.ndarray, kept: int = 1, lower_bound: float = 0.0) -> None:
        self.operand, self.matvecs, self._kept = operand, 0, kept
        self._blocks = [start]
        self._A: list[np.ndarray] = []  # these two are in units of `operand.scale`
        self._B: list[np.ndarray] = []
        self._norm, self._noise = 0.0, operand.epsilon * rounding_growth(operand)
        self._lower = max(lower_bound, operand.gershgorin[0] if operand.gershgorin else 0.0) / operand.scale
        self.basis = start

    @property
    def depth(self) -> int:
        return len(self._A)

    @property
    def is_exhausted(self) -> bool:
        return not self._blocks[-1].shape[1]

    def advance(self, stop: int, checkpoint: Checkpoint) -> None:
        while self.depth < stop and not self.is_exhausted:
            checkpoint()
            self._step(self.operand.matmat(self._blocks[-1]) / self.operand.scale)

    def deepen(
        self,
        first: int,
        limit: int,
        is_enough: Callable[[list[LogForm]], bool],
        checkpoint: Checkpoint,
        blocks: int = 1,
    ) -> list[LogForm]:
        """`log_forms`, at the first depth from `first` to `limit` at which they are good enough."""
        while True:
            self.advance(min(first, limit), checkpoint)
            forms = self.log_forms(blocks)
            if self.is_exhausted or self.depth >= limit or is_enough(forms):
                return forms
            first = math.ceil(_GROWTH * self.depth)

    @serial_blas()
    def _step(self, W: np.ndarray) -> None:
        V, is_kept = self._blocks[-1], self.depth + 1 < self._kept
        if self._B:
            W -= self._blocks[-2] @ self._B[-1].T
        A = V.T @ W
        W -= V @ A
        fresh, R = np.linalg.qr(W)
        U, sizes, _ = np.linalg.svd(R)
        self._norm = max(self._norm, float(np.linalg.norm(A, 2) + sizes[0]))
        fresh = fresh @ U[:, sizes > BREAKDOWN * self._noise * self._norm]
        # A short direction has been magnified, and with it what rounding left of the earlier blocks.
        for earlier in [self.basis] * 2 if is_kept else self._blocks:
            fresh -= earlier @ (earlier.T @ fresh)
        squares, U = np.linalg.eigh(fresh.T @ fresh)
        is_new = squares > 1e-2
        fresh = fresh @ (U[:, is_new] / np.sqrt(squares[is_new]))
        self.matvecs += V.shape[1]
        self._A.append((A + A.T) / 2)
        self._B.append(fresh.T @ W)
        self._blocks = [V, fresh]
        if is_kept:
            self.basis = np.hstack([self.basis, fresh])

    def matrix(self) -> sp.csr_array:
        """T, which is block tridiagonal."""
        padded = [np.empty((len(self._A[0]), 0)), *self._B[:-1], np.empty((0, len(self._A[-1])))]
        diagonal = sp.block_diag([sp.coo_array(block) for block in self._A])
        below = sp.block_diag([sp.coo_array(block) for block in padded])
        return sp.csr_array(diagonal + below + below.T) * self.operand.scale

    @serial_blas()
    def log_forms(self, blocks: int = 1) -> list[LogForm]:
        """vᵀ log(Q) v, for each column v of the first blocks."""
        As, Bs = ([part / self._norm for part in parts] for parts in (self._A, self._B))
        alphas = np.concatenate([A.diagonal() for A in As[:blocks]])
        node = max(SINGULAR, 0.99 * self._lower / self._norm - 1000 * self._noise)
        t = np.exp(np.arange(math.log(max(1e-6 * node, 1e-17)), math.log(1e7), _SPACING))
        dt = _SPACING * t
        dt[0] /= 1 - math.exp(-_SPACING)  # the integrands are constant below the first node
        shifts, I = t[:, None, None], np.eye(len(As[0]))
        # D is the last pivot of T + tI, P that of T − node·I, and G their difference.
        D, P, G = As[0] + shifts * I, As[0] - node * I, (shifts + node) * I
        C, column = np.zeros((len(t), len(I), len(alphas))), 0
        resolvents, brackets = np.zeros((len(t), len(alphas))), np.zeros((len(alphas), self.depth))
        for j, B in enumerate(Bs):
            if np.linalg.eigvalsh(P)[0] <= 0:
                raise MatrixError(self._diagnosis())
            if j < blocks:
                C[:, :, column : column + len(P)] += np.eye(len(P))
                column += len(P)
            inverse, coupling, I = np.linalg.inv(D), np.linalg.solve(P, B.T).T, np.eye(len(B))
            solved, K = inverse @ C, inverse @ B.T
            resolvents += np.einsum("tic,tic->tc", C, solved)
            C, G = -B @ solved, (shifts + node) * I + coupling @ G @ K
            brackets[:, j] = dt @ np.einsum("tic,tic->tc", C, np.linalg.solve(G, C))
            if j + 1 < self.depth:
                D, P = As[j + 1] + shifts * I - B @ K, As[j + 1] - node * I - coupling @ B.T
        values = np.log(alphas * self._norm) + math.log(self.operand.scale)
        values -= dt @ (resolvents - 1 / (alphas + t[:, None]))
        n, conditions = self.operand.n, resolvents[0]
        roundings = (self._noise + EPSILON * math.sqrt(n)) * (conditions + 2) + EPSILON * n + _TRAPEZOID_ERROR
        return [
            LogForm(float(value), float(history[-1]), float(rounding), history, np.empty(0))
            for value, rounding, history in zip(values, roundings, np.abs(brackets), strict=True)
        ]

    def _diagnosis(self) -> str:
        T, width = self.matrix() / self.operand.scale, 2 * len(self._A[0])
        band = [np.pad(T.diagonal(-k), (0, k)) for k in range(min(width, T.shape[0]))]
        ritz = scipy.linalg.eigvals_banded(band, lower=True) * self.operand.scale
        return diagnosis(ritz, self._noise, self._lower * self.operand.scale)


def joint_lanes(operand: Operand, V: np.ndarray, rule: DepthRule, checkpoint: Checkpoint) -> list[Lane]:
    """The forms of orthogonal columns, from the Krylov space that they span together."""
    weights, count = np.einsum("ij,ij->j", V, V), V.shape[1]
    process = BlockLanczos(
        operand, V / np.sqrt(weights), rule.limit if rule.reorthogonalize else 1, rule.lower_bound
    )

    def lanes(forms: list[LogForm]) -> list[Lane]:
        """A lane also carries its own Lanczos matrix, which T holds within it, for its Ritz values."""
        T = process.matrix()
        start = as_block(np.eye(T.shape[0], count) * np.sqrt(weights))
        alone = start_recurrence(Operand(T, None, operand.scale), start, count, process.depth)
        shares = np.diff(process.matvecs * np.arange(count + 1) // count).tolist()
        alone.advance(process.depth)
        return list(map(Lane, alone.tridiagonals(), forms, shares))

    def is_enough(forms: list[LogForm]) -> bool:
        if rule.adaptive_tol is None:
            return max(form.bracket for form in forms) <= (rule.tol or 0.0)
        found = lanes(forms)
        return sum(lane.bracket for lane in found) <= rule.goal(found)

    may_stop_early = rule.tol is not None or rule.adaptive_tol is not None
    return lanes(process.deepen(4 if may_stop_early else rule.limit, rule.limit, is_enough, checkpoint))
