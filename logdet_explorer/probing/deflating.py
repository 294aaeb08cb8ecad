"""Taking a few outlying eigenvalues out of the probes' way, when they hold most of the variance."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

from ..cholesky.preconditioner import CompleteCholesky
from ..factors.classes import one_class
from ..intervals.outliers import spread_if_deflated
from ..runs.decisions import Decision
from ..runs.deflation import deflate
from ..runs.snapshot import Snapshot
from .rounds import Rounds

_DIRECTIONS = 16
_VECTORS = 2 * _DIRECTIONS  # the sketch and the subspace


def spread_after_deflation(rounds: Rounds) -> float | None:
    """None unless deflation is allowed, needed and worth its cost. A fixed depth asks for a fixed cost."""
    run = rounds.run
    settings = run.settings
    is_allowed = rounds.basis is None and settings.adapts_depth
    has_room = run.spare_probes >= _VECTORS + settings.m_vec and run.n > 4 * _DIRECTIONS
    is_nearly_exact = isinstance(run.operand.preconditioner, CompleteCholesky) and not settings.has_target
    if is_nearly_exact or not (is_allowed and has_room):
        return None
    estimate = rounds.estimate
    good_enough = max(settings.target(estimate.value) or 0.0, 4 * estimate.rounding)
    if not good_enough < estimate.sampling_error < math.inf:
        return None
    return spread_if_deflated(rounds.spectrum(), estimate.variance * rounds.count)


def deflated(rounds: Rounds, spread: float, streams: Iterator[int]) -> Generator[Snapshot, None, Rounds]:
    """Start again as OSA-IOP would, with γ at the centre of the spectrum."""
    run = rounds.run
    m_vec = run.settings.m_vec
    value = rounds.estimate.value
    run.report.planned += _VECTORS + m_vec
    run.report.decide(
        Decision(
            f"Deflated {_DIRECTIONS} directions, since a few eigenvalues held most of the variance.",
            "deflate",
        )
    )
    yield from rounds.release()

    gamma = math.exp((value - run.known_part(1.0).value) / run.n)
    target = run.settings.target(value) or math.inf
    stderr = min(spread / math.sqrt(m_vec), target / 3)
    S = run.random_vectors(next(streams), "gaussian")
    basis, known = yield from deflate(run, S, _DIRECTIONS, gamma, rounds.depth, stderr)
    fresh = Rounds(run, one_class(run.n), known, gamma, next(streams), basis)
    yield from fresh.start(m_vec)
    return fresh
