"""tr(Q⁻¹ dQ) for a dQ of low rank, such as one edge, by a solve for each direction of its range.

Probes would be both wasteful and too skewed for an honest interval.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..intervals.estimate import Estimate
from ..krylov.recurrence import BLOCK
from ..runs.run import Run
from .kinds import times
from .solving import solve

_SPARE_COLUMNS = 2
_NEGLIGIBLE = 1e-7  # of the largest singular value
_RTOL = 1e-10


def low_rank_trace(run: Run, dQ: Any) -> Estimate | None:
    """None unless a sketch shows that dQ is symmetric and of low rank, and the solves converge."""
    if sp.issparse(dQ) and np.count_nonzero(np.diff(dQ.indptr)) ** 2 > BLOCK * dQ.nnz:
        return None  # with so few entries in so many rows, the rank is high
    S = np.random.default_rng(0).standard_normal((run.n, BLOCK))
    Y = times(dQ, S)
    if not Y.any():
        return Estimate(0.0, 0.0)
    Y = Y / np.abs(Y).max()
    (squares, directions), forms = np.linalg.eigh(Y.T @ Y), S.T @ Y
    is_kept = squares > _NEGLIGIBLE**2 * squares[-1]
    is_symmetric = np.abs(forms - forms.T).max() <= _NEGLIGIBLE * np.abs(forms).max()
    if is_kept.sum() > BLOCK - _SPARE_COLUMNS or not is_symmetric:
        return None
    basis = np.linalg.qr(Y @ directions[:, is_kept])[0]
    (X, residual), product = solve(run, basis, _RTOL), times(dQ, basis)
    if residual > 10 * _RTOL:
        return None
    size = float(np.linalg.norm(X) * np.linalg.norm(product))
    return Estimate(float(np.vdot(X, product)), 0.0, rounding=10 * _NEGLIGIBLE * size)
