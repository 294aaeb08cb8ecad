"""log det Q from a factorisation: the truth that the estimators are held to."""

from __future__ import annotations

from collections.abc import Iterator

from ..factors.factorisation import factorise
from ..intervals.estimate import Estimate
from ..runs.run import Run
from ..runs.snapshot import Snapshot


def exact(run: Run) -> Iterator[Snapshot]:
    factored = run.workers.interruptibly(lambda: factorise(run.operand))
    run.report.matvecs += factored.matvecs
    run.report.planned = 0
    if factored.notice:
        run.report.notice(factored.notice)
    estimate = Estimate(factored.logdet, variance=0.0, rounding=factored.rounding)
    yield run.report.snapshot("exact", estimate=estimate, done=True)
