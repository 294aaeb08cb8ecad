"""Deflation by a whole block Krylov space, whose trace comes from the same block Lanczos run.

Reference: Chen and Hallman, *Krylov-aware stochastic trace estimation*, whose letters it keeps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..krylov.block_lanczos import BlockLanczos
from ..krylov.quadrature import LogForm
from ..runs.deflation import SplitTrace, thin_qr
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.vectors import SKETCH, OnSphere, ProjectedVectors

_WIDEST_BLOCK, _MOST_BLOCKS, _BASIS_BYTES = 8, 30, 2**29


def krylov_aware(run: Run) -> Iterator[Snapshot]:
    settings, checkpoint, scale = run.settings, run.workers.checkpoint, run.operand.scale
    p = min(max(1, settings.m_vec // 6), _WIDEST_BLOCK)
    most_columns = min(run.n // 2, _BASIS_BYTES // (8 * run.n))
    q = max(0, min(settings.depth_limit, _MOST_BLOCKS, most_columns // p - 1))
    start, _ = thin_qr(run, run.random_vectors(SKETCH, "gaussian").columns(range(p)))
    process = BlockLanczos(run.operand, start, q + 1, run.lower_bound)
    process.advance(q, checkpoint)
    run.report.matvecs += (spent := process.matvecs)
    yield from (run.report.snapshot("sketch") for _ in range(p))

    V = process.basis
    r = V.shape[1]
    # All the probes are √(n − r) long, so γ would cancel.
    probes = OnSphere(run.n, ProjectedVectors(run.n, run.random_vectors(kind="gaussian"), V), run.n - r)
    trace = SplitTrace(run, V, scale, settings.m_vec - 2 * p, probes)
    tol = trace.subspace_tolerance() if settings.adapts_depth else settings.tol or 0.0

    def is_enough(forms: list[LogForm]) -> bool:
        return sum(form.bracket - form.rounding for form in forms) <= r * tol

    limit = q + settings.depth_limit
    forms = process.deepen(q + 4 if tol else limit, limit, is_enough, checkpoint, blocks=q + 1)
    value, bracket, rounding = np.sum([form[:3] for form in forms], axis=0).tolist()
    known = trace.known
    trace.known = known._replace(
        value=known.value + value - r * math.log(scale), bracket=bracket, rounding=known.rounding + rounding
    )
    run.report.matvecs += process.matvecs - spent
    run.report.depth = max(1, process.depth - q)
    yield from (run.report.snapshot("subspace") for _ in range(p))
    yield from trace.residual()
