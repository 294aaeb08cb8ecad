"""An estimate with its two errors: from sampling, and from finite depth and rounding."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from scipy.special import stdtrit

CONFIDENCE = 0.95


@functools.lru_cache(maxsize=4096)
def student_quantile(freedom: float, probability: float) -> float:
    return float(stdtrit(freedom, probability))


class Estimate(NamedTuple):
    value: float
    variance: float = math.inf
    freedom: float = 1.0  # degrees of freedom of the variance
    bracket: float = 0.0  # how far too high the finite depth may have put the value
    rounding: float = 0.0
    slack: float = 0.0  # error from the finite depth that may have either sign

    @property
    def sampling_error(self) -> float:
        return student_quantile(self.freedom, (1 + CONFIDENCE) / 2) * math.sqrt(self.variance)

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
