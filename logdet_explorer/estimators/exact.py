"""log det Q from a factorisation: the truth that the estimators are held to."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..factors.factorisation import Factored, factorise
from ..matrices.operand import Operand
from ..runs.run import Run
from ..runs.snapshot import Snapshot


def exact(run: Run, factorise: Callable[[Operand], Factored] = factorise) -> Iterator[Snapshot]:
    """Another method may hand over to it, after some probes."""
    run = run.on(run.Q)
    run.report.factored = factored = run.workers.interruptibly(lambda: factorise(run.Q))
    run.report.matvecs += factored.matvecs
    run.report.method, run.report.planned = "exact", run.report.probes
    if factored.notice:
        run.report.notice(factored.notice)
    known = run.known_part(1.0)
    estimate = known._replace(
        value=known.value + factored.logdet, variance=0.0, rounding=known.rounding + factored.rounding
    )
    yield run.report.snapshot("exact", estimate=estimate, done=True)
