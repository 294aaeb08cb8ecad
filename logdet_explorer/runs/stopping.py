"""When to stop: how deep each vector goes, and how many probes `atol` and `rtol` call for."""

from __future__ import annotations

import math

from ..intervals.estimate import CONFIDENCE, Estimate, student_quantile
from ..krylov.depth import DepthRule
from .blocks import AdaptiveTolerance
from .settings import Settings

# Adaptive depth aims at a bracket of this many standard errors: under half of the sampling
# half-width. The bias itself is 5 to 150 times smaller than its bracket.
_BRACKET_GOAL = 0.9
_MOST_GROWTH = 4.0  # a round, since the spread, and the value under rtol, are themselves estimates
_MARGIN = 1.05  # so that a round seldom ends just short of the target
_LEAST_ROUND = 8  # probes: the narrowest block


def bracket_goal(settings: Settings) -> float:
    """In standard errors. It shrinks with the half-width, at a confidence below the usual one."""
    quantiles = [student_quantile(math.inf, (1 + level) / 2) for level in (settings.confidence, CONFIDENCE)]
    return _BRACKET_GOAL * min(1.0, quantiles[0] / quantiles[1])


def quadrature_rule(
    settings: Settings, *, adaptive_tol: AdaptiveTolerance | None = None, tol: float | None = None
) -> DepthRule:
    """The user's depth and `tol`. If they gave neither, `adaptive_tol` or this `tol` says when to stop."""
    if not settings.adapts_depth:
        adaptive_tol, tol = None, settings.tol
    return DepthRule(settings.depth_limit, tol, adaptive_tol, reorthogonalize=settings.reorthogonalize)


def action_rule(settings: Settings, *, tol: float, most_steps: int | None = None) -> DepthRule:
    """The same for a log action. `most_steps` lowers the budget of an adaptive depth."""
    limit = settings.depth or min(settings.max_depth, most_steps or settings.max_depth)
    chosen_tol = tol if settings.adapts_depth else settings.tol
    return DepthRule(limit, chosen_tol, action=True, reorthogonalize=settings.reorthogonalize)


def probes_wanted(settings: Settings, estimate: Estimate, count: int, depth: int) -> int:
    """How many probes to have after the next round, given `count` that went to `depth`; `count` to stop."""
    target = settings.target(estimate.value)
    if target is None or estimate.half_width <= target:
        return count
    may_deepen = depth < settings.depth_limit and settings.tol is None
    if _is_out_of_reach(target, estimate, may_deepen):
        return count
    growth = min(_MOST_GROWTH, (estimate.half_width / max(target, estimate.half_width / _MOST_GROWTH)) ** 2)
    return max(count + _LEAST_ROUND, math.ceil(_MARGIN * growth * count))


def _is_out_of_reach(target: float, estimate: Estimate, may_deepen: bool) -> bool:
    """Whether an error that no number of probes can cut is in the way."""
    if may_deepen:
        return estimate.rounding >= max(target, estimate.sampling_error)
    return estimate.bias_dominates and estimate.truncation / 2 + estimate.rounding >= target
