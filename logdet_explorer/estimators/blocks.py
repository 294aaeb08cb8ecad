"""The work on one block of vectors: all that a thread or a remote worker does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..krylov.depth import Checkpoint, DepthRule, Lane, run_to_depth
from ..krylov.log_action import Actions, block_actions
from ..krylov.recurrence import BLOCK, start_recurrence
from ..matrices.errors import MatrixError
from ..matrices.operand import Operand
from .sampling import Vectors
from .tally import Spread


@dataclass(frozen=True)
class Allowance:
    """The bracket that one probe may keep: `share` of the spread of its block, or `least` if more."""

    spread: Spread
    share: float
    least: float = 0.0

    def __call__(self, lanes: Sequence[Lane]) -> float:
        return max(self.least, self.share * self.spread(lanes))


class Forms(NamedTuple):
    lanes: list[Lane]
    orthogonality_loss: np.ndarray
    fell_back: bool = False  # from single precision to double


def forms_of_block(
    operand: Operand,
    vectors: Vectors,
    indices: range,
    rule: DepthRule,
    single: Allowance | None,
    checkpoint: Checkpoint = lambda: None,
) -> Forms:
    """Lanczos quadrature. With `single`, try float32 first, and keep it if it adds little error."""
    spent = [0] * len(indices)
    if single is not None:
        recurrence = start_recurrence(operand, vectors.block(indices, np.float32), len(indices), rule.limit)
        try:
            lanes = run_to_depth(recurrence, rule, checkpoint)
            other_errors = len(lanes) * single(lanes) + sum(lane.bracket for lane in lanes)
            if sum(lane.rounding for lane in lanes) <= other_errors / 2:
                return Forms(lanes, np.empty(0))
        except MatrixError:
            pass  # only double precision can tell whether the matrix is to blame
        spent = recurrence.steps.tolist()
        del recurrence
    block = vectors.block(indices)
    recurrence = start_recurrence(operand, block, len(indices), rule.limit, rule.reorthogonalize)
    lanes = run_to_depth(recurrence, rule, checkpoint)
    lanes = [lane._replace(matvecs=lane.matvecs + extra) for lane, extra in zip(lanes, spent, strict=False)]
    return Forms(lanes, recurrence.orthogonality_loss(), single is not None)


def actions_of_block(
    operand: Operand,
    vectors: Vectors,
    indices: range,
    rule: DepthRule,
    log_gamma: float,
    checkpoint: Checkpoint = lambda: None,
) -> Actions:
    """Algorithm 1 on log(Q/γ)."""
    return block_actions(operand, lambda: vectors.block(indices), len(indices), rule, log_gamma, checkpoint)


def split(indices: range, parts: int) -> list[range]:
    """Blocks of at most BLOCK vectors, of nearly equal size, and `parts` of them if each can hold four.

    Blocks start at even offsets, since probing pairs neighbouring probes.
    """
    count = len(indices)
    blocks = max(-(-count // BLOCK), min(parts, count // 4), 1)
    edges = [2 * (-(-count // 2) * b // blocks) for b in range(blocks)]
    return [indices[start:stop] for start, stop in zip(edges, [*edges[1:], count], strict=True)]
