"""Q⁻¹ B, by the run's factorisation or under its preconditioner."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runs.run import Run
from ..runs.vectors import Columns


class Solution(NamedTuple):
    X: np.ndarray
    residual: float  # the largest of any column, relative and under the preconditioner


def solve(run: Run, B: np.ndarray, rtol: float) -> Solution:
    if run.report.factored is not None:
        return Solution(run.report.factored.solve(B), 0.0)
    right = run.operand.times_G(B)
    sizes = np.abs(right).max(axis=0, initial=np.finfo(float).tiny)  # keeps their squares in range
    right = right / sizes
    solved = run.solve(Columns(right), range(B.shape[1]), rtol)
    residual = (solved.residuals / np.maximum(np.linalg.norm(right, axis=0), 1)).max()
    return Solution(run.operand.times_G_transposed(solved.X * sizes), float(residual))
