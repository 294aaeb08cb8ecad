"""The work on one block of vectors: all that a thread or a remote worker does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..krylov.block_lanczos import joint_lanes
from ..krylov.depth import Checkpoint, DepthRule, Lane, run_to_depth
from ..krylov.inverse_root import inverse_root_block
from ..krylov.log_action import Actions, block_actions
from ..krylov.recurrence import BLOCK, Recurrence, start_recurrence
from ..krylov.solves import Solved, solve_block
from ..matrices.csr import row_ranges
from ..matrices.errors import MatrixError
from ..matrices.operand import Operand
from .vectors import Vectors


@dataclass(frozen=True)
class AdaptiveTolerance:
    """The bias bracket that one probe may keep: `share` of the spread of the probes in its block."""

    spread: Callable[[Sequence[Lane]], float]
    share: float

    def __call__(self, lanes: Sequence[Lane]) -> float:
        return self.share * self.spread(lanes)


class Forms(NamedTuple):
    lanes: list[Lane]
    orthogonality_loss: np.ndarray
    fell_back: bool = False  # from single precision to double


@dataclass(frozen=True)
class Quadrature:
    """Lanczos quadrature on each vector of a block.

    With `single`, it tries float32 first, and keeps that if its rounding is small beside this tolerance.
    """

    rule: DepthRule
    single: AdaptiveTolerance | None = None
    threads: int = 1  # that may share the block

    @property
    def is_lanewise(self) -> bool:
        """Whether each vector's result is free of the others in its block."""
        return self.rule.adaptive_tol is None and not self.rule.reorthogonalize and self.single is None

    def __call__(
        self, operand: Operand, vectors: Vectors, indices: range, checkpoint: Checkpoint = lambda: None
    ) -> Forms:
        rule, count, wasted = self.rule, len(indices), [0] * len(indices)
        if rule.is_joint:
            V = vectors.columns(indices)
            parts = (V[:, start:stop] for start, stop in row_ranges(count, operand.n))
            return Forms(
                [lane for part in parts for lane in joint_lanes(operand, part, rule, checkpoint)], np.empty(0)
            )
        if self.single is not None:
            recurrence = start_recurrence(
                operand, vectors.block(indices, np.float32), count, rule.limit, threads=self.threads
            )
            if lanes := _if_precise_enough(recurrence, rule, self.single, checkpoint):
                return Forms(lanes, np.empty(0))
            wasted = recurrence.steps[:count].tolist()
            del recurrence
        recurrence = start_recurrence(
            operand, vectors.block(indices), count, rule.limit, rule.reorthogonalize, self.threads
        )
        lanes = run_to_depth(recurrence, rule, checkpoint)
        lanes = [lane._replace(matvecs=lane.matvecs + more) for lane, more in zip(lanes, wasted, strict=True)]
        return Forms(lanes, recurrence.orthogonality_loss(), fell_back=self.single is not None)


def _if_precise_enough(
    recurrence: Recurrence, rule: DepthRule, adaptive_tol: AdaptiveTolerance, checkpoint: Checkpoint
) -> list[Lane] | None:
    try:
        lanes = run_to_depth(recurrence, rule, checkpoint)
    except MatrixError:
        return None  # only double precision can tell whether the matrix is to blame
    other_errors = len(lanes) * adaptive_tol(lanes)
    if rule.is_settled is None:  # otherwise deeper vectors will close the brackets
        other_errors += sum(lane.truncation for lane in lanes)
    return lanes if sum(lane.rounding for lane in lanes) <= other_errors / 2 else None


@dataclass(frozen=True)
class LogAction:
    """Algorithm 1 on log(Q/γ), for each vector of a block."""

    rule: DepthRule
    log_gamma: float
    is_lanewise = False  # whether the basis is kept depends on the block's size

    def __call__(
        self, operand: Operand, vectors: Vectors, indices: range, checkpoint: Checkpoint = lambda: None
    ) -> Actions:
        return block_actions(
            operand, lambda: vectors.block(indices), len(indices), self.rule, self.log_gamma, checkpoint
        )


@dataclass(frozen=True)
class Solve:
    """The operand's inverse, or its root, times each vector of a block, to this relative residual."""

    rtol: float
    limit: int
    is_root: bool = False
    is_lanewise = True

    def __call__(
        self, operand: Operand, vectors: Vectors, indices: range, checkpoint: Checkpoint = lambda: None
    ) -> Solved:
        how = len(indices), self.rtol, self.limit, checkpoint
        if self.is_root:
            return inverse_root_block(operand, lambda: vectors.block(indices), *how)
        return solve_block(operand, vectors.block(indices), *how)


def split(indices: range, parts: int) -> list[range]:
    """Blocks of at most BLOCK vectors, of nearly equal size, and `parts` of them if each can hold four.

    Blocks start at even offsets, since probing pairs neighbouring probes.
    """
    count = len(indices)
    blocks = max(-(-count // BLOCK), min(parts, count // 4), 1)
    edges = [2 * (-(-count // 2) * b // blocks) for b in range(blocks)]
    return [indices[start:stop] for start, stop in zip(edges, [*edges[1:], count], strict=True)]
