"""Probing: take most of log det Q from a preconditioner, and the rest from probes.

log det Q = log det P + tr log M, with M = G Q Gᵀ near the identity. The rows fall into classes that M
couples weakly. Random signs on one class estimate its share of the trace, and two or more probes a class
give a variance. After each round the probes may show a better way: to deflate a few eigenvalues, or to turn
to another factor. "auto" is the same, except that one of its ways is the exact factorisation.

Reference: Tang and Saad, *A probing method for computing the diagonal of a matrix inverse*, for the classes.
"""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterator

from ..choice.chooser import Chooser
from ..choice.ways import Choice, Outcome, Probes
from ..factors.classes import classes_for
from ..probing.deflating import deflated, spread_after_deflation
from ..probing.rounds import Rounds
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .coordinates import coordinate_sum
from .exact import exact


def probing(run: Run) -> Iterator[Snapshot]:
    run = run.aiming_for_the_best()
    chooser = Chooser(run)
    choice = chooser.choose()
    if isinstance(choice, Probes) and run.n <= run.settings.m_vec:
        yield from coordinate_sum(run.on(choice.operand))
        return
    streams = itertools.count(0, 2)  # every start has probes of its own, shallow and deep
    while isinstance(choice, Probes):
        choice = yield from _probe(run.on(choice.operand), choice.number, chooser, streams)
    if choice is Outcome.FACTORISED:
        yield from exact(run)


def _probe(
    run: Run, count: int, chooser: Chooser, streams: Iterator[int]
) -> Generator[Snapshot, None, Choice]:
    """One operand, until the result is good enough or there is a better way."""
    M = run.operand
    classes = classes_for(M, count, run.workers.map, run.workers.checkpoint, run.settings.colouring)
    rounds = Rounds(run, classes, run.known_part(M.scale), M.scale, next(streams))
    run.report.planned = run.report.probes + count
    yield from rounds.start(count)
    while True:
        if (spread := spread_after_deflation(rounds)) is not None:
            rounds = yield from deflated(rounds, spread, streams)
        choice = chooser.after(rounds)
        further = rounds.further_round() if choice is Outcome.SAME_PROBES else None
        if further is None:
            break
        yield from further
    run.found.recipe = rounds.recipe()
    yield from rounds.release(done=choice is Outcome.SAME_PROBES)
    return choice
