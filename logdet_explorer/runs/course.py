"""The cheapest way to `atol` or `rtol`: more probes, more classes, a finer factor, or the exact one.

A short pilot run judges each factor before any probe is spent on it. The probes then show whether it judged
well, and the same comparison is made again after each of their rounds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..factors.classes import MOST_CLASSES
from ..factors.drop_tolerance import FINEST_TOLERANCE, RUNGS_A_DECADE, Growth, exact_updates, finer_factor
from ..factors.exact_cost import is_quicker_exactly
from ..factors.ichol import IncompleteCholesky, ichol, most_entries
from ..intervals.outliers import Spectrum, spectrum_seen
from ..krylov.depth import DepthRule, Lane, steps_to_goal
from ..matrices.operand import Operand
from .blocks import Allowance, Quadrature
from .costs import DEEP_SHARE, ROUND, SHALLOW_SHARE, Outlook, ichol_seconds, sparse_step_seconds, step_seconds
from .preconditioning import with_incomplete_factor
from .rounds import Rounds
from .run import Run
from .stopping import bracket_goal
from .vectors import RandomVectors

DEFLATED = 16  # directions
_OUTLIERS = 8  # eigenvalues, which so many directions catch well
_DEFLATION_GAIN = 5  # in variance: it takes up to three times as long
_CHANCE = 2  # times by which skewed probes may understate their variance
_PILOT_PROBES, _PILOT_STEPS = 4, 10
_SLOWING = 2  # a bracket closes ever more slowly than its first steps promise
_MOST_RUNGS = 8 * RUNGS_A_DECADE
_DEPTH_POWER, _SPREAD_POWER = 0.25, 0.6  # of the drop tolerance
_CURE_POWER = 0.5
_MARGIN = 1.2  # by which another way must promise to be quicker
_FORECAST_MARGIN = 1.6  # by which a factor that is not yet built must promise to beat the exact one
_TRIAL_SHARE = 0.2  # of the exact factor's time
_MANY_PROBES = 400  # past which an incomplete factor is likely to be quicker than FSAI


class Turn(NamedTuple):
    """Start again on this operand with so many probes or, if there is none, factorise."""

    operand: Operand | None
    probes: int


_FACTORISE = Turn(None, 0)


class _Refinement(NamedTuple):
    seconds: float = math.inf  # to the target, set-up included
    rungs: int | None = None  # None for the complete factor
    updates: float = 0.0


def _spread_seen(lanes: Sequence[Lane]) -> float:
    """From the Ritz values, which show it far better than the values of so few probes."""
    return math.sqrt(spectrum_seen(lanes).variance)


def spread_if_deflated(spectrum: Spectrum, variance: float) -> float | None:
    """Of one probe, if a few eigenvalues hold so much of this variance that it pays to deflate them."""
    rest = max(0.0, spectrum.variance - spectrum.outermost(_OUTLIERS).variance)
    holds_most = _DEFLATION_GAIN * rest < min(_CHANCE * variance, spectrum.variance)
    return math.sqrt(rest) if holds_most else None


class Course:
    def __init__(self, run: Run) -> None:
        settings = run.settings
        self._run, self._may_factorise = run, settings.method == "auto"
        self._may_refine = settings.drop_tol is None
        self._may_leave_fsai = run.Q.kind == "sparse" and settings.preconditioner in (None, "auto")
        self._growth, self._spread_power = Growth(), _SPREAD_POWER
        self._is_untested = True  # until a second factor shows how this matrix grows

    def before_probes(self, M: Operand) -> Turn:
        """Refine an incomplete factor for as long as its pilot run says that this pays."""
        settings, earlier = self._run.settings, None
        while (
            settings.has_target
            and isinstance(factor := M.preconditioner, IncompleteCholesky)
            and factor.tolerance
        ):
            outlook, value = self._pilot(M)
            if earlier is not None and outlook.spread > 0:
                power = math.log(earlier[0] / outlook.spread) / math.log(earlier[1] / factor.tolerance)
                self._spread_power = min(max(power, _SPREAD_POWER / 2), 2.0)
            target = settings.target(value) or 0.0
            turn = self._turn(M, outlook, target, outlook.seconds(settings, target))
            if turn is None:
                break
            if turn.operand is None:
                return turn
            M, earlier = turn.operand, (outlook.spread, factor.tolerance)
        return Turn(M, settings.m_vec)

    def after(self, rounds: Rounds) -> Turn | None:
        """A better way than going on with these rounds, if there is one."""
        settings, M, (estimate, _) = self._run.settings, rounds.run.operand, rounds.estimate()
        target = settings.target(estimate.value)
        if target is None or estimate.half_width <= target or math.isinf(estimate.variance):
            return None
        depth = rounds.depth / (SHALLOW_SHARE if rounds.awaits_correction else 1)
        outlook = Outlook(math.sqrt(estimate.variance * rounds.count), depth, step_seconds(M))
        is_stuck = estimate.bias_dominates and rounds.depth >= settings.depth_limit
        staying = math.inf if is_stuck else outlook.seconds(settings, target, rounds.count)
        if (
            estimate.rounding >= min(target, estimate.sampling_error)
            or self._run.spare_probes < settings.m_vec
        ):
            return (
                _FACTORISE if self._is_quicker_exactly(M, _MARGIN * staying) else None
            )  # nothing else can help
        probes = outlook.probes(settings, target)
        if (
            self._may_leave_fsai
            and probes > _MANY_PROBES
            and not isinstance(M.preconditioner, IncompleteCholesky)
        ):
            return self.before_probes(
                with_incomplete_factor(self._run.Q, None, True, workers=self._run.workers)
            )
        if turn := self._turn(M, outlook, target, staying):
            return turn if turn.operand is None else self.before_probes(turn.operand)
        wider = min(2 * MOST_CLASSES, int(probes) // 8 * 2, self._run.spare_probes)
        has_room = 2 * len(rounds.classes.sizes) >= rounds.count - 1 and rounds.classes.moments is not None
        return Turn(M, wider) if has_room and wider >= 2 * rounds.count else None

    def _turn(self, M: Operand, outlook: Outlook, target: float, staying: float) -> Turn | None:
        """To the exact factor or a finer one, if either is quicker than `staying`."""
        run, factor, best = self._run, M.preconditioner, _Refinement()
        if self._may_refine and isinstance(factor, IncompleteCholesky):
            best = self._best_refinement(factor, outlook, target)
        if self._is_quicker_exactly(M, min(_MARGIN * staying, _FORECAST_MARGIN * best.seconds)):
            best = self._trial(M, outlook)
            if best.rungs is None:
                return _FACTORISE
        elif _MARGIN * best.seconds >= staying:
            return None
        assert isinstance(factor, IncompleteCholesky)
        finer = run.workers.interruptibly(lambda: self._refined(factor, best))  # it may need a new order
        if finer is None:
            self._may_refine = False
            return self._turn(M, outlook, target, staying)
        self._is_untested = False
        if finer.tolerance:
            self._growth = Growth.between(factor, finer)
        return Turn(run.Q.preconditioned(finer), run.settings.m_vec)

    def _trial(self, M: Operand, outlook: Outlook) -> _Refinement:
        """One decade of refinement, to test a first forecast, if that is cheap beside the exact factor."""
        factor = M.preconditioner
        if not (self._may_refine and self._is_untested and isinstance(factor, IncompleteCholesky)):
            return _Refinement()
        updates, entries = self._forecast(factor, RUNGS_A_DECADE)
        seconds = ichol_seconds(M.n, updates, entries) + _PILOT_STEPS * DEEP_SHARE * outlook.step_seconds
        is_dear = not factor.tolerance or self._is_quicker_exactly(M, seconds / _TRIAL_SHARE)
        return _Refinement() if is_dear else _Refinement(seconds, RUNGS_A_DECADE, updates)

    def _forecast(self, factor: IncompleteCholesky, rungs: int) -> tuple[float, float]:
        """The updates and entries of the factor so many rungs down."""
        finer = 10 ** (rungs / RUNGS_A_DECADE)
        updates = (factor.updates + self._run.n) * finer**self._growth.updates
        return updates, factor.entries * finer**self._growth.entries

    def _is_quicker_exactly(self, M: Operand, seconds: float) -> bool:
        Q, factor = self._run.Q, M.preconditioner
        known = None
        if isinstance(factor, IncompleteCholesky) and not factor.matrix.is_band:
            known = factor.matrix.exact
        return self._may_factorise and self._run.workers.interruptibly(
            lambda: is_quicker_exactly(Q, seconds, step_seconds(Q), known)
        )

    def _refined(self, factor: IncompleteCholesky, how: _Refinement) -> IncompleteCholesky | None:
        checkpoint = self._run.workers.checkpoint
        if how.rungs is None:
            return ichol(factor.matrix, 0.0, checkpoint=checkpoint)
        return finer_factor(self._run.Q, factor, how.rungs, how.updates, checkpoint)

    def _best_refinement(self, factor: IncompleteCholesky, outlook: Outlook, target: float) -> _Refinement:
        Q, room, options = self._run.Q, most_entries(), [_Refinement()]
        matrix = factor.matrix
        # A band's shift goes with its order, and so does the error that the shift made.
        cure = (
            (1 + factor.shift / factor.tolerance) ** _CURE_POWER if matrix.is_band and factor.shift else 1.0
        )
        if factor.tolerance and matrix.exact.entries <= room:
            seconds = ichol_seconds(Q.n, exact_updates(matrix), matrix.exact.entries)
            options.append(_Refinement(seconds + 3 * sparse_step_seconds(Q.n, 2 * matrix.exact.entries)))
        for rungs in range(1, _MOST_RUNGS + 1):
            finer = 10 ** (rungs / RUNGS_A_DECADE)
            updates, entries = self._forecast(factor, rungs)
            if entries > room or factor.tolerance / finer < FINEST_TOLERANCE:
                break
            promised = Outlook(
                outlook.spread / finer**self._spread_power / (cure if rungs >= RUNGS_A_DECADE else 1),
                2 + outlook.depth / finer**_DEPTH_POWER,
                sparse_step_seconds(Q.n, (Q.nnz or 0) + 2 * entries),
            )
            seconds = ichol_seconds(Q.n, updates, entries) + promised.seconds(self._run.settings, target)
            options.append(_Refinement(seconds, rungs, updates))
        return min(options, key=lambda option: option.seconds)

    def _pilot(self, M: Operand) -> tuple[Outlook, float]:
        """What a few steps from fixed vectors promise, and a rough log det. It is free of the seed."""
        run, vectors = self._run, RandomVectors(M.n, seed=0, stream=2**32 - 1)
        allowance = Allowance(_spread_seen, bracket_goal(run.settings) / math.sqrt(ROUND))
        rule = DepthRule(min(_PILOT_STEPS, run.settings.max_depth), allowance=allowance)
        (block,) = run.scheduler.map(Quadrature(rule), M, vectors, range(_PILOT_PROBES))
        lanes, depth = block.lanes, max(len(lane.T.alpha) for lane in block.lanes)
        run.report.matvecs += sum(lane.matvecs for lane in lanes)
        if sum(lane.bracket for lane in lanes) > (goal := len(lanes) * allowance(lanes)):
            depth += min(run.settings.max_depth, _SLOWING * steps_to_goal(lanes, goal, depth))
        spectrum = spectrum_seen(lanes)
        spread = spread_if_deflated(spectrum, math.inf) if run.settings.adapts_depth else None
        assert M.preconditioner is not None
        value = M.preconditioner.logdet + float(np.mean([lane.value() for lane in lanes]))
        return Outlook(
            math.sqrt(spectrum.variance) if spread is None else spread, depth, step_seconds(M)
        ), value
