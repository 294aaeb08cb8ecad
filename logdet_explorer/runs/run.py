"""What an estimator composes: vectors in, Krylov results out, every product counted."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compiled.workers import Workers
from ..intervals.estimate import Estimate
from ..intervals.tally import Spread, Tally
from ..krylov.approximation import Approximation
from ..krylov.chain import is_compiled
from ..krylov.depth import DepthRule, Lane
from ..krylov.quadrature import Tridiagonal
from ..krylov.solves import Solved
from ..krylov.spectral_interval import SpectralInterval, pilot_run, spectral_interval, working_interval
from ..matrices.operand import Operand
from .blocks import AdaptiveTolerance, LogAction, Quadrature, Solve
from .findings import Findings
from .notices import Notice, Topic
from .report import Report
from .scheduler import Scheduler
from .settings import Settings
from .snapshot import Snapshot
from .stopping import bracket_goal, probes_wanted, quadrature_rule
from .vectors import PROBES, RandomVectors, Vectors

_SINGLE_UNUSED = Notice(
    "Single precision needs a sparse matrix, no complete factor and no reorthogonalisation, so the probes "
    "used double.",
    topic=Topic.PRECISION,
)
_SINGLE_TOO_ROUGH = Notice(
    "Single precision would have cost accuracy here, so double was used where it did.", topic=Topic.PRECISION
)
_UNREACHABLE = 1e-300
_SOLVING_PATIENCE = 5  # times `max_depth`: an inverse converges more slowly than a logarithm


@dataclass(frozen=True)
class Run:
    """One method at work on one operand.

    The operand is preconditioned already: the method estimates the trace of its logarithm, and
    `known_part` has the rest of log det Q.
    """

    Q: Operand  # as it was given
    operand: Operand
    settings: Settings
    scheduler: Scheduler
    report: Report
    found: Findings
    watched: bool  # if not, only the last snapshot matters
    approximation: Approximation | None = None  # of the logarithm, in place of the Gauss rule
    is_joint: bool = False  # whether the vectors of a block share one Krylov space
    will_solve: bool = False  # whether a gradient or the inverse is wanted too
    is_told_exact: bool = False  # by the user, and not by a plan that chose it

    @property
    def n(self) -> int:
        return self.operand.n

    @property
    def workers(self) -> Workers:
        return self.scheduler.workers

    @property
    def gamma(self) -> float | None:
        """The user's γ. For c·I it is c: any other shift would make noise out of nothing."""
        return self.settings.gamma or (self.operand.mean_eigenvalue if self.operand.is_scalar else None)

    @property
    def spare_probes(self) -> int:
        """What `max_probes` leaves beyond those that are planned."""
        return self.settings.max_probes - self.report.planned

    @property
    def seconds_left(self) -> float:
        """Of `max_seconds`."""
        return (self.settings.max_seconds or math.inf) - (time.perf_counter() - self.report.started)

    @functools.cached_property
    def lower_bound(self) -> float:
        """On the operand's eigenvalues, from the user's bound on those of Q. Zero if there is none."""
        bound, P = self.settings.lambda_min, self.operand.preconditioner
        if bound is None or P is None:
            return bound or 0.0
        if not (carried := P.lower_bound(bound)):
            self.report.notice(
                "lambda_min says nothing of the matrix under this preconditioner, and was not used."
            )
        return carried

    def on(self, operand: Operand) -> Run:
        """The same run, going on under another preconditioner or none."""
        self.report.turn_to(operand)
        self.found.operand = operand
        return replace(self, operand=operand)

    def aiming_for_the_best(self) -> Run:
        """Given time and no target, it gets a target that only the exact value meets."""
        if self.settings.max_seconds is None or self.settings.has_target:
            return self
        return replace(self, settings=replace(self.settings, atol=_UNREACHABLE))

    def as_it_ended(self) -> Run:
        """On the operand that its estimator turned to last."""
        return replace(self, operand=self.found.operand)

    def spectral_interval(self) -> SpectralInterval:
        interval = spectral_interval(self.operand, self.settings.bounds, self.workers.checkpoint)
        self.report.count_pilot(interval.matvecs)
        return interval

    def pilot(self) -> Tridiagonal:
        """A short Lanczos run, which shows roughly where the eigenvalues lie."""
        T = pilot_run(self.operand, checkpoint=self.workers.checkpoint)
        self.report.count_pilot(len(T.alpha))
        return T

    def working_interval(self) -> tuple[float, float]:
        return working_interval(self.pilot(), self.lower_bound)

    def random_vectors(self, stream: int = PROBES, kind: str | None = None) -> RandomVectors:
        assert self.settings.seed is not None
        return RandomVectors(self.n, self.settings.seed, kind or self.settings.sketch, stream)

    def known_part(self, gamma: float) -> Estimate:
        """log det Q − tr log(operand/γ)"""
        self.report.gamma = gamma
        P, reduction = self.operand.preconditioner, self.Q.reduction
        terms = P.logdet if P else 0.0, self.n * math.log(gamma), reduction.offset
        rounding = 1e-15 * sum(map(abs, terms)) + reduction.rounding
        return Estimate(
            terms[0] + terms[1] + terms[2], rounding=rounding, confidence=self.settings.confidence
        )

    def forms(
        self, vectors: Vectors, indices: range, rule: DepthRule, single: AdaptiveTolerance | None = None
    ) -> Iterator[Lane]:
        """Lanczos quadrature on each vector, in order. `single` allows float32 if the settings ask."""
        if self.settings.precision == "double":
            single = None
        elif not is_compiled(self.operand) or rule.reorthogonalize:
            single = None
            self.report.notice(_SINGLE_UNUSED)
        rule = self._completed(rule)
        for block in self.scheduler.map(Quadrature(rule, single), self.operand, vectors, indices):
            if block.fell_back:
                self.report.notice(_SINGLE_TOO_ROUGH)
            self.report.saw_orthogonality(block.orthogonality_loss)
            yield from block.lanes

    def actions(self, vectors: Vectors, Y: np.ndarray, rule: DepthRule, gamma: float) -> Iterator[Lane]:
        """Fill the columns of Y with log(operand/γ) times each vector, by Algorithm 1."""
        done, rule = 0, self._completed(rule)
        for block in self.scheduler.map(
            LogAction(rule, math.log(gamma)), self.operand, vectors, range(Y.shape[1])
        ):
            Y[:, done : done + len(block.lanes)] = block.Y
            done += len(block.lanes)
            self.report.saw_orthogonality(block.orthogonality_loss)
            yield from block.lanes

    def solve(self, vectors: Vectors, indices: range, rtol: float, is_root: bool = False) -> Solved:
        """The operand's inverse, or the root of that, times each vector."""
        work = Solve(rtol, _SOLVING_PATIENCE * self.settings.max_depth, is_root)
        blocks = list(self.scheduler.map(work, self.operand, vectors, indices))
        tridiagonals = [T for block in blocks for T in block.tridiagonals]
        self.report.matvecs += (2 if is_root else 1) * sum(len(T.alpha) for T in tridiagonals)
        return Solved(
            np.hstack([b.X for b in blocks]), np.concatenate([b.residuals for b in blocks]), tridiagonals
        )

    def adaptive_tol(self, spread: Callable[[Sequence[Lane]], float], probes: int) -> AdaptiveTolerance:
        """The bracket that each of so many probes may keep."""
        return AdaptiveTolerance(spread, bracket_goal(self.settings) / math.sqrt(probes))

    def probe_lanes(self, vectors: Vectors, indices: range, spread: Spread) -> Iterator[Lane]:
        """`forms` for random probes, as deep as the sampling error of `indices.stop` of them asks."""
        adaptive_tol = self.adaptive_tol(spread, indices.stop)
        return self.forms(
            vectors, indices, quadrature_rule(self.settings, adaptive_tol=adaptive_tol), adaptive_tol
        )

    def sample(
        self, vectors: Vectors, count: int, tally: Tally, started: Iterator[Lane] | None = None
    ) -> Iterator[Snapshot]:
        """Add `count` random probes to the tally, and more until `atol` or `rtol` is met. Ends the run."""
        lanes, done = started or self.probe_lanes(vectors, range(count), tally.spread), False
        while not done:
            tally.add(lane := next(lanes))
            if len(tally.lanes) < count and not self.watched:
                self.report.count(lane)
                continue
            estimate, samples = tally.estimate()
            if len(tally.lanes) == count:
                more = self._next_round(estimate, tally)
                lanes = self.probe_lanes(vectors, range(count, count + more), tally.spread)
                count, done = count + more, more == 0
                self.report.planned += more
            yield self.report.snapshot("residual", lane, estimate, samples, tally.lanes, done=done)

    def _completed(self, rule: DepthRule) -> DepthRule:
        return replace(
            rule,
            lower_bound=self.lower_bound,
            approximation=self.approximation,
            is_joint=self.is_joint,
            deadline=time.time() + self.seconds_left,
        )

    def _next_round(self, estimate: Estimate, tally: Tally) -> int:
        """How many probes to add, within the budget."""
        count = len(tally.lanes)
        wanted = probes_wanted(self.settings, estimate, count, self.report.depth)
        if wanted == count:
            return 0
        return max(0, min(tally.more_probes(wanted) - count, self.spare_probes))
