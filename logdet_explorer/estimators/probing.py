"""Probing: take most of log det Q from a preconditioner, and the rest from coloured probes.

log det Q = log det P + tr log M, with M = G Q Gᵀ near the identity. The rows fall into classes that M
couples weakly. Random signs on one class estimate its share of the trace, and two or more probes a class
give a variance.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..matrices.colouring import colour
from ..matrices.moments import class_moments
from ..matrices.operand import Operand
from .class_tally import ClassTally
from .run import Run
from .sampling import ColouredVectors
from .snapshot import Snapshot
from .workers import Workers

_MOST_CLASSES = 64  # colouring holds one number a row and class
_BLIND_SWEEPS = 3  # six probes agree on a sign once in 32 times
_DANGEROUS_CLASH = 0.1  # an entry of 0.3 in E: near a tiny eigenvalue, the logarithm magnifies it tenfold
_REPAIR_GOALS = (_DANGEROUS_CLASH, 0.03, 0.03)  # once one such entry is seen, smaller ones are suspect too
_LEAST_FOR_CONTROL = 12  # fewer probes cannot tell whether control variates help


def probing(run: Run) -> Iterator[Snapshot]:
    M, m_vec = run.operand, run.settings.m_vec
    counts = _class_count(run.n, m_vec, is_blind=False), _class_count(run.n, m_vec, is_blind=True)
    if ("classes", counts) not in M.cache:
        M.cache["classes", counts] = _classes(M, *counts, run.workers)
    colours, classes, moments = M.cache["classes", counts]
    if m_vec < _LEAST_FOR_CONTROL:
        moments = None
    probes = ColouredVectors(run.n, run.random_vectors(kind="rademacher"), colours, classes)
    yield from run.sample(probes, m_vec, ClassTally(run.known_part(M.scale), M.scale, probes, moments))


def _classes(
    M: Operand, classes: int, blind_classes: int, workers: Workers
) -> tuple[np.ndarray, int, np.ndarray | None]:
    """Each row's class, how many there are, and their moments if those are in reach."""
    colours = colour(M, classes, workers.checkpoint)
    moments = class_moments(M, colours, classes, workers.map)
    # The first colouring follows G, and can miss a pair that only M couples.
    for goal in _REPAIR_GOALS:
        if moments is None or moments.clashes.max() < goal or len(np.unique(moments.quietest)) < classes:
            break
        colours = moments.quietest
        moments = class_moments(M, colours, classes, workers.map)
    if moments is not None and moments.clashes.max() < _DANGEROUS_CLASH:
        return colours, classes, moments.sums
    colours = colour(M, blind_classes, workers.checkpoint)
    moments = moments and class_moments(M, colours, blind_classes, workers.map)
    return colours, blind_classes, moments and moments.sums


def _class_count(n: int, m_vec: int, is_blind: bool) -> int:
    """As many as the probes allow, but none tiny.

    In a tiny class one entry makes most of the error, and two probes agree on its sign half of the time,
    which would hide it from the variance. Unless E shows otherwise, any class may be like that.
    """
    sweeps = max(-(-m_vec // (2 * _MOST_CLASSES)), _BLIND_SWEEPS if is_blind else 1)
    return max(1, min(m_vec // (2 * sweeps), max(3, n // 32)))
