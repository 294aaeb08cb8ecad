"""Probing: take most of log det Q from a preconditioner, and the rest from coloured probes.

log det Q = log det P + tr log M, with M = G Q Gᵀ near the identity. The rows fall into classes that M
couples weakly. Random signs on one class estimate its share of the trace, and two or more probes a class
give a variance.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..matrices.colouring import colour
from ..matrices.moments import class_moments
from .class_tally import ClassTally
from .run import Run
from .sampling import ColouredVectors
from .snapshot import Snapshot

_MOST_CLASSES = 64  # colouring holds one number a row and class
_BLIND_SWEEPS = 3  # six probes agree on a sign once in 32 times
_LEAST_FOR_CONTROL = 12  # fewer probes cannot tell whether control variates help


def probing(run: Run) -> Iterator[Snapshot]:
    M, m_vec = run.operand, run.settings.m_vec
    classes = _class_count(run.n, m_vec, is_blind=M.sparse_factor is None or M.kind == "operator")
    if ("colours", classes) not in M.cache:
        colours = colour(M, classes, run.workers.checkpoint)
        M.cache["colours", classes] = colours, class_moments(M, colours, classes, run.workers.map)
    colours, moments = M.cache["colours", classes]
    if m_vec < _LEAST_FOR_CONTROL:
        moments = None
    probes = ColouredVectors(run.n, run.random_vectors(kind="rademacher"), colours, classes)
    yield from run.sample(probes, m_vec, ClassTally(run.known_part(M.scale), M.scale, probes, moments))


def _class_count(n: int, m_vec: int, is_blind: bool) -> int:
    """As many as the probes allow, but none tiny.

    In a tiny class one entry makes most of the error, and two probes agree on its sign half of the time,
    which would hide it from the variance. With no entries to go by, any class may be like that.
    """
    sweeps = max(-(-m_vec // (2 * _MOST_CLASSES)), _BLIND_SWEEPS if is_blind else 1)
    return max(1, min(m_vec // (2 * sweeps), max(3, n // 32)))
