"""Probing: take most of log det Q from a preconditioner, and the rest from coloured probes.

log det Q = log det P + tr log M, with M = G Q Gᵀ near the identity. The rows fall into classes that M
couples weakly. Random signs on one class estimate its share of the trace, and two or more probes a class
give a variance.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..factors.classes import classes_for
from ..intervals.class_tally import ClassTally
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.vectors import ColouredVectors

_LEAST_FOR_CONTROL = 12  # fewer probes cannot tell whether control variates help


def probing(run: Run) -> Iterator[Snapshot]:
    M, m_vec = run.operand, run.settings.m_vec
    classes = classes_for(M, m_vec, run.workers.map, run.workers.checkpoint)
    probes = ColouredVectors(
        run.n, run.random_vectors(kind="rademacher"), classes.colours, len(classes.sizes)
    )
    moments = classes.moments if m_vec >= _LEAST_FOR_CONTROL else None
    yield from run.sample(probes, m_vec, ClassTally(run.known_part(M.scale), M.scale, classes.sizes, moments))
