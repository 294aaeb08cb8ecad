"""The estimate from coloured probes: the sum, over the classes of rows, of each class's mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..krylov.depth import Lane
from .control_variates import LEAST_FREEDOM, TAYLOR, Controlled, control, variates
from .estimate import Estimate
from .outliers import Spectrum, spectrum_seen
from .pairing import Draws
from .strata import Strata, Uncertainty
from .tally import Spread, Tally


def class_of(index: int, classes: int) -> int:
    """Probes go round the classes in pairs, since it takes two to show a spread."""
    return index // 2 % classes


@dataclass(frozen=True)
class PairSpread(Spread):
    """The spread of one probe, from the differences between neighbours that share a class."""

    scale: float = 1.0
    powers: int = 0  # of E, that serve as control variates

    def __call__(self, lanes: Sequence[Lane]) -> float:
        pairs = len(lanes) // 2

        def differences(values: list) -> np.ndarray:
            return np.array(values)[1 : 2 * pairs : 2] - np.array(values)[0 : 2 * pairs : 2]

        f = differences([lane.value(self.log_gamma) for lane in lanes])
        squares = f @ f
        if self.powers:
            x = differences([variates(lane, self.scale, self.powers) for lane in lanes])
            f = f - x @ TAYLOR
            squares = min(squares, f @ f)
            if pairs >= LEAST_FREEDOM:
                f = f - x @ np.linalg.lstsq(x, f)[0]
                squares = min(squares, f @ f * pairs / (pairs - 2))
        return math.sqrt(squares / max(1, 2 * pairs))


class ClassTally(Tally):
    """`sizes` has the rows of each class, and `moments`, if known, the means of its control variates."""

    def __init__(self, known: Estimate, scale: float, sizes: np.ndarray, moments: np.ndarray | None) -> None:
        super().__init__(known, math.log(scale))
        self._scale = scale
        self._sizes = sizes
        self._powers = 0 if moments is None else moments.shape[1]
        self._moments = None if moments is None else np.pad(moments, ((0, 0), (0, 2 - self._powers)))
        self.spread = PairSpread(self.log_gamma, scale, self._powers)
        self._variates: list[tuple[float, float]] = []
        self._classes: list[int] = []

    def add(self, lane: Lane) -> None:
        self._classes.append(class_of(len(self.lanes), len(self._sizes)))
        self._variates.append(variates(lane, self._scale, self._powers))
        super().add(lane)

    def more_probes(self, count: int) -> int:
        sweep = 2 * len(self._sizes)
        return -(-count // sweep) * sweep

    def draws(self) -> Draws:
        strata, values = Strata(self._classes), np.array(self.values)
        if self._moments is None:
            return Draws(strata, Controlled(values))
        return Draws(strata, control(values, np.array(self._variates), self._moments, strata))

    def estimate(self) -> tuple[Estimate, np.ndarray]:
        strata, probes = self.draws()
        means = strata.means(probes.values)
        variances = probes.inflation * strata.variances_of_means(probes.values) + probes.hidden_variances
        uncertainty = strata.uncertainty_of_sum(variances)

        # Until every class has a probe, those seen stand in for the rest, row for row.
        sizes = self._sizes[: strata.seen]
        stretch, expected = float(self._sizes.sum() / sizes.sum()), means
        if strata.seen < len(self._sizes):
            expected = means.sum() / sizes.sum() * sizes
            uncertainty = _with_unseen_classes(uncertainty, means - expected, stretch)
        estimate = self.known._replace(
            value=self.known.value + probes.known + stretch * float(means.sum()),
            variance=uncertainty.variance,
            freedom=uncertainty.freedom,
            skewness=self._skewness(uncertainty.variance),
            bracket=self.known.bracket + stretch * float(strata.means(self.brackets).sum()),
            rounding=self.known.rounding + stretch * float(strata.means(self.roundings).sum()),
        )
        # A probe's estimate: the whole sum, moved by that probe's deviation as if every class shared it.
        return estimate, estimate.value + (probes.values - expected[strata.classes]) * len(self._sizes)

    def _spectrum_seen(self, lanes: Sequence[Lane]) -> Spectrum:
        return spectrum_seen(lanes, len(self._sizes), self._scale, self._powers)


def _with_unseen_classes(within: Uncertainty, differences: np.ndarray, stretch: float) -> Uncertainty:
    """Add the error of taking the unseen classes to be like those seen, which differ by so much."""
    seen = len(differences)
    if seen < 2:
        return Uncertainty(math.inf, 1.0)
    between = float(np.square(differences).sum()) * seen / (seen - 1)
    return Uncertainty(stretch * within.variance + stretch * (stretch - 1) * between, seen - 1)
