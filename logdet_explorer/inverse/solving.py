"""Q⁻¹ B and samples from N(0, Q⁻¹), by the run's factorisation or under its preconditioner."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..krylov.chain import alignment
from ..krylov.quadrature import Tridiagonal
from ..runs.run import Run
from ..runs.vectors import Columns

_WITNESSES = 4  # the deepest solves, whose Ritz values give the condition number
_SLACK = 10  # times the tolerance, within which a solve counts as done
_AIM = 0.25  # of a residual's goal, since the steps measure it under the preconditioner
_FINEST_STEP = 1e-10  # of one correction, after a start that was far out


class Solution(NamedTuple):
    X: np.ndarray
    residual: float  # the largest of any column, relative and under the preconditioner
    error: float  # a bound on that of aᵀQ⁻¹b, relative to √(aᵀQ⁻¹a · bᵀQ⁻¹b)
    is_solved: bool = True


def solve(run: Run, B: np.ndarray, rtol: float) -> Solution:
    if (factored := run.found.factored) is not None:
        X = factored.solve(B, run.workers)
        return Solution(X, 0.0, factored.perturbation / factored.smallest)
    right = run.operand.times_G(B)
    sizes = np.abs(right).max(axis=0, initial=np.finfo(float).tiny)  # keeps their squares in range
    right = right / sizes
    solved = run.solve(Columns(right), range(B.shape[1]), rtol)
    residual = float((solved.residuals / np.maximum(np.linalg.norm(right, axis=0), 1)).max())
    condition = max(condition_seen(solved.tridiagonals), run.found.condition)
    error = residual * math.sqrt(condition) + _noise(run, solved.tridiagonals) * condition
    X = run.operand.times_G_transposed(solved.X * sizes)
    return Solution(X, residual, error, residual <= _SLACK * rtol)


def solve_from(run: Run, B: np.ndarray, rtol: float, start: np.ndarray | None) -> Solution:
    """Until ‖b − Qx‖ ≤ rtol ‖b‖ in each column, or rounding allows no better."""
    if run.found.factored is not None:
        return solve(run, B, rtol)
    found = solve(run, B, rtol) if start is None else Solution(start * B.any(axis=0), 0.0, 0.0)
    sizes = np.abs(B).max(axis=0, initial=np.finfo(float).tiny)
    goals = rtol * np.linalg.norm(B / sizes, axis=0)
    last_excess = math.inf
    while found.is_solved:
        R = B - run.Q.matmat(found.X)
        run.report.matvecs += B.shape[1]
        excess = float((np.linalg.norm(R / sizes, axis=0) / np.where(goals > 0, goals, 1)).max())
        if excess <= 1 or excess > last_excess / 2:
            break
        step = solve(run, R, max(_AIM / excess, min(rtol, _FINEST_STEP)))
        found = step._replace(X=found.X + step.X, residual=step.residual * excess * rtol)
        last_excess = excess
    return found


def coloured(run: Run, Z: np.ndarray, rtol: float) -> Solution:
    """F Z, for an F with F Fᵀ = Q⁻¹. Each column is the exact one for a z within `residual` of its own."""
    if (factored := run.found.factored) is not None:
        X = factored.weights[:, None] * factored.factor(run.workers).backward(Z, run.workers)
        return Solution(X, 0.0, factored.perturbation / factored.smallest)
    solved = run.solve(Columns(Z), range(Z.shape[1]), rtol, is_root=True)
    residual = float((solved.residuals / np.linalg.norm(Z, axis=0)).max())
    run.found.condition = max(condition_seen(solved.tridiagonals), run.found.condition)
    rounding = _noise(run, solved.tridiagonals) * run.found.condition
    error = residual * float(np.linalg.norm(Z, axis=0).max()) + rounding
    return Solution(run.operand.times_G_transposed(solved.X), residual, error, residual <= rtol)


def _noise(run: Run, tridiagonals: list[Tridiagonal]) -> float:
    return 8 * tridiagonals[0].noise * alignment(run.operand)


def condition_seen(tridiagonals: list[Tridiagonal]) -> float:
    """Of the operand, as far as these runs met it."""
    deepest = sorted(tridiagonals, key=lambda T: -len(T.alpha))[:_WITNESSES]
    ends = np.array([T.extreme_nodes() for T in deepest if len(T.alpha)] or [(1.0, 1.0)])
    return float(ends.max() / max(ends.min(), np.finfo(float).eps * ends.max()))
