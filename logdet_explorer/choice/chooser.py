"""The one place that lists the ways to an answer, and takes the cheapest.

Some ways only build or learn something: an analysis shows what the exact factor would cost, and a pilot run
what probes would meet. The list is then made again. So it is after each round of probes that falls short.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..cholesky.preconditioner import CompleteCholesky, complete_factor, single_factor
from ..compiled.workers import Workers
from ..covariances.kernel import Kernel
from ..factors.classes import MOST_CLASSES
from ..factors.drop_tolerance import finer_factor
from ..factors.ichol import IncompleteCholesky
from ..matrices.operand import Operand
from ..matrices.preconditioner import jacobi
from ..probing.pilot import pilot
from ..probing.rounds import Rounds
from ..runs.decisions import Decision
from ..runs.factorising import factorised, may_solve, must_solve
from ..runs.preconditioning import precondition, require_no_unseen_null_vector, with_incomplete_factor
from ..runs.run import Run
from ..runs.time_limit import OutOfTime
from .costs import ExactCost, Outlook, solving_seconds, step_seconds, usual_probing_seconds
from .forecast import Forecast, Refinement
from .ways import Choice, Outcome, Probes, Way, explained

# Doubts, beside the one of an exact factor that has been analysed.
_MEASURED, _FORECAST = 1.2, 1.5
_INEXACT = 2.0  # with no target, an exact answer is worth a longer wait
_STORING = 2.0  # a large Kernel, whose user meant to do without those gigabytes
_EXPLORING = 5.0  # what may show a better way is worth a fifth of the best one known

_LARGE_KERNEL = 8192  # points, which take a gigabyte with their factor
_MANY_PROBES = 400  # past which an incomplete factor is likely to be quicker than FSAI
_FEW_PROBES = 16  # under a factor in single precision

# Shares of the time that `max_seconds` leaves.
_PLANNED_SHARE = 0.7  # that a way may be predicted to take
_BUILDING_SHARE = 0.75  # after which a factor is given up, if there is no result to fall back on
_FINEST_AIM = 1e-9  # times the spread of a probe


class Chooser:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._Q = run.Q
        self._settings = settings = run.settings
        self._exact = ExactCost(run.Q, keeps=must_solve(run))
        self._forecast = Forecast(run.Q, settings)

        is_ours_to_pick = settings.preconditioner in (None, "auto")
        is_sparse = run.Q.kind == "sparse"
        self._may_factorise = settings.method == "auto"
        self._may_refine = settings.drop_tol is None
        self._may_leave_fsai = is_sparse and is_ours_to_pick
        self._may_take_single = is_sparse and is_ours_to_pick and settings.has_target and not may_solve(run)

        # What is known of probing so far.
        self._M: Operand | None = None
        self._outlook: Outlook | None = None
        self._rounds: Rounds | None = None  # on that operand
        self._value = 0.0
        self._has_result = False

    def choose(self) -> Choice:
        while True:
            way, rival = self._cheapest()
            if way.name != "analyse":
                self._run.report.decide(explained(way, rival, self._constraint()))
            try:
                choice = way.take()
            except OutOfTime:
                choice = self._last_resort()
            if isinstance(choice, Probes):
                self._run.report.method = "probing"
            if choice is not None:
                return choice

    def after(self, rounds: Rounds) -> Choice:
        """The choice once these probes have shown what they meet."""
        estimate = rounds.estimate
        target = self._settings.target(estimate.value)
        is_decided = target is None or estimate.half_width <= target
        if is_decided or math.isinf(estimate.variance) or self._run.seconds_left <= 0:
            return Outcome.SAME_PROBES
        self._rounds = rounds
        self._outlook = Outlook.of(rounds)
        self._value = estimate.value
        self._has_result = True
        return self.choose()

    def would_factorise(self) -> bool:
        """At once, with no probes first."""
        while (way := self._cheapest()[0]).name == "analyse":
            way.take()
        return way.name == "exact"

    # Listing the ways

    def _cheapest(self) -> tuple[Way, Way | None]:
        """And its best rival. The aim is loosened until some way to it fits in the time."""
        aim = self._settings.target(self._value)
        allowed = _PLANNED_SHARE * self._run.seconds_left
        spread = self._outlook.spread if self._outlook else 0.0
        while True:
            ways = sorted(self._ways(aim), key=lambda way: way.cost)
            timely = [way for way in ways if way.seconds <= allowed]
            if timely or aim is None or aim >= spread:
                break
            aim = max(2 * aim, _FINEST_AIM * spread)
        best, *others = timely or [way for way in ways if way.name in ("precondition", "probe")]
        rivals = [way for way in others if way.name not in ("trial", "classes")]
        return best, rivals[0] if rivals else None

    def _ways(self, aim: float | None) -> Iterator[Way]:
        yield from self._factorisations()
        if self._outlook is None:
            yield self._first_preconditioner()
            return
        probing = self._probing(self._outlook, aim)
        if aim is not None and self._could_start_again(aim):
            yield from self._other_probing(self._outlook, aim, probing)
        yield probing

    def _factorisations(self) -> Iterator[Way]:
        exact = self._exact
        may_complete = self._may_refine and self._incomplete_factor is not None and self._has_spare_probes
        if not (self._may_factorise or may_complete) or not exact.fits:
            return
        with_single = self._may_factorise and self._may_take_single and self._has_spare_probes
        with_single = with_single and exact.fits_in_single
        if exact.analysis is None:
            hoped = min(exact.seconds, exact.single_seconds) if with_single else exact.seconds
            doubt = min(1.0, _EXPLORING * exact.analysis_seconds / hoped)
            yield Way("analyse", hoped, doubt, self._analyse)
        elif self._may_factorise:
            is_large_kernel = isinstance(self._Q.matrix, Kernel) and self._Q.n > _LARGE_KERNEL
            yield Way("exact", exact.seconds, _STORING if is_large_kernel else 1.0, self._factorise)
            if with_single:
                yield Way("single", exact.single_seconds, 1.0, self._take_single)
        elif exact.fits_whole:
            yield Way("complete", exact.complete_seconds(self._settings.m_vec), _MEASURED, self._complete)

    def _first_preconditioner(self) -> Way:
        seconds = usual_probing_seconds(self._Q, self._settings.has_target)
        return Way(
            "precondition", seconds, _FORECAST if self._settings.has_target else _INEXACT, self._precondition
        )

    def _probing(self, outlook: Outlook, aim: float | None) -> Way:
        rounds = self._rounds
        seconds = outlook.seconds(self._settings, aim, rounds.count if rounds else 0)
        if self._run.will_solve and self._Q.kind != "sparse":  # a sparse factor's inverse takes its time too
            seconds += solving_seconds(outlook, self._settings.m_vec)
        if rounds and rounds.is_stuck:
            seconds = math.inf
        return Way("probe", seconds, _INEXACT if aim is None else _MEASURED, self._probe)

    def _other_probing(self, outlook: Outlook, aim: float, probing: Way) -> Iterator[Way]:
        factor = self._incomplete_factor
        probes = outlook.probes(self._settings, aim)
        if factor is not None and self._may_refine:
            if (best := self._forecast.best(factor, outlook, aim)) is not None:
                yield Way("finer", best.seconds, _FORECAST, lambda: self._refine(factor, best))
            if best is not None and self._may_factorise and not self._forecast.is_tested:
                trial = self._forecast.trial(factor, outlook)  # a first forecast may be far out
                yield Way("trial", trial.seconds, _EXPLORING, lambda: self._refine(factor, trial))
        if self._may_leave_fsai and self._M and self._M.sparse_factor is not None and probes > _MANY_PROBES:
            yield Way("incomplete", usual_probing_seconds(self._Q, True), _MEASURED, self._leave_fsai)
        if wider := self._probes_for_more_classes(probes):
            yield probing._replace(name="classes", take=lambda: self._start(wider))

    def _could_start_again(self, aim: float) -> bool:
        if self._rounds is None:
            return True
        estimate = self._rounds.estimate
        is_at_rounding = estimate.rounding >= min(aim, estimate.sampling_error)
        return not is_at_rounding and self._has_spare_probes

    @property
    def _has_spare_probes(self) -> bool:
        """For a start under another factor."""
        return not self._has_result or self._run.spare_probes >= self._settings.m_vec

    def _probes_for_more_classes(self, needed: float) -> int:
        """Zero unless the classes are as many as the probes allowed, and could be doubled."""
        rounds = self._rounds
        if rounds is None or not rounds.classes.are_coloured:
            return 0
        if 2 * len(rounds.classes.sizes) < rounds.count - 1:
            return 0
        wider = min(2 * MOST_CLASSES, int(needed) // 8 * 2, self._run.spare_probes)
        return wider if wider >= 2 * rounds.count else 0

    @property
    def _incomplete_factor(self) -> IncompleteCholesky | None:
        P = self._M.preconditioner if self._M else None
        return P if isinstance(P, IncompleteCholesky) else None

    def _constraint(self) -> str:
        """Why the exact factorisation is not a way, if it was allowed."""
        if not self._may_factorise or self._M is not None:
            return ""
        if not self._exact.fits:
            return "the exact factorisation would not fit in memory"
        if self._exact.seconds > _PLANNED_SHARE * self._run.seconds_left:
            return "the exact factorisation was not expected to end in time"
        return ""

    # Taking them

    def _analyse(self) -> None:
        workers = self._builders()
        workers.interruptibly(lambda: self._exact.learn(workers))

    def _factorise(self) -> Choice:
        self._run.found.factored = factorised(self._run, self._builders(), self._exact.analysis)
        return Outcome.FACTORISED

    def _take_single(self) -> Choice | None:
        workers = self._builders()
        self._may_take_single = False
        P = workers.interruptibly(lambda: single_factor(self._Q, workers, self._exact.analysis))
        if P is None:
            self._run.report.decide(Decision("Single precision could not resolve this matrix.", "double"))
            return None
        self._M = self._Q.preconditioned(P)
        return self._start(min(self._settings.m_vec, _FEW_PROBES))

    def _complete(self) -> Choice:
        workers = self._builders()
        P = workers.interruptibly(lambda: complete_factor(self._Q, workers, self._exact.analysis))
        self._M = self._Q.preconditioned(P)
        return self._probe_afresh()

    def _precondition(self) -> Choice | None:
        run = self._run
        require_no_unseen_null_vector(run, searches_operator=True)
        choice = self._settings.preconditioner or "auto"
        M, matvecs = precondition(self._Q, choice, self._settings, self._builders(), for_probing=True)
        run.report.matvecs += matvecs
        return self._judge(M)

    def _leave_fsai(self) -> Choice | None:
        self._may_leave_fsai = False
        return self._judge(with_incomplete_factor(self._Q, None, True, workers=self._builders()))

    def _refine(self, factor: IncompleteCholesky, how: Refinement) -> Choice | None:
        workers = self._builders()
        finer = workers.interruptibly(lambda: finer_factor(self._Q, factor, how.levels, how.updates, workers))
        if finer is None:
            self._may_refine = False
            self._run.report.decide(Decision("The finer factor grew too large, and was given up.", "coarser"))
            return None
        before = self._outlook
        choice = self._judge(self._Q.preconditioned(finer))
        assert before is not None and self._outlook is not None
        self._forecast.learn(factor, finer, before.spread, self._outlook.spread)
        return choice

    def _judge(self, M: Operand) -> Choice | None:
        """Turn to this operand. Its pilot run reopens the choice, wherever that could change it."""
        self._M = M
        self._rounds = None
        self._run.on(M)
        P = M.preconditioner
        if isinstance(P, CompleteCholesky) and P.is_exact and self._may_factorise:
            self._run.report.decide(Decision("The preconditioner came out complete, and so exact.", "exact"))
            self._run.found.factored = P.factored
            return Outcome.FACTORISED
        could_refine = self._settings.has_target and isinstance(P, IncompleteCholesky)
        could_read = self._may_factorise and M.kind != "sparse" and self._exact.fits
        if isinstance(M.matrix, Kernel):  # a pilot's few vectors cost nearly as much as a whole block
            could_read &= self._exact.seconds < _EXPLORING * usual_probing_seconds(self._Q, False)
        if not (could_refine or could_read) or M.n <= self._settings.m_vec:
            return self._probe_afresh()
        seen = pilot(self._run, M)
        self._outlook = Outlook(seen.spread, seen.depth, step_seconds(M))
        self._value = seen.value
        return None

    def _probe(self) -> Choice:
        return Outcome.SAME_PROBES if self._rounds else self._probe_afresh()

    def _probe_afresh(self) -> Choice:
        return self._start(self._settings.m_vec)

    def _start(self, count: int) -> Choice:
        assert self._M is not None
        self._rounds = None
        return Probes(self._M, count)

    def _builders(self) -> Workers:
        """The run's workers, which give up a factor when its time is up."""
        limit = self._settings.max_seconds
        if limit is None:
            return self._run.workers
        reserve = 0.0 if self._has_result else (1 - _BUILDING_SHARE) * limit

        def check() -> None:
            if self._run.seconds_left <= reserve:
                raise OutOfTime

        return self._run.workers.also_checking(check)

    def _last_resort(self) -> Choice:
        self._run.report.decide(Decision("That was given up, since it did not end in time.", "late"))
        self._may_factorise = self._may_refine = self._may_leave_fsai = False
        if self._M is None:
            require_no_unseen_null_vector(self._run, searches_operator=True)
            self._M = self._Q.preconditioned(jacobi(self._Q.matrix)) if self._Q.has_entries else self._Q
        return self._probe()
