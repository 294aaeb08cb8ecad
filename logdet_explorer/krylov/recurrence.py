"""Lanczos for a block of start vectors.

For a symmetric matrix, Arnoldi with length-2 incomplete orthogonalisation (IOP) is Lanczos without
reorthogonalisation, so one recurrence serves both. A Krylov space does not change with scale: it runs on
Q divided by a power of two, and γ enters afterwards through log(T/γ) = log T − log γ.
"""

from __future__ import annotations

import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..compiled.machine import free_memory
from ..matrices.csr import csr_arrays
from ..matrices.errors import MatrixError
from ..matrices.operand import Operand
from ..matrices.preconditioner import Preconditioner, Triangle
from . import kernels
from .chain import chain_of, entries_a_step, is_compiled, rounding_growth
from .quadrature import BREAKDOWN, Tridiagonal

BLOCK = 16  # vectors in a block: two cache lines of float64 a row
_NARROWEST = 4  # lanes of one thread
_ENTRIES_TO_SHARE = 500_000  # with fewer, a step is too short to be worth a meeting of threads
_ENTRIES_TO_NARROW = 1_500_000
_ENTRIES_A_CALL = 5_000_000  # tens of milliseconds between chances to cancel


def empty_block(n: int, count: int, dtype: Any = np.float64) -> np.ndarray:
    """Zeros for `count` vectors, padded to a width that the kernel has and aligned to cache lines."""
    return _aligned_zeros(n, BLOCK // 2 if count <= BLOCK // 2 else BLOCK, dtype)


def as_block(columns: np.ndarray) -> np.ndarray:
    """A copy of up to BLOCK columns, in an `empty_block`."""
    block = empty_block(*columns.shape)
    block[:, : columns.shape[1]] = columns
    return block


def _aligned_zeros(n: int, width: int, dtype: Any) -> np.ndarray:
    size = n * width * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    offset = -memory.ctypes.data % 64
    return memory[offset : offset + size].view(dtype).reshape(n, width)


class Recurrence:
    """What the two implementations share: the coefficients so far, and which lanes still run."""

    def __init__(self, operand: Operand, weights: np.ndarray, count: int, limit: int, epsilon: float) -> None:
        self.operand, self.weights, self.count, self.limit = operand, weights, count, limit
        self.epsilon, self._noise = epsilon, epsilon * rounding_growth(operand)
        self.active = weights > 0
        self.steps = np.zeros(len(weights), np.int64)
        self.alpha, self.beta = np.zeros((2, len(weights), limit))
        self.depth = 0
        self.stride = 1  # steps that take short enough between chances to cancel

    @property
    def running(self) -> bool:
        return self.depth < self.limit and bool(self.active.any())

    def advance(self, stop: int) -> None:
        """Run the active lanes up to step `stop`."""
        raise NotImplementedError

    def latest(self) -> tuple[np.ndarray, np.ndarray]:
        """The last step's basis vectors, valid until the next step, and their scales to unit length."""
        raise NotImplementedError

    def orthogonality_loss(self) -> np.ndarray:
        """The loss of the first lane's basis, if one is held."""
        return np.empty(0)

    def tridiagonals(self, lower_bound: float = 0.0) -> list[Tridiagonal]:
        operand, scale = self.operand, self.operand.scale
        lower = max(lower_bound, operand.gershgorin[0] if operand.gershgorin else 0.0)
        return [
            Tridiagonal(scale * alpha[:steps], scale * beta[:steps], float(weight), lower, self._noise)
            for alpha, beta, steps, weight in zip(
                self.alpha[: self.count], self.beta, self.steps, self.weights, strict=False
            )
        ]


def start_recurrence(
    operand: Operand,
    block: np.ndarray,
    count: int,
    limit: int,
    reorthogonalize: bool = False,
    threads: int = 1,
) -> Recurrence:
    """A recurrence from the first `count` columns of an `empty_block`, which it may overwrite."""
    if not is_compiled(operand) or reorthogonalize:
        return _NumpyRecurrence(operand, block[:, :count], limit, reorthogonalize)
    parts = min(threads, -(-count // _NARROWEST))
    if parts > 1 and entries_a_step(operand) > _ENTRIES_TO_SHARE:
        return _SharedRecurrence(operand, block, count, limit, parts)
    if operand.preconditioner and operand.preconditioner.triangle:
        # A narrow block is twice as quick, which for a small factor is not worth compiling.
        is_large = entries_a_step(operand) > _ENTRIES_TO_NARROW
        if (width := _width(count) if is_large else BLOCK) != block.shape[1]:
            block = _repacked(block, range(count), width)
    return _CompiledRecurrence(operand, block, count, limit)


def compile_steps(*widths: int, triangular: bool = False) -> None:
    """Take a step with blocks of these widths, on an operand that no other kernel had to prepare."""
    identity = sp.eye_array(2, format="csr")
    operand = Operand(identity, None, 1.0)
    if triangular:
        P = Preconditioner(np.eye(2))
        P.triangle = Triangle(csr_arrays(identity), csr_arrays(identity))
        operand = operand.preconditioned(P)
    for width in widths:
        _CompiledRecurrence(operand, _aligned_zeros(2, width, np.float64), width, 1).advance(1)


def _width(count: int) -> int:
    return next(width for width in (_NARROWEST, BLOCK // 2, BLOCK) if count <= width)


def _repacked(block: np.ndarray, lanes: range, width: int) -> np.ndarray:
    """These lanes, as the first of a block of this width."""
    part = _aligned_zeros(len(block), width, block.dtype)
    part[:, : len(lanes)] = block[:, lanes.start : lanes.stop]
    return part


class _CompiledRecurrence(Recurrence):
    def __init__(self, operand: Operand, block: np.ndarray, count: int, limit: int) -> None:
        n, lanes = block.shape
        self._width = (0,) * lanes
        weights = np.zeros((1, lanes))
        kernels.add_squares(block, weights, self._width)
        super().__init__(operand, weights[0], count, limit, float(np.finfo(block.dtype).eps))
        self._chain = chain_of(operand, block.dtype)
        scratch_rows = n if operand.preconditioner else 0
        self._block = kernels.Block(
            even=block,
            odd=_aligned_zeros(n, lanes, block.dtype),
            before_Q=_aligned_zeros(scratch_rows, lanes, block.dtype),
            after_Q=_aligned_zeros(scratch_rows, lanes, block.dtype),
            state=np.zeros((kernels.STATE_ROWS, lanes)),
            active=self.active,
            factors=np.zeros((3, lanes), block.dtype),
            sums=np.zeros((3, lanes)),
        )
        self._block.state[kernels.CURRENT_SCALE, self.active] = self.weights[self.active] ** -0.5
        self.stride = max(1, _ENTRIES_A_CALL // entries_a_step(operand))

    def advance(self, stop: int) -> None:
        found, breakdown = kernels.Coefficients(self.alpha, self.beta, self.steps), BREAKDOWN * self.epsilon
        self.depth = kernels.advance(
            *self._chain, self._block, found, self.depth, stop, breakdown, self._width
        )

    def latest(self) -> tuple[np.ndarray, np.ndarray]:
        vectors = self._block.even if self.depth % 2 else self._block.odd
        return vectors, self._block.state[kernels.PREVIOUS_SCALE, : self.count].copy()


class _SharedRecurrence(Recurrence):
    """One block on several threads, which meet whenever it must decide as a whole. No bit changes."""

    def __init__(self, operand: Operand, block: np.ndarray, count: int, limit: int, parts: int) -> None:
        edges = [count * part // parts for part in range(parts + 1)]
        self._parts = [
            _CompiledRecurrence(
                operand, _repacked(block, range(start, stop), _width(stop - start)), stop - start, limit
            )
            for start, stop in itertools.pairwise(edges)
        ]
        weights = np.concatenate([part.weights[: part.count] for part in self._parts])
        super().__init__(operand, weights, count, limit, self._parts[0].epsilon)
        self.stride = self._parts[0].stride
        self._ends = edges[1:]

    def advance(self, stop: int) -> None:
        def advance_part(part: _CompiledRecurrence, end: int) -> None:
            here, there = slice(end - part.count, end), slice(part.count)
            part.active[there] = self.active[here]
            part.advance(stop)
            self.active[here], self.steps[here] = part.active[there], part.steps[there]
            self.alpha[here], self.beta[here] = part.alpha[there], part.beta[there]

        with ThreadPoolExecutor(len(self._parts), "logdet-part") as pool:
            list(pool.map(advance_part, self._parts, self._ends))
        self.depth = max(part.depth for part in self._parts)


class _NumpyRecurrence(Recurrence):
    """The textbook recurrence, for dense matrices, operators and full reorthogonalisation."""

    def __init__(self, operand: Operand, block: np.ndarray, limit: int, reorthogonalize: bool) -> None:
        n, count = block.shape
        limit = min(limit, n) if reorthogonalize else limit
        super().__init__(operand, _dots(block, block), count, limit, operand.epsilon)
        self._current = block / np.sqrt(np.where(self.active, self.weights, 1))
        self._previous = np.zeros_like(self._current)
        self._norm = np.zeros(count)
        self._basis = np.empty((count, 0, n)) if reorthogonalize else None

    def advance(self, stop: int) -> None:
        while self.running and self.depth < stop:
            self._step(self.depth)
            self.depth += 1

    def latest(self) -> tuple[np.ndarray, np.ndarray]:
        return self._previous, np.ones(self.count)

    def orthogonality_loss(self) -> np.ndarray:
        return np.empty(0) if self._basis is None else basis_loss(self._basis[0, : self.steps[0]])

    def _step(self, j: int) -> None:
        v, on = self._current, self.active.copy()
        if on.all():
            w = self.operand.matmat(v)
        else:  # a lane that has stopped costs no product
            w = np.zeros_like(v)
            w[:, on] = self.operand.matmat(v[:, on])
        w /= self.operand.scale
        self._previous *= self.beta[:, j - 1] * on if j else 0
        w -= self._previous
        alpha = _dots(v, w)
        w -= np.multiply(v, alpha, out=self._previous)
        if self._basis is not None:
            self._reorthogonalize(w, j)
        beta = np.sqrt(_dots(w, w))
        self.alpha[:, j], self.beta[:, j], self.steps[on] = alpha, beta, j + 1
        self._norm = np.maximum(self._norm, np.abs(alpha) + beta)
        self.active &= beta > BREAKDOWN * self.epsilon * self._norm
        w *= np.divide(1, beta, out=np.zeros_like(beta), where=self.active)
        self._previous, self._current = v, w

    def _reorthogonalize(self, w: np.ndarray, j: int) -> None:
        assert self._basis is not None
        count, held, n = self._basis.shape
        if j == held:
            size = min(self.limit, max(32, 2 * held))
            if 8 * count * size * n > free_memory() / 2:
                raise MatrixError(
                    f"Reorthogonalisation would hold {8e-9 * count * size * n:.1f} GB of basis vectors, "
                    "which does not fit in memory. Lower the depth, or set reorthogonalize=False."
                )
            self._basis = np.pad(self._basis, ((0, 0), (0, size - held), (0, 0)))
        self._basis[:, j] = self._current.T
        for lane in np.flatnonzero(self.active):
            V, x = self._basis[lane, : j + 1], w[:, lane].copy()
            for _ in range(2):  # twice is enough
                x -= (V @ x) @ V
            w[:, lane] = x


def basis_loss(V: np.ndarray) -> np.ndarray:
    """max |vᵢᵀvⱼ| over i < j, for each row vⱼ of V."""
    return np.abs(np.tril(V @ V.T, -1)).max(axis=1) if len(V) else np.empty(0)


def _dots(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """By tiles, and then pairwise: the rounding of one long sum can grow in proportion to n."""
    whole = len(X) - len(X) % kernels.TILE
    tiles = (Z[:whole].reshape(-1, kernels.TILE, Z.shape[1]) for Z in (X, Y))
    sums = np.ascontiguousarray(np.einsum("tij,tij->tj", *tiles).T)
    return sums.sum(axis=1) + np.einsum("ij,ij->j", X[whole:], Y[whole:])
