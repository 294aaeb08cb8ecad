"""A run with every discrete choice made: what a plan repeats on each new matrix."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..cholesky.analysis import SharedAnalysis
from ..cholesky.preconditioner import CompleteCholesky
from ..estimators.coordinates import coordinate_sum
from ..estimators.registry import METHODS
from ..factors.classes import with_colours
from ..factors.moments import moments_of
from ..intervals.estimate import Estimate
from ..intervals.pairing import Draws, plain_draws
from ..krylov.depth import DepthRule
from ..matrices.operand import Operand
from ..probing.rounds import Rounds
from ..runs.deflation import add_subspace
from ..runs.recipe import Recipe
from ..runs.run import Run
from ..runs.settings import Settings
from ..runs.snapshot import Snapshot
from .drift import is_biased
from .refilling import ExactMould, Mould, mould_of

_DEPTH_MARGIN = 1.25  # for the matrices to come
_LEAST_DEPTH = 6


@dataclass(frozen=True, eq=False)
class FrozenCourse:
    settings: Settings  # with the method, and the depth and γ of any but probing
    mould: Mould
    recipe: Recipe | None = None  # of probing

    @classmethod
    def of(cls, run: Run, result: Snapshot) -> FrozenCourse:
        """From a run that has ended."""
        found = run.found
        P = found.operand.preconditioner
        settings = replace(
            result.settings, method=result.method, atol=None, rtol=None, tol=None, precision="double"
        )
        if found.factored is not None:
            return cls(settings, ExactMould.of(run.Q, found.factored))
        if isinstance(P, CompleteCholesky) and P.is_exact:
            return cls(replace(settings, method="exact"), ExactMould.of(run.Q, P.factored))
        mould = mould_of(found.operand, is_supplied=not isinstance(settings.preconditioner or "", str))
        course = cls(replace(settings, depth=result.depth, gamma=result.gamma), mould, recipe=found.recipe)
        return course if result.settings.depth else course.deeper(_DEPTH_MARGIN)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.2 kept the order of an exact factor here, and had no mould for one."""
        vars(self).update({name: value for name, value in state.items() if name != "order"})
        if self.settings.method == "exact" and not isinstance(self.mould, ExactMould):
            vars(self)["mould"] = ExactMould(SharedAnalysis())

    def deeper(self, factor: float) -> FrozenCourse:
        def grown(depth: int | None) -> int:
            return min(self.settings.max_depth, max(_LEAST_DEPTH, math.ceil(factor * (depth or 0))))

        recipe = self.recipe and self.recipe._replace(
            depth=grown(self.recipe.depth), deep_depth=grown(self.recipe.deep_depth)
        )
        return replace(self, settings=replace(self.settings, depth=grown(self.settings.depth)), recipe=recipe)

    def adjusted(self, result: Snapshot, M: Operand, asked: Settings) -> FrozenCourse | None:
        """After a trial on the plan's own matrix: a course nearer to what was asked, if there is one."""
        settings, recipe, target = self.settings, self.recipe, asked.target(result.value)
        if self.mould.has_given_way(M):
            return replace(self, mould=mould_of(M, is_supplied=False))
        if is_biased(result) and asked.adapts_depth and (settings.depth or 0) < settings.max_depth:
            return self.deeper(_DEPTH_MARGIN**2)
        count = recipe.probes if recipe else settings.m_vec
        if (
            target is None
            or is_biased(result)
            or not result.half_width > target > 4 * result.bias[1]
            or count >= settings.max_probes
        ):
            return None
        sweep = 2 * len(recipe.classes.sizes) if recipe else 6
        count = min(
            settings.max_probes, sweep * math.ceil(1.1 * count * (result.half_width / target) ** 2 / sweep)
        )
        if recipe:
            return replace(self, recipe=recipe._replace(probes=count))
        return replace(self, settings=replace(settings, m_vec=count))

    def estimated(self, run: Run) -> tuple[Snapshot, tuple[Draws, ...]]:
        """The result, with the probes behind its sampling error. The operand is preconditioned already."""
        if self.recipe is not None:
            rounds = self._rounds(run, self.recipe)
            return _last(rounds.repeat(self.recipe)), rounds.draws()
        is_tiny = self.settings.method != "exact" and run.n <= run.settings.m_vec
        estimator = coordinate_sum if is_tiny else METHODS[self.settings.method].estimator
        assert estimator is not None
        result = _last(estimator(run))
        return result, (plain_draws(result.samples, result.variance),) if len(result.samples) else ()

    def _rounds(self, run: Run, recipe: Recipe) -> Rounds:
        classes, known = recipe.classes, run.known_part(recipe.gamma)
        if classes.are_coloured:
            # The control variates are those of M/γ for the plan's γ, whatever the scale of this matrix.
            moments = moments_of(replace(run.operand, mean_eigenvalue=recipe.gamma), run.workers.map)
            classes = with_colours(classes.colours, len(classes.sizes), moments)
        if recipe.basis is not None:
            rule = DepthRule(recipe.deep_depth)
            known = _returned(add_subspace(run, recipe.basis, known, math.log(recipe.gamma), rule))
        run.found.recipe = recipe
        run.report.planned = run.report.probes + recipe.probes + recipe.deep_probes
        return Rounds(run, classes, known, recipe.gamma, recipe.stream, recipe.basis)

    def summary(self) -> dict[str, str]:
        settings, recipe = self.settings, self.recipe
        if settings.method == "exact":
            return {"method": "exact"}
        probes = f"{settings.m_vec} at depth {settings.depth}"
        if recipe is not None:
            probes = f"{recipe.probes} at depth {recipe.depth}"
            probes += f", in {len(recipe.classes.sizes)} classes" * (len(recipe.classes.sizes) > 1)
            probes += f", and {recipe.deep_probes} at depth {recipe.deep_depth}" * bool(recipe.deep_probes)
            probes += "" if recipe.basis is None else f"; {recipe.basis.shape[1]} directions deflated"
        return {
            "method": settings.method,
            "preconditioner": str(self.mould),
            "vectors": f"{probes}; seed {settings.seed}",
        }


def _last(snapshots: Iterator[Snapshot]) -> Snapshot:
    return deque(snapshots, maxlen=1)[0]


def _returned(snapshots: Generator[Snapshot, None, Estimate]) -> Estimate:
    while True:
        try:
            next(snapshots)
        except StopIteration as end:
            return end.value
