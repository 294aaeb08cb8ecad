"""log det Q from a factorisation: the truth that the estimators are held to."""

from __future__ import annotations

from collections.abc import Iterator

from ..runs.factorising import factorised
from ..runs.run import Run
from ..runs.snapshot import Snapshot


def exact(run: Run) -> Iterator[Snapshot]:
    """The run may have its factorisation already, from the chooser or from a plan."""
    run = run.on(run.Q)
    report = run.report
    run.found.factored = factored = run.found.factored or factorised(run, run.workers)
    report.matvecs += factored.matvecs
    report.method = "exact"
    report.planned = report.probes
    known = run.known_part(1.0)
    estimate = known._replace(
        value=known.value + factored.logdet, variance=0.0, rounding=known.rounding + factored.rounding
    )
    yield report.snapshot("exact", estimate=estimate, done=True)
