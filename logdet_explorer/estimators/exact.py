"""log det Q from a factorisation: the truth that the estimators are held to."""

from __future__ import annotations

from collections.abc import Iterator

from ..factors.factorisation import factorise
from ..intervals.estimate import Estimate
from ..runs.run import Run
from ..runs.snapshot import Snapshot


def exact(run: Run) -> Iterator[Snapshot]:
    """Another method may hand over to it, after some probes."""
    run = run.on(run.Q)
    factored = run.workers.interruptibly(lambda: factorise(run.Q))
    run.report.matvecs += factored.matvecs
    run.report.method, run.report.planned = "exact", run.report.probes
    if factored.notice:
        run.report.notice(factored.notice)
    estimate = Estimate(factored.logdet, variance=0.0, rounding=factored.rounding)
    yield run.report.snapshot("exact", estimate=estimate, done=True)
