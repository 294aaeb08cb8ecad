"""Running a block of vectors until its depth rule is met."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .approximation import Approximation
from .quadrature import LogForm, Tridiagonal
from .recurrence import Recurrence

Checkpoint = Callable[[], None]  # raises to cancel
_LEAST_DEPTH = 4  # that a deadline leaves
_FAR = 1.5  # times the depth so far


class Lane(NamedTuple):
    """One vector's Krylov run."""

    T: Tridiagonal
    form: LogForm
    matvecs: int
    stopped_short: bool = False  # once its value had settled, with its bracket still wide

    def value(self, log_gamma: float = 0.0) -> float:
        """zᵀ log(Q/γ) z for the start vector z."""
        return self.T.weight * (self.form.value - log_gamma)

    @property
    def bracket(self) -> float:
        return self.T.weight * self.form.bracket

    @property
    def slack(self) -> float:
        return self.T.weight * self.form.slack

    @property
    def truncation(self) -> float:
        """The width of what more depth would remove."""
        return self.bracket + 2 * self.slack

    @property
    def rounding(self) -> float:
        return self.T.weight * self.form.rounding

    def at_depth(self, steps: int) -> Lane:
        """As it was after so many steps. The products were spent all the same."""
        T = self.T.leading(steps)
        return self if steps >= len(self.T.alpha) else Lane(T, T.log_form(), self.matvecs)


@dataclass(frozen=True)
class DepthRule:
    """At most `limit` steps.

    A vector stops early once its residual is under `tol`: its bracket or, if `action` is set, the error
    bound of its log action. The whole block stops once its mean bracket is under `adaptive_tol(lanes)`.
    If that is still far off, it also stops once `is_settled(lanes)`, and leaves the bias to deeper vectors.
    """

    limit: int
    tol: float | None = None
    adaptive_tol: Callable[[Sequence[Lane]], float] | None = field(default=None, compare=False)
    action: bool = False
    reorthogonalize: bool = False
    is_settled: Callable[[Sequence[Lane]], bool] | None = field(default=None, compare=False)
    lower_bound: float = 0.0  # on the operand's eigenvalues
    approximation: Approximation | None = None  # in place of the Gauss rule
    is_joint: bool = False  # whether the vectors of a block share one Krylov space
    deadline: float = field(default=math.inf, compare=False)  # by time.time(), which other processes share

    def is_late(self, depth: int) -> bool:
        return depth >= _LEAST_DEPTH and time.time() >= self.deadline

    def log_form(self, T: Tridiagonal) -> LogForm:
        return T.log_form() if self.approximation is None else self.approximation.log_form(T)

    def goal(self, lanes: Sequence[Lane]) -> float:
        """The truncation that `adaptive_tol` leaves these lanes in all, or their rounding if that is more."""
        assert self.adaptive_tol is not None
        return max(sum(lane.rounding for lane in lanes), len(lanes) * self.adaptive_tol(lanes))


def run_to_depth(
    recurrence: Recurrence,
    rule: DepthRule,
    checkpoint: Checkpoint,
    each_step: Callable[[], None] | None = None,
) -> list[Lane]:
    """Advance `recurrence` as far as `rule` asks."""
    may_stop_early = rule.tol is not None or rule.adaptive_tol is not None
    next_test = min(2, recurrence.limit) if may_stop_early else recurrence.limit
    while True:
        while recurrence.running and recurrence.depth < next_test and not rule.is_late(recurrence.depth):
            checkpoint()
            recurrence.advance(min(next_test, recurrence.depth + (1 if each_step else recurrence.stride)))
            if each_step:
                each_step()
        lanes = [Lane(T, rule.log_form(T), len(T.alpha)) for T in recurrence.tridiagonals(rule.lower_bound)]
        if rule.tol is not None:
            for i in np.flatnonzero(recurrence.active):
                form = lanes[i].form
                recurrence.active[i] = (
                    form.action_errors[-1] if rule.action else form.brackets[-1]
                ) > rule.tol
        if not recurrence.running or rule.is_late(recurrence.depth):
            return lanes
        # With `tol` the tests fall on a fixed schedule, so that a lane stops at the same step in any block.
        ahead = max(1, recurrence.depth // 5)
        if rule.adaptive_tol is not None:
            goal = rule.goal(lanes)
            if sum(lane.truncation for lane in lanes) <= goal:
                return lanes
            ahead = steps_to_goal(lanes, goal, recurrence.depth)
            if rule.is_settled is not None and ahead > _FAR * recurrence.depth:
                if rule.is_settled(lanes):
                    return [
                        lane._replace(stopped_short=len(lane.T.alpha) == recurrence.depth) for lane in lanes
                    ]
                ahead = recurrence.depth // 2
            ahead = max(1, min(ahead, recurrence.depth))
        next_test = min(recurrence.limit, recurrence.depth + ahead)


def steps_to_goal(lanes: Sequence[Lane], goal: float, depth: int) -> int:
    """Most of the steps that the bracket still needs at its recent rate."""
    back = max(1, depth // 4)
    running = [lane for lane in lanes if len(lane.T.alpha) == depth > back]
    now = sum(lane.truncation for lane in running)
    before = sum(lane.T.weight * lane.form.brackets[-1 - back] for lane in running)
    if not before > now > goal > 0:
        return max(1, depth // 2)
    return round(0.9 * back * math.log(now / goal) / math.log(before / now))
