"""A tally collects the probes of a run as they finish, and turns them into an estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..krylov.depth import Lane
from .estimate import Estimate
from .outliers import WIDEST_SKEWED_SPREAD, Spectrum, spectrum_seen

# The Ritz values of a few probes are looked at, and of more if those show a notable skewness.
_WITNESSES = (1, 2, 4, 8, 10, 20, 30)
_FEW_WITNESSES, _NOTABLE_SKEWNESS = 8, 0.3


@dataclass(frozen=True)
class Spread:
    """The standard deviation of one probe's form, judged from a single block."""

    log_gamma: float = 0.0

    def __call__(self, lanes: Sequence[Lane]) -> float:
        return (
            float(np.std([lane.value(self.log_gamma) for lane in lanes], ddof=1)) if len(lanes) > 1 else 0.0
        )


class Tally:
    """A known part plus the mean of independent probes of log(Q/γ)."""

    def __init__(self, known: Estimate, log_gamma: float = 0.0) -> None:
        self.known, self.log_gamma = known, log_gamma
        self.spread = Spread(log_gamma)
        self.lanes: list[Lane] = []
        self.values: list[float] = []
        self.brackets: list[float] = []
        self.roundings: list[float] = []
        self._spectra: dict[int, Spectrum] = {}  # by the number of witnesses

    def add(self, lane: Lane) -> None:
        self.lanes.append(lane)
        self.values.append(lane.value(self.log_gamma))
        self.brackets.append(lane.bracket)
        self.roundings.append(lane.rounding)

    def estimate(self) -> tuple[Estimate, np.ndarray]:
        """The estimate, and what each probe alone would give."""
        known, values, count = self.known, np.array(self.values), len(self.values)
        mean = float(np.cumsum(values)[-1]) / count  # in order, so that it has the same bits on any Python
        deviations = values - mean
        variance = float(np.square(deviations).sum()) / (count - 1) / count if count > 1 else math.inf
        estimate = known._replace(
            value=known.value + mean,
            variance=variance,
            skewness=self._skewness(variance),
            freedom=max(1, count - 1),
            bracket=known.bracket + sum(self.brackets) / count,
            rounding=known.rounding + sum(self.roundings) / count,
            slack=known.slack + sum(lane.slack for lane in self.lanes) / count,
        )
        return estimate, known.value + values

    def more_probes(self, count: int) -> int:
        """The nearest useful number of probes that is at least `count`."""
        return count

    def spectrum(self, witnesses: int = _WITNESSES[-1]) -> Spectrum:
        """As the first probes saw it. A stream of estimates looks again only now and then."""
        lanes = self.lanes[: max(count for count in _WITNESSES if count <= min(witnesses, len(self.lanes)))]
        if len(lanes) not in self._spectra:
            self._spectra[len(lanes)] = self._spectrum_seen(lanes)
        return self._spectra[len(lanes)]

    def _spectrum_seen(self, lanes: Sequence[Lane]) -> Spectrum:
        return spectrum_seen(lanes)

    def _skewness(self, variance: float) -> float:
        """Of an estimate with this variance."""
        count = len(self.lanes)
        if not 0 < variance * count < WIDEST_SKEWED_SPREAD**2:
            return 0.0
        skewness = self.spectrum(self.more_probes(_FEW_WITNESSES)).skewness(variance * count)
        if abs(skewness) > _NOTABLE_SKEWNESS:
            skewness = self.spectrum().skewness(variance * count)
        return skewness / math.sqrt(count)
