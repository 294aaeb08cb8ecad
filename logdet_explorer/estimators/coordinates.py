"""The trace term by term, for a matrix with no more rows than there are probes to spend."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .deflation import add_form
from .run import Run
from .sampling import Columns
from .snapshot import Snapshot


def coordinate_sum(run: Run) -> Iterator[Snapshot]:
    n, scale = run.n, run.operand.scale
    run.report.planned = n
    run.report.notice(
        f"Since n = {n} is at most m_vec, the coordinate vectors give the trace with no sampling error."
    )
    total = run.known_part(scale)._replace(variance=0.0)
    for i, lane in enumerate(run.forms(Columns(np.eye(n)), range(n), run.depth_rule(tol=1e-14)), start=1):
        total = add_form(total, lane, math.log(scale))
        yield run.report.snapshot("subspace", lane, total if i == n else None, done=i == n)
