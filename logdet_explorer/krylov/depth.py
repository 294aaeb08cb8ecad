"""Running a block of vectors until its depth rule is met."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .quadrature import LogForm, Tridiagonal
from .recurrence import Recurrence

Checkpoint = Callable[[], None]  # raises to cancel


class Lane(NamedTuple):
    """One vector's Krylov run."""

    T: Tridiagonal
    form: LogForm
    matvecs: int

    def value(self, log_gamma: float = 0.0) -> float:
        """zᵀ log(Q/γ) z for the start vector z."""
        return self.T.weight * (self.form.value - log_gamma)

    @property
    def bracket(self) -> float:
        return self.T.weight * self.form.bracket

    @property
    def rounding(self) -> float:
        return self.T.weight * self.form.rounding


@dataclass(frozen=True)
class DepthRule:
    """At most `limit` steps.

    A vector stops early once its residual is under `tol`: its bracket or, if `action` is set, the error
    bound of its log action. The whole block stops once its mean bracket is under `allowance(lanes)`.
    """

    limit: int
    tol: float | None = None
    allowance: Callable[[Sequence[Lane]], float] | None = field(default=None, compare=False)
    action: bool = False
    reorthogonalize: bool = False


def run_to_depth(
    recurrence: Recurrence,
    rule: DepthRule,
    checkpoint: Checkpoint,
    each_step: Callable[[], None] | None = None,
) -> list[Lane]:
    """Advance `recurrence` as far as `rule` asks."""
    may_stop_early = rule.tol is not None or rule.allowance is not None
    while True:
        # The tests fall on a fixed schedule, so that the result does not depend on how work is split.
        depth = recurrence.depth
        next_test = min(recurrence.limit, depth + max(1, depth // 6)) if may_stop_early else recurrence.limit
        while recurrence.running and recurrence.depth < next_test:
            checkpoint()
            recurrence.advance(min(next_test, recurrence.depth + (1 if each_step else recurrence.stride)))
            if each_step:
                each_step()
        lanes = [Lane(T, T.log_form(), len(T.alpha)) for T in recurrence.tridiagonals()]
        if rule.tol is not None:
            for i in np.flatnonzero(recurrence.active):
                form = lanes[i].form
                recurrence.active[i] = (form.action_errors[-1] if rule.action else form.bracket) > rule.tol
        if not recurrence.running or (rule.allowance and _is_deep_enough(lanes, rule.allowance)):
            return lanes


def _is_deep_enough(lanes: Sequence[Lane], allowance: Callable[[Sequence[Lane]], float]) -> bool:
    bracket = sum(lane.bracket for lane in lanes)
    return bracket <= sum(lane.rounding for lane in lanes) or bracket <= len(lanes) * allowance(lanes)
