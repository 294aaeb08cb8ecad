"""M^−½ z by Lanczos, which turns white noise into a sample from N(0, M⁻¹).

M^−½ is an integral of (M + t)⁻¹ over t > 0, and every shifted system has a smaller residual than the one with
no shift. So the residual of conjugate gradients bounds ‖M^½ x − z‖: the error in the noise that x stands for.

Reference: Chow and Saad, *Preconditioned Krylov subspace methods for sampling multivariate Gaussian
distributions*; Frommer, Güttel and Schweitzer, *Convergence of restarted Krylov subspace methods for
Stieltjes functions of matrices*, for the bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..matrices.operand import Operand
from .depth import Checkpoint
from .log_action import combined
from .solves import Solved, solve_block


def inverse_root_block(
    operand: Operand,
    make_block: Callable[[], np.ndarray],
    count: int,
    rtol: float,
    limit: int,
    checkpoint: Checkpoint,
) -> Solved:
    """The recurrence runs twice, so that no basis is held."""
    _, residuals, tridiagonals = solve_block(operand, make_block(), count, rtol, limit, checkpoint)
    steps = np.array([len(T.alpha) for T in tridiagonals])
    coefficients = np.zeros((steps.max(), count))
    for lane, T in enumerate(tridiagonals):
        if T.weight:
            ritz, U = T.eigenpairs()
            coefficients[: steps[lane], lane] = math.sqrt(T.weight) * U @ (U[0] / np.sqrt(ritz))
    return Solved(combined(operand, make_block(), coefficients, steps, checkpoint), residuals, tridiagonals)
