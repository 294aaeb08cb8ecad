"""Stochastic Lanczos quadrature (Ubaru, Chen and Saad): the mean of zᵀ log(Q) z over random z."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..intervals.tally import Tally
from ..runs.run import Run
from ..runs.snapshot import Snapshot


def slq(run: Run) -> Iterator[Snapshot]:
    gamma = run.gamma or 1.0
    tally = Tally(run.known_part(gamma), math.log(gamma))
    yield from run.sample(run.random_vectors(), run.settings.m_vec, tally)
