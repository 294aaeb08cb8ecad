"""The cheapest way to `atol` or `rtol`: more probes, more classes, a finer factor, or the exact one.

A short pilot run judges each factor before any probe is spent on it. The probes then show whether it judged
well, and the same comparison is made again after each of their rounds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..factors.classes import MOST_CLASSES
from ..factors.drop_tolerance import finer_factor
from ..factors.exact_cost import is_quicker_exactly
from ..factors.ichol import IncompleteCholesky, ichol
from ..matrices.operand import Operand
from .costs import SHALLOW_SHARE, Outlook, step_seconds
from .forecast import Forecast, Refinement, pilot
from .preconditioning import with_incomplete_factor
from .rounds import Rounds
from .run import Run

_MARGIN = 1.2  # by which another way must promise to be quicker
_FORECAST_MARGIN = 1.6  # by which a factor that is not yet built must promise to beat the exact one
_TRIAL_SHARE = 0.2  # of the exact factor's time
_MANY_PROBES = 400  # past which an incomplete factor is likely to be quicker than FSAI


class Turn(NamedTuple):
    """Start again on this operand with so many probes or, if there is none, factorise."""

    operand: Operand | None
    probes: int


_FACTORISE = Turn(None, 0)


def _incomplete_factor(M: Operand) -> IncompleteCholesky | None:
    return M.preconditioner if isinstance(M.preconditioner, IncompleteCholesky) else None


class Course:
    def __init__(self, run: Run) -> None:
        settings = run.settings
        self._run, self._forecast = run, Forecast(run.Q, settings)
        self._may_factorise, self._may_refine = settings.method == "auto", settings.drop_tol is None
        self._may_leave_fsai = run.Q.kind == "sparse" and settings.preconditioner in (None, "auto")

    def before_probes(self, M: Operand) -> Turn:
        """Refine an incomplete factor for as long as its pilot run says that this pays."""
        settings, last_spread, last_tolerance = self._run.settings, 0.0, 0.0
        while settings.has_target and (factor := _incomplete_factor(M)) and factor.tolerance:
            outlook, value = pilot(self._run, M)
            if last_spread and outlook.spread:
                self._forecast.saw_spreads(last_spread / outlook.spread, last_tolerance / factor.tolerance)
            target = settings.target(value) or 0.0
            turn = self._turn(M, outlook, target, outlook.seconds(settings, target))
            if turn is None:
                break
            if turn.operand is None:
                return turn
            M, last_spread, last_tolerance = turn.operand, outlook.spread, factor.tolerance
        return Turn(M, settings.m_vec)

    def after(self, rounds: Rounds) -> Turn | None:
        """A better way than going on with these rounds, if there is one."""
        run, settings, M, (estimate, _) = self._run, self._run.settings, rounds.run.operand, rounds.estimate()
        target = settings.target(estimate.value)
        if target is None or estimate.half_width <= target or math.isinf(estimate.variance):
            return None
        depth = rounds.depth / (SHALLOW_SHARE if rounds.awaits_correction else 1)
        outlook = Outlook(math.sqrt(estimate.variance * rounds.count), depth, step_seconds(M))
        is_stuck = estimate.bias_dominates and rounds.depth >= settings.depth_limit
        staying = math.inf if is_stuck else outlook.seconds(settings, target, rounds.count)
        is_at_rounding = estimate.rounding >= min(target, estimate.sampling_error)
        if is_at_rounding or run.spare_probes < settings.m_vec:  # no new start could help
            return _FACTORISE if self._is_quicker_exactly(M, _MARGIN * staying) else None
        probes = outlook.probes(settings, target)
        if self._may_leave_fsai and probes > _MANY_PROBES and not _incomplete_factor(M):
            return self.before_probes(with_incomplete_factor(run.Q, None, True, workers=run.workers))
        if turn := self._turn(M, outlook, target, staying):
            return turn if turn.operand is None else self.before_probes(turn.operand)
        wider = min(2 * MOST_CLASSES, int(probes) // 8 * 2, run.spare_probes)
        has_room = 2 * len(rounds.classes.sizes) >= rounds.count - 1 and rounds.classes.moments is not None
        return Turn(M, wider) if has_room and wider >= 2 * rounds.count else None

    def _turn(self, M: Operand, outlook: Outlook, target: float, staying: float) -> Turn | None:
        """To the exact factor or a finer one, if either is quicker than `staying`."""
        run, factor = self._run, _incomplete_factor(M)
        if factor is None or not factor.tolerance or not self._may_refine:
            return _FACTORISE if self._is_quicker_exactly(M, _MARGIN * staying) else None
        best = self._forecast.best(factor, outlook, target)
        if self._is_quicker_exactly(M, min(_MARGIN * staying, _FORECAST_MARGIN * best.seconds)):
            # A first forecast may be far out, so it is put to the test if that is cheap.
            best = self._forecast.trial(factor, outlook)
            if self._forecast.is_tested or self._is_quicker_exactly(M, best.seconds / _TRIAL_SHARE):
                return _FACTORISE
        elif _MARGIN * best.seconds >= staying:
            return None
        finer = run.workers.interruptibly(lambda: self._refined(factor, best))  # it may need a new order
        if finer is None:
            self._may_refine = False
            return self._turn(M, outlook, target, staying)
        self._forecast.saw_factors(factor, finer)
        return Turn(run.Q.preconditioned(finer), run.settings.m_vec)

    def _is_quicker_exactly(self, M: Operand, seconds: float) -> bool:
        Q, factor = self._run.Q, _incomplete_factor(M)
        known = factor.matrix.exact if factor and not factor.matrix.is_band else None
        return self._may_factorise and self._run.workers.interruptibly(
            lambda: is_quicker_exactly(Q, seconds, step_seconds(Q), known)
        )

    def _refined(self, factor: IncompleteCholesky, how: Refinement) -> IncompleteCholesky | None:
        checkpoint = self._run.workers.checkpoint
        if how.rungs is None:
            return ichol(factor.matrix, 0.0, checkpoint=checkpoint)
        return finer_factor(self._run.Q, factor, how.rungs, how.updates, checkpoint)
