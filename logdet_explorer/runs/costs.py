"""Rough times of the ways to an answer, in seconds on a nominal machine with two cores.

They come from counts of work, never from a clock or the number of workers, so the same call always takes the
same course. Only their ratios matter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..intervals.estimate import student_quantile
from ..krylov.chain import entries_a_step, is_compiled
from ..krylov.recurrence import BLOCK
from ..matrices.operand import Operand
from .rounds import LEAST_SPREAD_TO_SETTLE
from .settings import Settings

ROUND = 2 * BLOCK  # probes that advance in the time of one step
DEEP_SHARE = 0.5  # what the few deep probes cost, beside a whole round at their depth
SHALLOW_SHARE = 0.3  # of the full depth
_BEYOND_BUDGET = 1e3  # the penalty on a way that `max_probes` would cut short
_BRACKET_SHARE = 0.6  # what the bracket and the correction add to a half-width, in standard errors


class Outlook(NamedTuple):
    """What probes meet under one preconditioner."""

    spread: float  # of one probe
    depth: float  # that closes a bracket
    step_seconds: float  # of a round

    def probes(self, settings: Settings, target: float) -> float:
        """That bring the half-width down to the target."""
        errors = student_quantile(ROUND, (1 + settings.confidence) / 2) + _BRACKET_SHARE
        return max(settings.m_vec, min(1e15, errors * self.spread / max(target, 1e-300)) ** 2)

    def seconds(self, settings: Settings, target: float, done: int = 0) -> float:
        """To reach the target, with so many probes done."""
        probes = self.probes(settings, target)
        rounds = max(0.0, probes - done) / ROUND
        if settings.adapts_depth and self.spread >= LEAST_SPREAD_TO_SETTLE:
            rounds = DEEP_SHARE + SHALLOW_SHARE * rounds
        penalty = _BEYOND_BUDGET if probes > max(settings.m_vec, settings.max_probes) else 1
        return penalty * rounds * (settings.depth or self.depth) * self.step_seconds


def step_seconds(M: Operand) -> float:
    if is_compiled(M):
        return sparse_step_seconds(M.n, entries_a_step(M))
    # An operator's product has a cost that we cannot see, so only the recurrence's own is counted.
    return ROUND * (2e-8 * M.n + 5e-11 * (M.nnz or 0))


def sparse_step_seconds(n: int, entries: float) -> float:
    return 5e-5 + 3e-8 * n + 2.5e-9 * entries


def ichol_seconds(n: int, updates: float, entries: float) -> float:
    return 1e-3 + 7e-7 * n + 7e-9 * updates + 4e-8 * entries


def usual_probing_seconds(Q: Operand, has_target: bool) -> float:
    """Set-up included, from the matrix's size alone. Under a target it is that with the first factor."""
    nnz = Q.matrix.nnz
    return 2.5e-6 * Q.n + 2.5e-7 * nnz if has_target else 2e-6 * Q.n + 2e-7 * nnz * math.sqrt(nnz / Q.n)
