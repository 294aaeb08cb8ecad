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
from ..intervals.tally import Spread
from ..krylov.depth import DepthRule, Lane
from ..krylov.recurrence import BLOCK
from .blocks import Allowance
from .recipe import Recipe
from .run import Run
from .snapshot import Snapshot
from .stopping import bracket_goal, probes_wanted, quadrature_rule
from .vectors import ColouredVectors, ProjectedVectors, Vectors

DEEP_PROBES = 8
# Under this spread of a plain probe, one eigenvalue that shallow probes miss could hold most of the variance.
LEAST_SPREAD_TO_SETTLE = 10.0
_SETTLED = 0.2  # the spread of what the second half of the steps changed, as a share of the probes' own
_LEAST_FOR_CONTROL = 12  # fewer probes cannot tell whether control variates help
_SAMPLING_SHARE = 0.78  # of a target: the rest is left for the bracket and the correction


@dataclass(frozen=True)
class _HasSettled:
    spread: Spread
    classes: int

    def __call__(self, lanes: Sequence[Lane]) -> bool:
        spread, half = self.spread(lanes), max(len(lane.T.alpha) for lane in lanes) // 2
        if self.classes * spread < LEAST_SPREAD_TO_SETTLE:
            return False
        return PairSpread()([_gain_since(lane, half) for lane in lanes]) <= _SETTLED * spread


