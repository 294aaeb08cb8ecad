"""What was dropped as negligible on the way to a definite operand, and how far that can move an answer.

It is a slight asymmetry, what Q leaves of its null vectors, or the far entries of a kernel's derivative. Each
is magnified by Q⁻¹, so it can be bounded only once the run can solve.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..matrices.operand import EPSILON
from ..matrices.operators import ReadableOperator, product
from ..matrices.reduction import Skew
from ..runs.notices import Notice, Topic, target_notice
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .pseudo_inverse import NullCorrection
from .solving import solve

_SKEW_NOTICE = Notice(
    "The matrix is not quite symmetric, and so near to singular that this matters.",
    "If the asymmetry is only rounding, give (Q + Q.T)/2 in its place. If not, slogdet takes the matrix as "
    "it is.",
    Topic.ASYMMETRY,
)
_ROUGH_NULL_NOTICE = (
    "The null vectors are too rough beside the smallest other eigenvalue, so the interval may not hold. An "
    "exact basis of the null space, and entries with all their digits, would cure that."
)
_FIRST_ORDER = 0.5  # the relative change of Q⁻¹ up to which a bound of the first order holds
_ROUGH_RESIDUAL = 0.05  # of a probe, whose part along any one eigenvector is about one
_SKEW_MARGIN = 8  # on a squared norm that a few probes estimate
_NEGLIGIBLE_SHARE = 1e-3  # of a half-width


class Dropped(NamedTuple):
    of_value: float = 0.0
    of_inverse: float = 0.0  # relative
    shortfalls: tuple[str, ...] = ()


def dropped_by(run: Run, null: NullCorrection | None, result: Snapshot | None = None) -> Dropped:
    """The `result`, if there is one, may show that solves are not worth their time."""
    reduction, of_value, of_inverse, shortfalls = run.Q.reduction, 0.0, 0.0, []
    if null is not None and reduction.null_residuals is not None:
        of_value, of_inverse = null.effect_of(reduction.null_residuals)
        if of_inverse > _FIRST_ORDER or not null.is_solved:
            shortfalls.append(_ROUGH_NULL_NOTICE)
    if reduction.skew is not None:
        square = _skew_square(run, null, reduction.skew, result)
        of_value, of_inverse = of_value + square / 2, of_inverse + square
        if square > _FIRST_ORDER:
            shortfalls.append(_SKEW_NOTICE)
    return Dropped(reduction.share * of_value, of_inverse, tuple(shortfalls))


def _skew_square(run: Run, null: NullCorrection | None, skew: Skew, result: Snapshot | None) -> float:
    """‖A⁻¹K‖²_F on the scale of a unit diagonal. It bounds twice log det(A + K) − log det A."""
    if result is not None:
        # The allowance for rounding is at least ε tr A⁻¹.
        crude = (skew.norm * result.bias[1] / EPSILON) ** 2
        cannot_solve = run.found.factored is not None and not run.found.factored.can_solve
        if crude <= _NEGLIGIBLE_SHARE * result.half_width or cannot_solve:
            return crude
    rtol = _ROUGH_RESIDUAL / math.sqrt(run.n)
    X = (null.generalised(skew.sketch, rtol) if null else solve(run, skew.sketch, rtol)).X
    return _SKEW_MARGIN * float(np.square(X / skew.weights[:, None]).sum()) / X.shape[1]


def skipped_by(derivatives: list[Any], run: Run, result: Snapshot) -> np.ndarray:
    """‖E‖ tr Q⁻¹, for the E that each one's products skip. It bounds both tr(Q⁻¹E) and ‖Q^-½ E Q^-½‖_F."""
    norms = np.array([dQ.skipped_norm if isinstance(dQ, ReadableOperator) else 0.0 for dQ in derivatives])
    if not norms.any():
        return norms
    Q = run.Q
    scale = Q.matrix.diagonal().min() if Q.has_entries else product(Q.matrix, np.ones((Q.n, 1))).mean()
    return norms / scale * result.bias[1] / EPSILON  # by the allowance for rounding, as above


def widened(result: Snapshot, dropped: Dropped) -> Snapshot:
    low, high = result.bias
    wide = replace(result, bias=(low - dropped.of_value, high + dropped.of_value))
    shortfalls, target = dropped.shortfalls, result.settings.target(result.value)
    if target is not None and result.half_width <= target < wide.half_width:
        shortfalls += (target_notice(wide.half_width, target, "The entries allow no better."),)
    return replace(
        wide, converged=result.converged and not shortfalls, notices=(*shortfalls, *result.notices)
    )
