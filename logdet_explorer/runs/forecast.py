"""What probes would meet under an incomplete factor, and under the finer ones that could be built."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..factors.drop_tolerance import FINEST_TOLERANCE, RUNGS_A_DECADE, Growth, exact_updates
from ..factors.ichol import IncompleteCholesky, most_entries
from ..intervals.outliers import spectrum_seen, spread_if_deflated
from ..krylov.depth import DepthRule, Lane, steps_to_goal
from ..matrices.operand import Operand
from .blocks import Quadrature
from .costs import DEEP_SHARE, ROUND, Outlook, ichol_seconds, sparse_step_seconds, step_seconds
from .run import Run
from .settings import Settings
from .vectors import RandomVectors

_PILOT_PROBES, _PILOT_STEPS = 4, 10
_SLOWING = 2  # a bracket closes ever more slowly than its first steps promise
_MOST_RUNGS = 8 * RUNGS_A_DECADE
_DEPTH_POWER, _SPREAD_POWER = 0.25, 0.6  # of the drop tolerance
_CURE_POWER = 0.5  # of a band's shift: the error that goes when a better order needs none


class Refinement(NamedTuple):
    seconds: float = math.inf  # set-up included
    rungs: int | None = None  # None for the complete factor
    updates: float = 0.0


def pilot(run: Run, M: Operand) -> tuple[Outlook, float]:
    """What a few steps from fixed vectors promise, and a rough log det. It is free of the seed."""
    allowance = run.allowance(_spread_seen, ROUND)
    rule = DepthRule(min(_PILOT_STEPS, run.settings.max_depth), allowance=allowance)
    vectors = RandomVectors(M.n, seed=0, stream=2**32 - 1)
    (block,) = run.scheduler.map(Quadrature(rule), M, vectors, range(_PILOT_PROBES))
    lanes, depth = block.lanes, max(len(lane.T.alpha) for lane in block.lanes)
    run.report.matvecs += sum(lane.matvecs for lane in lanes)
    if sum(lane.bracket for lane in lanes) > (goal := len(lanes) * allowance(lanes)):
        depth += min(run.settings.max_depth, _SLOWING * steps_to_goal(lanes, goal, depth))
    spectrum = spectrum_seen(lanes)
    deflated = spread_if_deflated(spectrum, math.inf) if run.settings.adapts_depth else None
    spread = math.sqrt(spectrum.variance) if deflated is None else deflated
    assert M.preconditioner is not None
    value = M.preconditioner.logdet + M.reduction.offset + float(np.mean([lane.value() for lane in lanes]))
    return Outlook(spread, depth, step_seconds(M)), value


def _spread_seen(lanes: Sequence[Lane]) -> float:
    """From the Ritz values, which show it far better than the values of so few probes."""
    return math.sqrt(spectrum_seen(lanes).variance)


class Forecast:
    """Power laws in the drop tolerance. They start as those of 3-D meshes, and learn from each new factor."""

    def __init__(self, Q: Operand, settings: Settings) -> None:
        self._Q, self._settings = Q, settings
        self._growth, self._spread_power = Growth(), _SPREAD_POWER
        self.is_tested = False

    def saw_factors(self, coarse: IncompleteCholesky, fine: IncompleteCholesky) -> None:
        self.is_tested = True
        if fine.tolerance:
            self._growth = Growth.between(coarse, fine)

    def saw_spreads(self, times_smaller: float, times_finer: float) -> None:
        self._spread_power = min(max(math.log(times_smaller) / math.log(times_finer), _SPREAD_POWER / 2), 2.0)

    def trial(self, factor: IncompleteCholesky, outlook: Outlook) -> Refinement:
        """One decade down, with the time to build it and run its pilot."""
        updates, entries = self._size(factor, RUNGS_A_DECADE)
        judging = _PILOT_STEPS * DEEP_SHARE * outlook.step_seconds
        return Refinement(ichol_seconds(self._Q.n, updates, entries) + judging, RUNGS_A_DECADE, updates)

    def best(self, factor: IncompleteCholesky, outlook: Outlook, target: float) -> Refinement:
        """The finer factor that would reach the target soonest."""
        Q, matrix, room, options = self._Q, factor.matrix, most_entries(), [Refinement()]
        if not factor.tolerance:
            return options[0]
        if matrix.exact.entries <= room:
            seconds = ichol_seconds(Q.n, exact_updates(matrix), matrix.exact.entries)
            options.append(Refinement(seconds + 3 * sparse_step_seconds(Q.n, 2 * matrix.exact.entries)))
        cure = (1 + factor.shift / factor.tolerance) ** _CURE_POWER if matrix.is_band else 1.0
        for rungs in range(1, _MOST_RUNGS + 1):
            finer, (updates, entries) = 10 ** (rungs / RUNGS_A_DECADE), self._size(factor, rungs)
            if entries > room or factor.tolerance / finer < FINEST_TOLERANCE:
                break
            promised = Outlook(
                outlook.spread / finer**self._spread_power / (cure if rungs >= RUNGS_A_DECADE else 1),
                2 + outlook.depth / finer**_DEPTH_POWER,
                sparse_step_seconds(Q.n, (Q.nnz or 0) + 2 * entries),
            )
            seconds = ichol_seconds(Q.n, updates, entries) + promised.seconds(self._settings, target)
            options.append(Refinement(seconds, rungs, updates))
        return min(options, key=lambda option: option.seconds)

    def _size(self, factor: IncompleteCholesky, rungs: int) -> tuple[float, float]:
        """The updates and entries of the factor so many rungs down."""
        finer = 10 ** (rungs / RUNGS_A_DECADE)
        updates = (factor.updates + self._Q.n) * finer**self._growth.updates
        return updates, factor.entries * finer**self._growth.entries
