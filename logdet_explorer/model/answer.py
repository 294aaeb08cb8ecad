"""The one value that the page gives for the user's own matrix."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

from ..estimators.api import stream
from ..runs.snapshot import Snapshot
from .job import Job
from .problem import Problem
from .store import MATRIX
from .task import Work
from .turns import Ticket


class Answer(Job):
    """The library's default answer for the user's own matrix. An example's exact value is known already."""

    watched = MATRIX

    def work(self) -> Work:
        problem, budgets = self.store.problem, self.store.budgets

        def snapshots(ticket: Ticket) -> Iterator[tuple[Problem, Snapshot]]:
            if problem.specimen is not None:
                return
            problem.forget_if_changed()
            if problem.factorised is not None:
                yield problem, problem.factorised
                return
            with closing(
                stream(problem.operand, "probing", cancel=ticket, workers=ticket.workers, **budgets)
            ) as run:
                yield from ((problem, snapshot) for snapshot in run)

        return snapshots
