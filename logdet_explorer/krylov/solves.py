"""M⁻¹ b by conjugate gradients, as a by-product of the Lanczos recurrence that every operand already has.

Reference: Saad, *Iterative Methods for Sparse Linear Systems*, where it is the direct version of Lanczos.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiled.kernel import kernel
from ..matrices.operand import Operand
from .depth import Checkpoint
from .quadrature import Tridiagonal
from .recurrence import start_recurrence


class Solved(NamedTuple):
    X: np.ndarray
    residuals: np.ndarray  # the norm of each column's
    tridiagonals: list[Tridiagonal]


def solve_block(
    operand: Operand, block: np.ndarray, count: int, rtol: float, limit: int, checkpoint: Checkpoint
) -> Solved:
    """For the first `count` columns of an `empty_block`, which it overwrites."""
    recurrence = start_recurrence(operand, block, count, limit)
    X, directions = np.zeros((2, operand.n, count))
    residuals = np.sqrt(recurrence.weights[:count])  # signed, as the coefficient of the next basis vector
    goals, pivots, last_beta = rtol * residuals, np.ones(count), np.zeros(count)
    while recurrence.running:
        checkpoint()
        j, on = recurrence.depth, recurrence.active[:count].copy()
        recurrence.advance(j + 1)
        pivots = np.where(on, recurrence.alpha[:count, j] - last_beta**2 / pivots, 1.0)
        if not (pivots > 0).all():
            break  # the Lanczos matrices name the cause, below
        V, scales = recurrence.latest()
        _update(X, directions, V, np.array([scales / pivots, -last_beta / pivots, residuals]) * on)
        last_beta = recurrence.beta[:count, j] * on
        residuals = np.where(on, -residuals * last_beta / pivots, residuals)
        recurrence.active[:count] &= np.abs(residuals) > goals
    tridiagonals = recurrence.tridiagonals()
    for T in tridiagonals:
        T.log_form()
    X /= operand.scale
    return Solved(X, np.abs(residuals), tridiagonals)


@kernel
def _update(X: np.ndarray, directions: np.ndarray, V: np.ndarray, factors: np.ndarray) -> None:
    of_basis, of_direction, step = factors[0], factors[1], factors[2]
    for i in range(len(X)):
        x, p, v = X[i], directions[i], V[i]
        for lane in range(len(step)):
            p[lane] = of_basis[lane] * v[lane] + of_direction[lane] * p[lane]
            x[lane] += step[lane] * p[lane]
