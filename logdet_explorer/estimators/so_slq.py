"""So-SLQ (Han, Li, Huang and Zhu), as we read its description by Mbingui, Tambue and Karambal."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..compiled.blas import serial_blas
from ..runs.deflation import SplitTrace, sketch_logarithm, thin_qr
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.vectors import SKETCH


def so_slq(run: Run) -> Iterator[Snapshot]:
    k = min(run.settings.rank, run.n - 1)
    q = min(3 * k, run.n)
    run.report.planned += q + k
    gamma = run.gamma or 1.0
    Y = yield from sketch_logarithm(run, run.random_vectors(SKETCH, "gaussian"), q, gamma)
    basis, R = thin_qr(run, Y)
    with serial_blas():
        A = basis @ np.linalg.svd(R)[0][:, :k]  # the k leading left singular vectors of Y
    del Y, basis
    trace = SplitTrace(run, A, gamma, run.settings.m_vec)
    yield from trace.subspace()
    yield from trace.residual()
