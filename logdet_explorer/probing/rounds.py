"""Probing one operand in rounds: many shallow probes, and a few deep ones that correct them.

Most steps of a deep run only close its bracket, long after its value has settled. So where the bracket is
slow, the probes stop at a depth d at which they have settled. A few further ones, drawn in the same way, go
on, and estimate the mean of (deep value − value at d). The sum of the two means is unbiased for the deep
value, and only the deep probes need a bracket.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..factors.classes import Classes
from ..intervals.class_tally import ClassTally, PairSpread
from ..intervals.estimate import Estimate
from ..intervals.outliers import Spectrum
from ..intervals.pairing import Draws
from ..intervals.tally import Spread
from ..krylov.depth import DepthRule, Lane
from ..krylov.recurrence import BLOCK
from ..runs.blocks import AdaptiveTolerance
from ..runs.recipe import Recipe
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.stopping import bracket_goal, probes_wanted, quadrature_rule
from ..runs.vectors import ColouredVectors, ProjectedVectors, Vectors

ROUND = 2 * BLOCK  # probes that advance in the time of one step
DEEP_PROBES = 8
# Under this spread of a plain probe, one eigenvalue that shallow probes miss could hold most of the variance.
LEAST_SPREAD_TO_SETTLE = 10.0
_SETTLED = 0.2  # the spread of what the second half of the steps changed, as a share of the probes' own
_LEAST_FOR_CONTROL = 12  # fewer probes cannot tell whether control variates help
_ROOM_TO_NARROW = 4
_SAMPLING_SHARE = 0.78  # of a target: the rest is left for the bracket and the correction


@dataclass(frozen=True)
class _HasSettled:
    spread: Spread
    classes: int

    def __call__(self, lanes: Sequence[Lane]) -> bool:
        spread = self.spread(lanes)
        if self.classes * spread < LEAST_SPREAD_TO_SETTLE:
            return False
        half = _depth_of(lanes) // 2
        return PairSpread()([_gain_since(lane, half) for lane in lanes]) <= _SETTLED * spread


@dataclass(frozen=True)
class _Constant:
    value: float

    def __call__(self, lanes: Sequence[Lane]) -> float:
        return self.value


def _depth_of(lanes: Iterable[Lane]) -> int:
    return max(len(lane.T.alpha) for lane in lanes)


def _gain_since(lane: Lane, depth: int) -> Lane:
    """The lane, with its value less that at an earlier depth."""
    return lane._replace(form=lane.form._replace(value=lane.form.value - lane.at_depth(depth).form.value))


class Rounds:
    """`known` is the part of log det Q that needs no probes, of log(operand/`gamma`) beside any `basis`.

    The snapshot of the latest probe is held back until it is known whether that probe was the last.
    """

    def __init__(
        self,
        run: Run,
        classes: Classes,
        known: Estimate,
        gamma: float,
        stream: int,
        basis: np.ndarray | None = None,
    ) -> None:
        self.run = run
        self.classes = classes
        self.basis = basis
        self._gamma = gamma
        self._stream = stream

        is_controlled = run.settings.control_variates and run.settings.m_vec >= _LEAST_FOR_CONTROL
        self.tally = ClassTally(known, gamma, classes.sizes, classes.moments if is_controlled else None)
        self._probes = self._vectors(stream)
        self._is_settled = _HasSettled(self.tally.spread, len(classes.sizes))
        self._held: Lane | None = None

        self.shallow_depth: int | None = None  # None while every probe closes its own bracket
        self._deep = self._new_correction()
        self._deep_probes = self._vectors(stream + 1)
        self._deep_bracket = math.inf

    @property
    def count(self) -> int:
        return len(self.tally.lanes)

    @property
    def depth(self) -> int:
        return _depth_of([*self.tally.lanes, *self._deep.lanes])

    @property
    def awaits_correction(self) -> bool:
        return self.shallow_depth is not None and len(self._deep.lanes) < self._deep.more_probes(2)

    @property
    def is_stuck(self) -> bool:
        """Whether the bias leads, at the greatest depth that is allowed."""
        return self.estimate.bias_dominates and self.depth >= self.run.settings.depth_limit

    @property
    def estimate(self) -> Estimate:
        return self._estimate_and_samples()[0]

    def spectrum(self) -> Spectrum:
        return (self._deep if self._deep.lanes else self.tally).spectrum()

    def draws(self) -> tuple[Draws, ...]:
        return tuple(tally.draws() for tally in (self.tally, self._deep) if tally.lanes)

    def start(self, count: int) -> Iterator[Snapshot]:
        """The first round, whose first blocks show whether probes may stop short."""
        run = self.run
        deep = self._deep.more_probes(DEEP_PROBES)
        could_correct = count >= 2 * deep and run.spare_probes >= deep
        if not (run.settings.adapts_depth and could_correct):
            yield from self._take(self._lanes(range(count)), self.tally)
            return
        adaptive_tol = run.adaptive_tol(self.tally.spread, count)
        rule = replace(quadrature_rule(run.settings, adaptive_tol=adaptive_tol), is_settled=self._is_settled)
        first = list(run.forms(self._probes, range(min(count, ROUND)), rule, adaptive_tol))
        if any(lane.stopped_short for lane in first):
            unclosed = [lane for lane in first if lane.stopped_short or lane.bracket > lane.rounding]
            self.shallow_depth = min(len(lane.T.alpha) for lane in unclosed)
            first = [lane.at_depth(self.shallow_depth) for lane in first]
        yield from self._take(first, self.tally)
        yield from self._take(self._lanes(range(len(first), count)), self.tally)

    def further_round(self) -> Iterator[Snapshot] | None:
        """The round that would help most, or None if the result is good enough or can get no better."""
        settings = self.run.settings
        estimate = self.estimate
        if self.shallow_depth is None:
            return self._more(probes_wanted(settings, estimate, self.count, self.depth))

        shallow, _ = self.tally.estimate()
        bracket = bracket_goal(settings) * math.sqrt(shallow.variance) / len(self.classes.sizes)
        if self.awaits_correction and settings.max_seconds is not None:
            # The time may end in any round, so the bracket is closed first, with room for more probes.
            return self._deepen(DEEP_PROBES, bracket / _ROOM_TO_NARROW)
        if self.awaits_correction:
            unbiased = shallow._replace(bracket=0.0, variance=shallow.variance / _SAMPLING_SHARE**2)
            wanted = probes_wanted(settings, unbiased, self.count, 0)
            more = self._more(wanted, reserve=self._deep.more_probes(DEEP_PROBES))
            return more or self._deepen(DEEP_PROBES, bracket)

        deep = len(self._deep.lanes)
        could_go_deeper = self.depth < settings.max_depth and bracket < self._deep_bracket
        if estimate.bias_dominates and could_go_deeper:
            return self._deepen(deep, bracket, afresh=True)
        target = settings.target(estimate.value)
        is_met = target is not None and estimate.half_width <= target
        correction_leads = estimate.variance > 2 * shallow.variance
        if correction_leads and deep < self.count and not is_met:
            return self._deepen(min(deep, self.count - deep), bracket)
        return self._more(probes_wanted(settings, estimate, self.count, self.depth))

    def recipe(self) -> Recipe:
        basis_depth = 0 if self.basis is None else self.run.report.depth
        return Recipe(
            self.classes,
            self._gamma,
            self._stream,
            self.basis,
            probes=self.count,
            depth=_depth_of(self.tally.lanes),
            deep_probes=0 if self.awaits_correction else len(self._deep.lanes),
            deep_depth=max(self.depth, basis_depth),
        )

    def repeat(self, recipe: Recipe) -> Iterator[Snapshot]:
        """The same probes to the same depths, whatever they show. Ends the run."""
        lanes = self.run.forms(self._probes, range(recipe.probes), DepthRule(recipe.depth))
        yield from self._take(lanes, self.tally)
        if recipe.deep_probes:
            self.shallow_depth = recipe.depth
            lanes = self.run.forms(self._deep_probes, range(recipe.deep_probes), DepthRule(recipe.deep_depth))
            yield from self._take((_gain_since(lane, recipe.depth) for lane in lanes), self._deep)
        yield from self.release(done=True)

    def release(self, done: bool = False) -> Iterator[Snapshot]:
        """The snapshot that was held back."""
        lane, self._held = self._held, None
        if lane is None:
            return
        if done or self.run.watched:
            estimate, samples = self._estimate_and_samples()
            yield self.run.report.snapshot("residual", lane, estimate, samples, self.tally.lanes, done=done)
        else:
            self.run.report.count(lane)

    def _estimate_and_samples(self) -> tuple[Estimate, np.ndarray]:
        estimate, samples = self.tally.estimate()
        if self.shallow_depth is None or self.awaits_correction:
            return estimate, samples
        correction, _ = self._deep.estimate()
        settled = estimate._replace(bracket=self.tally.known.bracket)  # the correction brings its own
        return settled.plus(correction), samples + correction.value

    def _more(self, wanted: int, reserve: int = 0) -> Iterator[Snapshot] | None:
        """Probes up to so many in all, with some of the budget kept in reserve."""
        more = min(self.tally.more_probes(wanted) - self.count, self.run.spare_probes - reserve)
        if wanted <= self.count or more <= 0:
            return None
        self.run.report.planned += more
        return self._take(self._lanes(range(self.count, self.count + more)), self.tally)

    def _lanes(self, indices: range) -> Iterable[Lane]:
        run = self.run
        if not indices:
            return ()
        if self.shallow_depth is None:
            return run.probe_lanes(self._probes, indices, self.tally.spread)
        rule = DepthRule(
            self.shallow_depth, reorthogonalize=run.settings.reorthogonalize, is_settled=self._is_settled
        )
        return run.forms(self._probes, indices, rule, run.adaptive_tol(self.tally.spread, indices.stop))

    def _deepen(self, count: int, bracket: float, afresh: bool = False) -> Iterator[Snapshot] | None:
        """So many more deep probes, each within this bracket. `afresh` discards the earlier ones."""
        count = self._deep.more_probes(count)
        depth = self.shallow_depth
        if depth is None or count > self.run.spare_probes:
            return None
        self.run.report.planned += count
        self._deep_bracket = bracket
        start = 0 if afresh else len(self._deep.lanes)
        rule = quadrature_rule(self.run.settings, adaptive_tol=AdaptiveTolerance(_Constant(bracket), 1.0))

        def deep_round() -> Iterator[Snapshot]:
            yield from self.release()
            lanes = list(self.run.forms(self._deep_probes, range(start, start + count), rule))
            if afresh:
                self._deep = self._new_correction()
            yield from self._take((_gain_since(lane, depth) for lane in lanes), self._deep)

        return deep_round()

    def _take(self, lanes: Iterable[Lane], tally: ClassTally) -> Iterator[Snapshot]:
        for lane in lanes:
            yield from self.release()
            tally.add(lane)
            self._held = lane

    def _vectors(self, stream: int) -> Vectors:
        run = self.run
        classes = len(self.classes.sizes)
        vectors: Vectors = run.random_vectors(stream, "rademacher")
        if classes > 1:
            vectors = ColouredVectors(run.n, vectors, self.classes.colours, classes)
        return vectors if self.basis is None else ProjectedVectors(run.n, vectors, self.basis)

    def _new_correction(self) -> ClassTally:
        return ClassTally(Estimate(0.0), 1.0, self.classes.sizes, None)
