"""What can be said of a matrix that has no ordinary log-determinant."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..estimators.api import finish
from ..estimators.slogdet import finish_slogdet
from ..matrices.errors import GRAPH_ADVICE, PSEUDO_ADVICE, SLOGDET_ADVICE, SPATIAL_ADVICE
from ..readers import FORMATS
from ..reductions.graph import graph_laplacian
from ..runs.settings import Settings
from ..runs.snapshot import Snapshot
from ..studies.spatial.curve import SpatialCurve
from ..studies.spatial.logdet import finish_spatial
from .job import Job
from .problem import Problem
from .task import Work
from .turns import Ticket

_RHOS = np.linspace(-0.95, 0.95, 39).round(2)
_NULLITY = re.compile(r"\bnull_space=(\d+)")
_FORMAT = re.compile(r'\bformat="([\w-]+)"')
_KEYWORDS_AS_CONTROLS = {
    "symmetric=True": "“Triangle: Mirror”",
    "symmetric=False": "“Triangle: As stored”",
    "binary=True": "“Links only”",
}


class Question(NamedTuple):
    label: str
    advice: str  # the sentence by which a refusal offers it
    reworded: str  # for someone who has a button
    code: str  # that gives the same in Python, for the matrix Q
    answer: Callable[..., Snapshot | SpatialCurve]  # of the matrix, a ticket and the budgets


def _pseudo_determinant(
    Q: Any, ticket: Ticket, budgets: dict[str, Any], null_space: Any = "auto"
) -> Snapshot:
    return finish(Q, "auto", ticket, null_space, workers=ticket.workers, **budgets)


def _curve(W: Any, ticket: Ticket, budgets: dict[str, Any]) -> SpatialCurve:
    return finish_spatial(W, _RHOS, "auto", True, Settings("slq", workers=ticket.workers, **budgets), ticket)


QUESTIONS = (
    Question(
        "Pseudo-determinant",
        PSEUDO_ADVICE,
        "If it is singular by design, you may want its pseudo-determinant.",
        'logdet(Q, null_space="auto")',
        _pseudo_determinant,
    ),
    Question(
        "log |det| and sign",
        SLOGDET_ADVICE,
        "log |det| and the sign exist for any square matrix.",
        "slogdet(Q)",
        lambda Q, ticket, budgets: finish_slogdet(Q, "auto", ticket, workers=ticket.workers, **budgets),
    ),
    Question(
        "Its Laplacian",
        GRAPH_ADVICE,
        "If it lists a graph's edges, you may want the pseudo-determinant of its Laplacian.",
        'logdet(scipy.sparse.csgraph.laplacian(Q), null_space="auto")',
        lambda W, *rest, **stated: _pseudo_determinant(graph_laplacian(W), *rest, **stated),
    ),
    Question(
        "log det(I − ρW)",
        SPATIAL_ADVICE,
        "If it holds spatial weights W, you may want log det(I − ρW).",
        "studies.spatial_logdet(Q, rhos, standardise=True)",
        _curve,
    ),
)


def questions_for(refusal: str) -> list[Question]:
    return [question for question in QUESTIONS if question.advice in refusal]


def stated_nullities(question: Question, refusal: str) -> dict[int, Question]:
    """The same question with each nullity that its `refusal` advises stating."""
    return {
        nullity: question._replace(
            code=question.code.replace('"auto"', str(nullity)),
            answer=partial(question.answer, null_space=nullity),
        )
        for nullity in map(int, _NULLITY.findall(refusal))
    }


def advises_a_reading(notice: str) -> bool:
    """Whether it names another way to read the file."""
    return bool(_FORMAT.search(notice)) or any(keyword in notice for keyword in _KEYWORDS_AS_CONTROLS)


def for_the_page(refusal: str) -> str:
    """The library's advice, in the words of the page's buttons and controls."""
    for question in QUESTIONS:
        refusal = refusal.replace(question.advice, question.reworded)
    for keyword, control in _KEYWORDS_AS_CONTROLS.items():
        refusal = refusal.replace(keyword, control)
    refusal = _FORMAT.sub(lambda f: f"“Format: {FORMATS[f[1]].title}”" if f[1] in FORMATS else f[0], refusal)
    return _NULLITY.sub(r"“Nullity \1”", refusal)


class OtherAnswer(Job):
    """It stands beside the page's matrix, and does not replace it."""

    asked: tuple[Problem, Question] | None = None

    def ask(self, problem: Problem, question: Question) -> None:
        self.asked = problem, question
        if self.active:
            self.restart()
        self.active = True

    def dismiss(self) -> None:
        self.asked, self.active = None, False
        self.restart()

    def key(self) -> None:
        """A file is its visitor's alone."""

    def work(self) -> Work:
        assert self.asked is not None
        (problem, question), budgets = self.asked, self.store.budgets

        def answer(ticket: Ticket) -> Iterator[Snapshot | SpatialCurve]:
            yield question.answer(problem.as_given, ticket, budgets)

        return answer
