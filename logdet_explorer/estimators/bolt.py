"""BOLT (Yeon, Ghosal and Anitescu): orthonormal probes that share one block Krylov space.

A block's estimate is n/p times the trace of the leading p × p corner of log T. The p entries of that trace
are alike, and slightly anticorrelated, so their spread gives an interval that errs on the safe side.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from ..intervals.tally import Tally
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.vectors import OrthogonalVectors


def bolt(run: Run) -> Iterator[Snapshot]:
    scale = run.operand.scale  # every probe is √n long, so γ would cancel
    probes = OrthogonalVectors(run.n, run.random_vectors(kind="gaussian"))
    tally = Tally(run.known_part(scale), math.log(scale))
    return replace(run, is_joint=True).sample(probes, run.settings.m_vec, tally)
