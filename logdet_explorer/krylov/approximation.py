"""A fixed polynomial or rational function in place of the logarithm.

After m steps, the Lanczos matrix T is Q in the coordinates of the Krylov space. So a recurrence on T gives
the number that the same recurrence on Q would, for the same products. The Gauss and Gauss-Radau rules of that
T then show its error, even where the interval that the function was made for misses some eigenvalues.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..matrices.errors import MatrixError
from ..matrices.operand import EPSILON
from .quadrature import LogForm, Tridiagonal

_ROUNDING_A_STEP = 64 * EPSILON


@dataclass(frozen=True)
class Approximation:
    """Of the logarithm on [low, high]."""

    low: float
    high: float

    def forms(self, T: Tridiagonal) -> np.ndarray:
        """What it gives for e₁ᵀ log(T) e₁, after each step."""
        raise NotImplementedError

    def action(self, T: Tridiagonal) -> np.ndarray:
        """What it gives for log(T) e₁. Only one that serves in a sketch needs this."""
        raise NotImplementedError

    def log_form(self, T: Tridiagonal) -> LogForm:
        """Its value, with errors that reach to both ends of the Gauss rule's bracket."""
        gauss = T.log_form()
        if T.is_exhausted:  # every degree is then free, and so is their limit
            return gauss
        values = self.forms(T)
        if not math.isfinite(values[-1]):
            raise MatrixError(f"The polynomial overflowed: the matrix has eigenvalues above {self.high:.3g}.")
        excess, errors = values[-1] - gauss.value, np.abs(values - gauss.value)
        slack = max(0.0, -excess)
        return LogForm(
            value=float(values[-1]),
            bracket=float(max(0.0, gauss.bracket + excess - slack)),
            rounding=gauss.rounding + _ROUNDING_A_STEP * (len(values) + 512),
            brackets=gauss.brackets + errors,
            action_errors=np.maximum(gauss.action_errors, errors),
            slack=float(slack),
        )


def first_coordinate(T: Tridiagonal) -> np.ndarray:
    """e₁, with room for the coordinate that the last step adds."""
    return np.eye(1, len(T.alpha) + 1)[0]


def mapped_product(T: Tridiagonal, w: np.ndarray, centre: float, radius: float) -> np.ndarray:
    """(T − centre·I) w / radius, for a w whose last coordinate is zero."""
    product = np.append((T.alpha - centre) * w[:-1] + T.beta * w[1:], 0.0)
    product[1:] += T.beta * w[:-1]
    return product / radius
