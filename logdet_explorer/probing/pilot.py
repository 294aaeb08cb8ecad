"""A few steps from fixed vectors, which judge a preconditioner before any probe is spent on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..intervals.outliers import spectrum_seen, spread_if_deflated
from ..krylov.depth import DepthRule, Lane, steps_to_goal
from ..matrices.operand import Operand
from ..runs.blocks import Quadrature
from ..runs.run import Run
from ..runs.vectors import RandomVectors
from .rounds import ROUND

PILOT_STEPS = 10
_PROBES = 4
_SLOWING = 2  # a bracket closes ever more slowly than its first steps promise


class Pilot(NamedTuple):
    value: float  # a rough log det
    spread: float  # of one probe
    depth: int  # that would close a bracket


def pilot(run: Run, M: Operand) -> Pilot:
    """It is free of the seed."""
    settings = run.settings
    adaptive_tol = run.adaptive_tol(_spread_seen, ROUND)
    rule = DepthRule(min(PILOT_STEPS, settings.max_depth), adaptive_tol=adaptive_tol)
    vectors = RandomVectors(M.n, seed=0, stream=2**32 - 1)
    (block,) = run.scheduler.map(Quadrature(rule), M, vectors, range(_PROBES))
    lanes = block.lanes
    run.report.matvecs += sum(lane.matvecs for lane in lanes)

    depth = max(len(lane.T.alpha) for lane in lanes)
    goal = len(lanes) * adaptive_tol(lanes)
    if sum(lane.bracket for lane in lanes) > goal:
        depth += min(settings.max_depth, _SLOWING * steps_to_goal(lanes, goal, depth))

    spectrum = spectrum_seen(lanes)
    deflated = spread_if_deflated(spectrum, math.inf) if settings.adapts_depth else None
    spread = math.sqrt(spectrum.variance) if deflated is None else deflated

    known = M.reduction.offset + (M.preconditioner.logdet if M.preconditioner else 0.0)
    return Pilot(known + float(np.mean([lane.value() for lane in lanes])), spread, depth)


def _spread_seen(lanes: Sequence[Lane]) -> float:
    """From the Ritz values, which show it far better than the values of so few probes."""
    return math.sqrt(spectrum_seen(lanes).variance)
