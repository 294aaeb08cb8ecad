"""Q⁻¹ B, by the run's factorisation or under its preconditioner."""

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


class Solution(NamedTuple):
    X: np.ndarray
    residual: float  # the largest of any column, relative and under the preconditioner
    error: float  # a bound on that of aᵀQ⁻¹b, relative to √(aᵀQ⁻¹a · bᵀQ⁻¹b)
    is_solved: bool = True


def solve(run: Run, B: np.ndarray, rtol: float) -> Solution:
    if (factored := run.report.factored) is not None:
        X = factored.solve(B, run.workers)
        return Solution(X, 0.0, factored.perturbation / factored.smallest)
    right = run.operand.times_G(B)
    sizes = np.abs(right).max(axis=0, initial=np.finfo(float).tiny)  # keeps their squares in range
    right = right / sizes
    solved = run.solve(Columns(right), range(B.shape[1]), rtol)
    residual = float((solved.residuals / np.maximum(np.linalg.norm(right, axis=0), 1)).max())
    condition = condition_seen(solved.tridiagonals)
    noise = 8 * solved.tridiagonals[0].noise * alignment(run.operand)
    error = residual * math.sqrt(condition) + noise * condition
    X = run.operand.times_G_transposed(solved.X * sizes)
    return Solution(X, residual, error, residual <= _SLACK * rtol)


def condition_seen(tridiagonals: list[Tridiagonal]) -> float:
    """Of the operand, as far as these runs met it."""
    deepest = sorted(tridiagonals, key=lambda T: -len(T.alpha))[:_WITNESSES]
    ends = np.array([T.extreme_nodes() for T in deepest if len(T.alpha)] or [(1.0, 1.0)])
    return float(ends.max() / max(ends.min(), np.finfo(float).eps * ends.max()))