@dataclass(frozen=True)
class _Constant:
    value: float

    def __call__(self, lanes: Sequence[Lane]) -> float:
        return self.value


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
        self.run, self.classes, self.basis = run, classes, basis
        self._gamma, self._stream = gamma, stream
        self.shallow_depth: int | None = None  # None while every probe closes its own bracket
        is_controlled = run.settings.control_variates and run.settings.m_vec >= _LEAST_FOR_CONTROL
        moments = classes.moments if is_controlled else None
        self.tally = ClassTally(known, gamma, classes.sizes, moments)
        self._probes, self._deep_probes = self._vectors(stream), self._vectors(stream + 1)
        self._deep = self._new_correction()
        self._deep_allowance = math.inf
        self._is_settled = _HasSettled(self.tally.spread, len(classes.sizes))
        self._held: Lane | None = None

    @property
    def count(self) -> int:
        return len(self.tally.lanes)

    @property
    def depth(self) -> int:
        return max(len(lane.T.alpha) for lane in (*self.tally.lanes, *self._deep.lanes))

    @property
    def awaits_correction(self) -> bool:
        return self.shallow_depth is not None and len(self._deep.lanes) < self._deep.more_probes(2)

    def spectrum(self) -> Spectrum:
        return (self._deep if self._deep.lanes else self.tally).spectrum()

    def estimate(self) -> tuple[Estimate, np.ndarray]:
        estimate, samples = self.tally.estimate()
        if self.shallow_depth is None or self.awaits_correction:
            return estimate, samples
        correction, _ = self._deep.estimate()
        settled = estimate._replace(bracket=self.tally.known.bracket)  # the correction brings its own
        return settled.plus(correction), samples + correction.value

    def start(self, count: int) -> Iterator[Snapshot]:
        """The first round, whose first blocks show whether probes may stop short."""
        run, deep = self.run, self._deep.more_probes(DEEP_PROBES)
        if not run.settings.adapts_depth or count < 2 * deep or run.spare_probes < deep:
            yield from self._take(run.probe_lanes(self._probes, range(count), self.tally.spread), self.tally)
            return
        allowance = run.allowance(self.tally.spread, count)
        rule = replace(quadrature_rule(run.settings, allowance=allowance), is_settled=self._is_settled)
        first = list(run.forms(self._probes, range(min(count, 2 * BLOCK)), rule, allowance))
        if any(lane.stopped_short for lane in first):
            self.shallow_depth = min(
                len(lane.T.alpha) for lane in first if lane.stopped_short or lane.bracket > lane.rounding
            )
            first = [lane.at_depth(self.shallow_depth) for lane in first]
        yield from self._take(first, self.tally)
        yield from self._take(self._lanes(range(len(first), count)), self.tally)

    def further_round(self) -> Iterator[Snapshot] | None:
        """The round that would help most, or None if the result is good enough or can get no better."""
        settings, (estimate, _) = self.run.settings, self.estimate()
        if self.shallow_depth is None:
            return self._more(probes_wanted(settings, estimate, self.count, self.depth))
        shallow, _ = self.tally.estimate()
        allowance = bracket_goal(settings) * math.sqrt(shallow.variance) / len(self.classes.sizes)
        if self.awaits_correction:
            unbiased = shallow._replace(bracket=0.0, variance=shallow.variance / _SAMPLING_SHARE**2)
            more = self._more(
                probes_wanted(settings, unbiased, self.count, 0), reserve=self._deep.more_probes(DEEP_PROBES)
            )
            return more or self._deepen(DEEP_PROBES, allowance)
        deep, target = len(self._deep.lanes), settings.target(estimate.value)
        falls_short = target is not None and estimate.half_width > target
        if estimate.bias_dominates and self.depth < settings.max_depth and allowance < self._deep_allowance:
            return self._deepen(deep, allowance, afresh=True)
        if estimate.variance > 2 * shallow.variance and deep < self.count and (falls_short or target is None):
            return self._deepen(min(deep, self.count - deep), allowance)
        return self._more(probes_wanted(settings, estimate, self.count, self.depth))

    def recipe(self) -> Recipe:
        depth = max(len(lane.T.alpha) for lane in self.tally.lanes)
        deep = 0 if self.awaits_correction else len(self._deep.lanes)
        choices = self.classes, self._gamma, self._stream, self.basis
        return Recipe(
            *choices,
            self.count,
            depth,
            deep,
            max(self.depth, self.run.report.depth if self.basis is not None else 0),
        )

    def repeat(self, recipe: Recipe) -> Iterator[Snapshot]:
        """The same probes to the same depths, whatever they show. Ends the run."""
        run, depth = self.run, recipe.depth
        yield from self._take(run.forms(self._probes, range(recipe.probes), DepthRule(depth)), self.tally)
        if recipe.deep_probes:
            self.shallow_depth = depth
            lanes = run.forms(self._deep_probes, range(recipe.deep_probes), DepthRule(recipe.deep_depth))
            yield from self._take((_gain_since(lane, depth) for lane in lanes), self._deep)
        yield from self.release(done=True)

    def release(self, done: bool = False) -> Iterator[Snapshot]:
        """The snapshot that was held back."""
        lane, self._held = self._held, None
        if lane is not None and (done or self.run.watched):
            yield self.run.report.snapshot("residual", lane, *self.estimate(), self.tally.lanes, done=done)
        elif lane is not None:
            self.run.report.count(lane)

    def _more(self, wanted: int, reserve: int = 0) -> Iterator[Snapshot] | None:
        more = min(self.tally.more_probes(wanted) - self.count, self.run.spare_probes - reserve)
        if wanted <= self.count or more <= 0:
            return None
        self.run.report.planned += more
        return self._take(self._lanes(range(self.count, self.count + more)), self.tally)

    def _lanes(self, indices: range) -> Iterable[Lane]:
        if not indices:
            return ()
        if self.shallow_depth is None:
            return self.run.probe_lanes(self._probes, indices, self.tally.spread)
        rule = DepthRule(
            self.shallow_depth, reorthogonalize=self.run.settings.reorthogonalize, is_settled=self._is_settled
        )
        allowance = self.run.allowance(self.tally.spread, indices.stop)
        return self.run.forms(self._probes, indices, rule, allowance)

    def _deepen(self, count: int, bracket: float, afresh: bool = False) -> Iterator[Snapshot] | None:
        """So many more deep probes, each within this bracket. `afresh` discards the earlier ones."""
        count, depth = self._deep.more_probes(count), self.shallow_depth
        if depth is None or count > self.run.spare_probes:
            return None
        self.run.report.planned += count
        start, allowance = 0 if afresh else len(self._deep.lanes), Allowance(_Constant(bracket), 1.0)
        rule = quadrature_rule(self.run.settings, allowance=allowance)
        self._deep_allowance = bracket

        def deep_round() -> Iterator[Snapshot]:
            yield from self.release()
            lanes = list(self.run.forms(self._deep_probes, range(start, start + count), rule))
            self._deep = self._new_correction() if afresh else self._deep
            yield from self._take((_gain_since(lane, depth) for lane in lanes), self._deep)

        return deep_round()

    def _take(self, lanes: Iterable[Lane], tally: ClassTally) -> Iterator[Snapshot]:
        for lane in lanes:
            yield from self.release()
            tally.add(lane)
            self._held = lane

    def _vectors(self, stream: int) -> Vectors:
        run, classes = self.run, len(self.classes.sizes)
        vectors: Vectors = run.random_vectors(stream, "rademacher")
        if classes > 1:
            vectors = ColouredVectors(run.n, vectors, self.classes.colours, classes)
        return vectors if self.basis is None else ProjectedVectors(run.n, vectors, self.basis)

    def _new_correction(self) -> ClassTally:
        return ClassTally(Estimate(0.0), 1.0, self.classes.sizes, None)
