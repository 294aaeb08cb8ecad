"""From the forms of single probes to an estimate with its two errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..krylov.depth import Lane

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float
    variance: float = math.inf
    freedom: float = 1.0  # degrees of freedom of the variance
    bracket: float = 0.0  # how far too high the finite depth may have put the value
    rounding: float = 0.0
    slack: float = 0.0  # error from the finite depth that may have either sign

    @property
    def sampling_error(self) -> float:
        return float(stdtrit(self.freedom, (1 + CONFIDENCE) / 2)) * math.sqrt(self.variance)

    @property
    def truncation(self) -> float:
        """The part of the bias that more depth would remove."""
        return self.bracket + 2 * self.slack

    @property
    def bias(self) -> tuple[float, float]:
        either_way = self.rounding + self.slack
        return -self.bracket - either_way, either_way

    @property
    def half_width(self) -> float:
        return self.sampling_error + self.truncation / 2 + self.rounding

    @property
    def bias_dominates(self) -> bool:
        return self.truncation > max(self.sampling_error, 2 * self.rounding)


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
        self._rows: list[tuple[float, float, float]] = []

    def add(self, lane: Lane) -> None:
        self.lanes.append(lane)
        self._rows.append((lane.value(self.log_gamma), lane.bracket, lane.rounding))

    def estimate(self) -> tuple[Estimate, np.ndarray]:
        """The estimate, and what each probe alone would give."""
        rows, known = np.array(self._rows), self.known
        count, (value, bracket, rounding) = len(rows), rows.mean(axis=0).tolist()
        variance = float(rows[:, 0].var(ddof=1)) / count if count > 1 else math.inf
        estimate = Estimate(
            known.value + value,
            variance,
            max(1, count - 1),
            known.bracket + bracket,
            known.rounding + rounding,
        )
        return estimate, known.value + rows[:, 0]

    def more_probes(self, count: int) -> int:
        """The nearest useful number of probes that is at least `count`."""
        return count
