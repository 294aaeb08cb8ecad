"""The trace term by term, for a matrix with no more rows than there are probes to spend."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..runs.deflation import add_form
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.stopping import quadrature_rule
from ..runs.vectors import Columns


def coordinate_sum(run: Run) -> Iterator[Snapshot]:
    n, scale = run.n, run.operand.scale
    run.report.planned = n
    run.report.notice(
        f"Since n = {n} is at most m_vec, the coordinate vectors give the trace with no sampling error."
    )
    total = run.known_part(scale)._replace(variance=0.0)
    for i, lane in enumerate(
        run.forms(Columns(np.eye(n)), range(n), quadrature_rule(run.settings, tol=1e-14)), start=1
    ):
        total = add_form(total, lane, math.log(scale), run.operand)
        yield run.report.snapshot("subspace", lane, total if i == n else None, done=i == n)
