"""The estimate from coloured probes, with control variates.

A probe z on one class gives f = zᵀ log(M) z and, from its first Lanczos step, x = (zᵀEz, zᵀE²z) with
E = M − I. The mean of x is known, so f − b·(x − mean) has the same mean as f for any b and, for a good b,
far less variance. Each class takes its b from the other classes, which keeps the sum exactly unbiased.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..krylov.depth import Lane
from .sampling import ColouredVectors
from .tally import Estimate, Spread, Tally

_TAYLOR = np.array([1.0, -0.5])  # log(I + E) ≈ E − E²/2
_LEAST_FREEDOM = 5  # to fit two coefficients
_FALSE_ALARMS = 1e-5  # a class, in the test for one that is unlike the rest


def _moments(lane: Lane, scale: float) -> tuple[float, float]:
    excess, beta = lane.T.alpha[0] / scale - 1, lane.T.beta[0] / scale
    return lane.T.weight * excess, lane.T.weight * (excess**2 + beta**2)


def _coefficients(products: np.ndarray, freedom: float) -> np.ndarray:
    """Least squares for b from (stacks of) the 3×3 products of the deviations of (x, f − Taylor·x).

    It is drawn towards the Taylor coefficients wherever the probes say little.
    """
    xx, xf, ff = products[..., :2, :2], products[..., :2, 2:], products[..., 2:, 2:]
    b, misfit = np.zeros_like(xf), ff
    floor = 1e-12 * np.trace(xx, axis1=-2, axis2=-1)[..., None, None] + 1e-200
    for _ in range(2):
        b = np.linalg.solve(xx + (misfit / freedom + floor) * np.eye(2), xf)
        misfit = np.abs(ff - b.mT @ xf)
    return b[..., 0]


def _hidden_variances(
    x: np.ndarray, means: np.ndarray, deviations: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """The variance of each class that its probes hid by agreeing, given their average x.

    Such probes show no spread, but x lies off its known mean. If it lies far beyond any spread that was
    seen, the other classes say nothing of that class's b, which may then be wrong by the size of E.
    """
    freedom, offsets = len(deviations) - len(counts), x - means
    spread = np.sqrt(np.square(deviations).sum(axis=0) / freedom / counts[:, None])
    is_unlike = (np.abs(offsets) > stdtrit(freedom, 1 - _FALSE_ALARMS) * spread).any(axis=1)
    return is_unlike * np.minimum(1, means[:, 1]) * np.square(offsets).sum(axis=1)


@dataclass(frozen=True)
class PairSpread(Spread):
    """The spread of one probe, from the differences between neighbours that share a class."""

    scale: float = 1.0
    controlled: bool = False

    def __call__(self, lanes: Sequence[Lane]) -> float:
        pairs = len(lanes) // 2
        rows = np.array([(*_moments(lane, self.scale), lane.value(self.log_gamma)) for lane in lanes])
        differences = rows[1 : 2 * pairs : 2] - rows[0 : 2 * pairs : 2]
        x, f = differences[:, :2], differences[:, 2]
        squares = f @ f
        if self.controlled:
            f = f - x @ _TAYLOR
            squares = min(squares, f @ f)
            if pairs >= _LEAST_FREEDOM:
                f = f - x @ np.linalg.lstsq(x, f)[0]
                squares = min(squares, f @ f * pairs / (pairs - 2))
        return math.sqrt(squares / max(1, 2 * pairs))


class ClassTally(Tally):
    def __init__(
        self, known: Estimate, scale: float, vectors: ColouredVectors, moments: np.ndarray | None
    ) -> None:
        super().__init__(known, math.log(scale))
        self._vectors, self._scale = vectors, scale
        self._sizes = np.bincount(vectors.colours, minlength=vectors.classes)
        self._means = moments
        self.spread = PairSpread(self.log_gamma, scale, self._means is not None)
        self._x: list[tuple[float, float]] = []
        self._classes: list[int] = []

    def add(self, lane: Lane) -> None:
        self._classes.append(self._vectors.class_of(len(self.lanes)))
        self._x.append(_moments(lane, self._scale))
        super().add(lane)

    def more_probes(self, count: int) -> int:
        sweep = 2 * self._vectors.classes
        return -(-count // sweep) * sweep

    def estimate(self) -> tuple[Estimate, np.ndarray]:
        classes, rows = np.array(self._classes), np.array(self._rows)
        counts = np.bincount(classes)
        seen = len(counts)
        average = (classes == np.arange(seen)[:, None]) / counts[:, None]  # of each class's probes
        f, known, inflation, hidden = rows[:, 0], self.known.value, 1.0, np.zeros(seen)
        if self._means is not None:
            x = np.array(self._x)
            f = f - x @ _TAYLOR
            known += float(self._means.sum(axis=0) @ _TAYLOR)
            freedom = float(len(f) - seen - (counts.max() - 1))
            if freedom >= _LEAST_FREEDOM:
                deviations = np.column_stack([x, f])
                deviations -= (average @ deviations)[classes]
                outer = (deviations[:, :, None] * deviations[:, None, :]).reshape(-1, 9)
                b = _coefficients(((average == 0) @ outer).reshape(seen, 3, 3), freedom)
                f = f - (b[classes] * (x - self._means[classes])).sum(axis=1)
                inflation += 2 / freedom  # two fitted coefficients tie the classes together
                hidden = _hidden_variances(average @ x, self._means[:seen], deviations[:, :2], counts)

        means, sizes, n = average @ f, self._sizes[:seen], self._sizes.sum()
        bracket, rounding = (average @ rows[:, 1:]).sum(axis=0)
        variances = inflation * average @ np.square(f - means[classes]) / np.maximum(counts - 1, 1)
        variances += hidden
        variance, freedom = variances.sum(), 1.0
        if variance > 0:  # Satterthwaite's degrees of freedom, with unbiased estimates of each variance²
            freedom = 1 / (np.square(variances / variance) / (counts + 1)).sum() - 2
            freedom = max(1, min(freedom, len(f) - seen))
        stretch, density = n / sizes.sum(), means.sum() / sizes.sum()
        if seen < len(self._sizes):  # the classes so far stand in for the rest
            between = np.square(means - density * sizes).sum() * seen / max(1, seen - 1)
            variance, freedom = stretch * variance + stretch * (stretch - 1) * between, max(1, seen - 1)
        if counts.max() < 2 or (seen < 2 and len(self._sizes) > 1):
            variance = math.inf
        value = float(known + n * density)
        estimate = Estimate(
            value, float(variance), freedom, float(stretch * bracket), float(stretch * rounding)
        )
        # A probe's estimate: the whole sum, moved by that probe's deviation as if every class shared it.
        deviation = f - means[classes] if seen == len(self._sizes) else f - density * sizes[classes]
        return estimate, value + deviation * len(self._sizes)
