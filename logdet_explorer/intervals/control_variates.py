"""Control variates for probes on classes of rows.

A probe z on one class gives f = zᵀ log(M) z and, from its first Lanczos step, x = (zᵀEz, zᵀE²z) with
E = M − I. The mean of x is known, so f − b·(x − mean) has the same mean as f for any b and, for a good b,
far less variance. Each class takes its b from the other classes, which keeps the sum exactly unbiased.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..krylov.depth import Lane
from .estimate import student_quantile
from .strata import Strata

TAYLOR = np.array([1.0, -0.5])  # log(I + E) ≈ E − E²/2
LEAST_FREEDOM = 5  # to fit two coefficients
_MAY_AGREE = 8  # probes: more seldom all agree by chance
_FALSE_ALARMS = 1e-5  # a class, in the test for one that is unlike the rest


class Controlled(NamedTuple):
    """The probes, less what the control variates explain."""

    values: np.ndarray
    known: float = 0.0  # the exact sum of what was taken out
    inflation: float = 1.0  # of the variance, for the coefficients that were fitted
    hidden_variances: np.ndarray | float = 0.0  # of each class


def variates(lane: Lane, scale: float, powers: int = 2) -> tuple[float, float]:
    """zᵀEz and zᵀE²z, for E = M/scale − I. If only one power's mean is known, the other stands as zero."""
    excess, beta = lane.T.alpha[0] / scale - 1, lane.T.beta[0] / scale
    return lane.T.weight * excess, lane.T.weight * (excess**2 + beta**2) if powers == 2 else 0.0


def control(f: np.ndarray, x: np.ndarray, means: np.ndarray, strata: Strata) -> Controlled:
    """Take out the Taylor series and, if there are probes enough, a fitted correction to it.

    `x` has a row a probe, and `means` a row a class.
    """
    f, known = f - x @ TAYLOR, float(means.sum(axis=0) @ TAYLOR)
    fitting_freedom = float(strata.spare_probes - (strata.counts.max() - 1))  # without a class's own probes
    if fitting_freedom < LEAST_FREEDOM:
        return Controlled(f, known)
    deviations = strata.deviations(np.column_stack([x, f]))
    products = (deviations[:, :, None] * deviations[:, None, :]).reshape(-1, 9)
    b = _coefficients((~strata.is_member @ products).reshape(-1, 3, 3), fitting_freedom)
    return Controlled(
        values=f - (b[strata.classes] * (x - means[strata.classes])).sum(axis=1),
        known=known,
        inflation=1 + 2 / fitting_freedom,  # two fitted coefficients tie the classes together
        hidden_variances=_hidden_variances(x, means[: strata.seen], strata),
    )


def _coefficients(products: np.ndarray, freedom: float) -> np.ndarray:
    """Least squares for b, a row a class, from the 3×3 products of the deviations of (x, f − Taylor·x).

    It is drawn towards the Taylor coefficients wherever the probes say little.
    """
    rows = []
    for (xx, xy, xf), (_, yy, yf), (_, _, ff) in products.tolist():  # plain floats are faster at this size
        size, misfit = xx + yy, ff
        if size == 0:
            rows.append((0.0, 0.0))
            continue
        for _ in range(2):
            ridge = misfit / freedom / size + 1e-12
            first, second, both = xx / size + ridge, yy / size + ridge, xy / size
            determinant = (first * second - both * both) * size
            b = (second * xf - both * yf) / determinant, (first * yf - both * xf) / determinant
            misfit = abs(ff - b[0] * xf - b[1] * yf)
        rows.append(b)
    return np.array(rows)


def _hidden_variances(x: np.ndarray, means: np.ndarray, strata: Strata) -> np.ndarray:
    """The variance of each class that its probes hid by agreeing.

    Such probes show no spread, but x lies off its known mean. If it lies far beyond any spread that was
    seen, the other classes say nothing of that class's b, which may then be wrong by the size of E.
    """
    offsets = strata.means(x) - means
    pooled = np.square(strata.deviations(x)).sum(axis=0) / strata.spare_probes
    threshold = student_quantile(strata.spare_probes, 1 - _FALSE_ALARMS) * np.sqrt(
        pooled / strata.counts[:, None]
    )
    is_unlike, (_, squares_of_E) = (np.abs(offsets) > threshold).any(axis=1), means.T
    is_unlike &= strata.counts <= _MAY_AGREE
    return is_unlike * np.minimum(1, squares_of_E) * np.square(offsets).sum(axis=1)
