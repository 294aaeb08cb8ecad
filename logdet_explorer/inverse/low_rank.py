"""tr(Q⁻¹ dQ) for a dQ of low rank, such as one edge, by a solve for each direction of its range.

Probes would be both wasteful and too skewed for an honest interval. With B an orthonormal basis of the range,
tr(Q⁻¹ dQ) = tr(BᵀQ⁻¹ dQ B) + tr E, where E = Q⁻¹ dQ (I − BBᵀ). A direction that is tiny in dQ may be large in
E, since Q⁻¹ can magnify it. So |tr E| ≤ √n ‖E‖_F is measured, and goes into the interval.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..intervals.estimate import Estimate
from ..krylov.recurrence import BLOCK
from ..matrices.operators import dots
from ..runs.run import Run
from .kinds import times
from .solving import solve

_SPARE_COLUMNS = 2
_SMALL_DIRECTION = 1e-7  # of the largest singular value
_RTOL, _ROUGH_RTOL = 1e-10, 1e-2
_NORM_PROBES, _NORM_MARGIN = 8, 4  # so many probes understate a norm so much less than once in 5,000 times


def low_rank_trace(run: Run, dQ: Any) -> Estimate | None:
    """None unless a sketch shows that dQ is nearly of low rank, and the solves converge."""
    if sp.issparse(dQ) and np.count_nonzero(np.diff(dQ.indptr)) ** 2 > BLOCK * dQ.nnz:
        return None  # with so few entries in so many rows, the rank is high
    random = np.random.default_rng(0)
    sketch = times(dQ, random.standard_normal((run.n, BLOCK)))
    if not sketch.any():
        return Estimate(0.0, 0.0)
    directions, sizes, _ = np.linalg.svd(sketch / np.abs(sketch).max(), full_matrices=False)
    basis = directions[:, sizes > _SMALL_DIRECTION * sizes[0]]
    if basis.shape[1] > BLOCK - _SPARE_COLUMNS:
        return None
    core = basis.T @ times(dQ, basis)
    eigenvalues, rotation = np.linalg.eigh(core / 2 + core.T / 2)
    basis = basis @ rotation  # now the terms of the trace show how much they cancel
    inside = solve(run, basis, _RTOL)

    Z = random.standard_normal((run.n, _NORM_PROBES))
    outside = solve(run, times(dQ, Z - basis @ (basis.T @ Z)), _ROUGH_RTOL / math.sqrt(run.n))
    if not (inside.is_solved and outside.is_solved):
        return None
    left_out = _NORM_MARGIN * math.sqrt(run.n / _NORM_PROBES) * float(np.linalg.norm(outside.X))
    size = float(np.abs(eigenvalues) @ dots(basis, inside.X))
    value = float(np.vdot(inside.X, times(dQ, basis)))
    return Estimate(value, 0.0, rounding=inside.error * size, slack=left_out)
