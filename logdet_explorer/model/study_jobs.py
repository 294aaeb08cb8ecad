"""The jobs behind the Variance lab, the spectrum tab and the likelihood tab."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import param

from ..estimators.registry import METHODS
from ..studies.field_fit import Fit, stream_likelihood_fit
from ..studies.likelihood import Scan, parse_grid, stream_likelihood_scan
from ..studies.replication import Replicates, stream_replicates
from ..studies.survey import Survey, stream_survey
from .job import Job
from .problem import Problem
from .store import EVERYTHING, MATRIX, SERVED_CAPS, Store
from .task import Work
from .turns import Ticket

GRIDS = ("45x60", "90x120", "150x200", "225x300", "450x600", "900x1200")
_SERVED_POINTS, _EXACT_POINTS = 70_000, 3000


def replicate_work(store: Store, seeds: int, budgets: Sequence[int] | None = None) -> Work:
    problem, methods, keywords = _inputs(store)

    def states(ticket: Ticket) -> Iterator[Replicates]:
        problem.forget_if_changed()
        store.require_affordable(problem.operand.n, keywords | {"m_vec": 4 * keywords["m_vec"]})
        if not _can_know_truth(store, problem):
            raise ValueError(
                "The lab measures errors from the exact value, and this matrix is too costly to "
                "factorise on a shared page. Open it in a notebook."
            )
        options = keywords | _prepared(problem, methods, ticket)
        yield from stream_replicates(problem.operand, methods, seeds=seeds, budgets=budgets, **options)

    return states


def survey_work(store: Store, parts: Collection[str] = ("shift", "gamma")) -> Work:
    problem, methods, keywords = _inputs(store)

    def states(ticket: Ticket) -> Iterator[Survey]:
        problem.forget_if_changed()
        store.require_affordable(problem.operand.n, keywords)
        options = keywords | _prepared(problem, methods, ticket)
        # Only the γ sweep needs the truth, so the rest is shown even where that is out of reach.
        reachable = [part for part in parts if part != "gamma" or _can_know_truth(store, problem)]
        yield from stream_survey(
            problem.operand, methods, eigenvalues=problem.eigenvalues, parts=reachable, **options
        )

    return states


class VarianceLab(Job):
    inputs, watched = ("seeds",), EVERYTHING

    seeds = param.Integer(60, bounds=(10, 400), doc="How many times each method is repeated.")

    def work(self) -> Work:
        return replicate_work(self.store, self.seeds)


class SpectrumSurvey(Job):
    watched = EVERYTHING

    def work(self) -> Work:
        return survey_work(self.store)


class LikelihoodScan(Job):
    inputs, watched = ("grid", "estimator", "true_theta", "nugget", "vectors", "steps", "task"), ("seed",)

    grid: Any = param.Selector(
        default="150x200", objects=list(GRIDS), doc="The paper's is 900 × 1200: minutes."
    )
    estimator: Any = param.Selector(default="oslq", objects=list(METHODS), doc="It estimates log det K.")
    true_theta = param.Integer(50, bounds=(20, 80), doc="The range, in cells, with which the field is drawn.")
    nugget = param.Number(1.0, bounds=(1e-3, 10), doc="White noise in the field: less makes K harder.")
    vectors = param.Integer(30, bounds=(3, SERVED_CAPS["m_vec"] // 3), doc="m_vec at each θ.")
    steps = param.Integer(30, bounds=(1, SERVED_CAPS["depth"]), doc="Krylov steps a vector.")
    task: Any = param.Selector(
        objects=["scan", "fit"], doc="Try seven values of θ, or let an optimiser find θ and the nugget."
    )

    def make_hard(self) -> None:
        """Settings at which the quadrature bias moves the peak."""
        self.param.update(grid="90x120", nugget=0.01, steps=8, task="scan")

    def reset(self) -> None:
        self.param.update({name: self.param[name].default for name in self.inputs})

    def work(self) -> Work:
        grid, method, trusted = parse_grid(self.grid), self.estimator, self.store.host.trusted
        options: dict[str, Any] = {
            "true_theta": self.true_theta,
            "nugget": self.nugget,
            "seed": self.store.seed,
        }
        study: Any = stream_likelihood_fit if self.task == "fit" else stream_likelihood_scan
        options |= {"m_vec": self.vectors} | ({} if self.task == "fit" else {"depth": self.steps})

        def states(ticket: Ticket) -> Iterator[Scan | Fit]:
            if not trusted and math.prod(grid) > _SERVED_POINTS:
                raise ValueError(
                    "This grid is more than a shared page allows. Use a notebook, or "
                    f"`logdet-explorer likelihood --grid {grid[0]}x{grid[1]}`."
                )
            if method == "exact" and math.prod(grid) > _EXACT_POINTS:
                raise ValueError(f"Exact forms the whole dense matrix, so choose the {GRIDS[0]} grid for it.")
            yield from study(grid, method, cancel=ticket, workers=ticket.workers, **options)

        return states


def _inputs(store: Store) -> tuple[Problem, list[str], dict[str, Any]]:
    """A study compares random errors at a set budget, so it drops exact methods and accuracy targets."""
    methods = [method for method in store.methods if METHODS[method].stochastic]
    return store.problem, methods, store.keywords() | {"atol": None, "rtol": None}


def _prepared(problem: Problem, methods: list[str], ticket: Ticket) -> dict[str, Any]:
    if not methods:
        raise ValueError("Choose at least one method that uses random probes.")
    _ = problem.spectrum, problem.condition  # the sliders read them, and must not compute them
    return {"truth": problem.truth, "cancel": ticket, "workers": ticket.workers}


def _can_know_truth(store: Store, problem: Problem) -> bool:
    return store.host.trusted or problem.truth is not None


class Description(Job):
    """Yields the store's problem once its bounds and picture have been computed."""

    watched = MATRIX

    def work(self) -> Work:
        problem = self.store.problem

        def describe(ticket: Ticket) -> Iterator[Problem]:
            _ = problem.spectrum, problem.condition, problem.picture
            yield problem

        return describe
