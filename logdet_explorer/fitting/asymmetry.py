"""A matrix from an autodiff library is often not quite symmetric, and then stands for its symmetric part.

A gradient check moves one entry at a time, and a computed inverse is out by its condition number times the
rounding. For Q = S + K, with S symmetric and K skew, log det Q − log det S lies between 0 and
tr(S⁻¹ K S⁻¹ Kᵀ)/2. That is of the second order, so the gradient at a symmetric matrix is unchanged.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..inverse.pseudo_inverse import NullCorrection
from ..inverse.solving import solve
from ..matrices.checks import asymmetry_allowed
from ..matrices.intake import EPSILON, taken_in
from ..runs.run import Run

_SINGLE = float(np.finfo(np.float32).eps)
# Of |qᵢⱼ − qⱼᵢ| / √(qᵢᵢ qⱼⱼ). The first has room for the steps of a gradient check, and the second for an
# inverse whose condition number is at the limit of single precision.
_MOST_IN_DOUBLE, _MOST_IN_SINGLE = 5e-3, 5e-2
_ROUNDINGS = 16  # that a computed entry has been through
_PROBES, _SOLVE_RTOL = 16, 1e-6


class Skew(NamedTuple):
    K: Any
    roots: np.ndarray  # of the diagonal of Q

    def effect(self, run: Run) -> float:
        """A high estimate of what K adds to the log-determinant of the run's S, by Hutchinson's method."""
        Z = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.roots), _PROBES))
        roots = self.roots[:, None]
        B = np.hstack([roots * Z, self.K.T @ (Z / roots)])
        has_null_space = bool(run.Q.reduction.nullity)
        solved = NullCorrection(run).solve(B, _SOLVE_RTOL) if has_null_space else solve(run, B, _SOLVE_RTOL)
        left, right = np.hsplit(solved.X, 2)
        forms = np.einsum("ij,ij->j", left, self.K @ right) / 2
        return float(abs(forms.mean()) + 2 * forms.std() / math.sqrt(_PROBES))

    def notice(self, run: Run, half_width: float, epsilon: float) -> str | None:
        """None if the effect is lost in the interval, or in a rounding of the eigenvalues."""
        effect = self.effect(run)
        rounding = _SINGLE if epsilon == EPSILON else max(_ROUNDINGS * _SINGLE, epsilon**2)
        if effect <= max(half_width, len(self.roots) * rounding):
            return None
        return (
            "The matrix is not symmetric. The value and the gradient are those of (Q + Q.T)/2, whose log det "
            f"may be less than that of Q by about {effect:.1g}. If you mean that matrix, give it instead."
        )


def without_skew(Q: Any) -> tuple[Any, Skew | None]:
    """Its symmetric part and the rest. Or Q itself, if `logdet` will take or refuse it as it is."""
    matrix, epsilon = taken_in(Q, keeps_dense=True)
    diagonal = matrix.diagonal()
    if (diagonal < 0).any():
        return Q, None
    roots = np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))  # a null space allows empty rows
    K, weights = matrix / 2 - matrix.T / 2, sp.diags_array(1 / roots)
    asymmetry = 2 * abs(weights @ K @ weights).max()
    most = _MOST_IN_DOUBLE if epsilon == EPSILON else _MOST_IN_SINGLE
    if not asymmetry_allowed(epsilon) < asymmetry <= most:
        return Q, None
    return Q / 2 + Q.T / 2, Skew(K, roots)
