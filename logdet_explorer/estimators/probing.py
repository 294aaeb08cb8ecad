"""Probing: take most of log det Q from a preconditioner, and the rest from probes.

log det Q = log det P + tr log M, with M = G Q Gᵀ near the identity. The rows fall into classes that M
couples weakly. Random signs on one class estimate its share of the trace, and two or more probes a class
give a variance. After each round the probes may show a better way: to deflate a few eigenvalues, or to turn
to another factor.

Reference: Tang and Saad, *A probing method for computing the diagonal of a matrix inverse*, for the classes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator

from ..factors.classes import classes_for, one_class
from ..intervals.outliers import spread_if_deflated
from ..runs.course import Course, Turn
from ..runs.deflation import deflate
from ..runs.rounds import Rounds
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .exact import exact

_DEFLATED = 16  # directions


def probing(run: Run) -> Iterator[Snapshot]:
    course = Course(run)
    streams = itertools.count(0, 2)  # every start has probes of its own, shallow and deep
    turn: Turn | None = course.before_probes(run.operand)
    while turn is not None and turn.operand is not None:
        run, M = run.on(turn.operand), turn.operand
        classes = classes_for(M, turn.probes, run.workers.map, run.workers.checkpoint, run.settings.colouring)
        rounds = Rounds(run, classes, run.known_part(M.scale), M.scale, next(streams))
        run.report.planned = run.report.probes + turn.probes
        yield from rounds.start(turn.probes)
        while True:
            if (spread := _spread_if_deflated(rounds)) is not None:
                rounds = yield from _deflated(rounds, spread, streams)
            if (turn := course.after(rounds)) or (further := rounds.further_round()) is None:
                break
            yield from further
        run.report.recipe = rounds.recipe()
        yield from rounds.release(done=turn is None)
    if turn is not None:
        yield from exact(run)


def _spread_if_deflated(rounds: Rounds) -> float | None:
    """None unless deflation is allowed, needed and worth its cost. A fixed depth asks for a fixed cost."""
    run, settings, (estimate, _) = rounds.run, rounds.run.settings, rounds.estimate()
    has_room = run.spare_probes >= 2 * _DEFLATED + settings.m_vec and run.n > 4 * _DEFLATED
    if rounds.basis is not None or not settings.adapts_depth or not has_room:
        return None
    if (
        not max(settings.target(estimate.value) or 0.0, 4 * estimate.rounding)
        < estimate.sampling_error
        < math.inf
    ):
        return None
    return spread_if_deflated(rounds.spectrum(), estimate.variance * rounds.count)


def _deflated(rounds: Rounds, spread: float, streams: Iterator[int]) -> Generator[Snapshot, None, Rounds]:
    """Start again as OSA-IOP would, with γ at the centre of the spectrum."""
    run, m_vec, (estimate, _) = rounds.run, rounds.run.settings.m_vec, rounds.estimate()
    run.report.planned += 2 * _DEFLATED + m_vec
    yield from rounds.release()
    gamma = math.exp((estimate.value - run.known_part(1.0).value) / run.n)
    stderr = min(spread / math.sqrt(m_vec), (run.settings.target(estimate.value) or math.inf) / 3)
    S = run.random_vectors(next(streams), "gaussian")
    basis, known = yield from deflate(run, S, _DEFLATED, gamma, rounds.depth, stderr)
    deflated = Rounds(run, one_class(run.n), known, gamma, next(streams), basis)
    yield from deflated.start(m_vec)
    return deflated
