"""An estimate with its two errors: from sampling, and from finite depth and rounding."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from scipy.special import stdtrit

CONFIDENCE = 0.95
_HARMLESS_WIDENING = 0.03  # a smaller one would move the coverage by under half a point
OPEN_BRACKET = 0.5  # in the logarithm, so at any scale


@functools.lru_cache(maxsize=4096)
def student_quantile(freedom: float, probability: float) -> float:
    return float(stdtrit(freedom, probability))


def _widening(skewness: float, confidence: float) -> float:
    """Of a symmetric Student interval, by its Edgeworth expansion, with the kurtosis of a gamma variable.

    Reference: Hall, *On symmetric bootstrap confidence intervals*.
    """
    z = student_quantile(math.inf, (1 + confidence) / 2)
    share = skewness**2 * ((z**4 + 2 * z**2 - 3) / 18 - (z**2 - 3) / 8)
    return 1 + max(0.0, min(share, 2 * (share - _HARMLESS_WIDENING)))


class Estimate(NamedTuple):
    value: float
    variance: float = math.inf
    freedom: float = 1.0  # degrees of freedom of the variance
    bracket: float = 0.0  # how far too high the finite depth may have put the value
    rounding: float = 0.0
    slack: float = 0.0  # error from the finite depth that may have either sign
    skewness: float = 0.0  # of the value, as a random variable
    confidence: float = CONFIDENCE

    @property
    def sampling_error(self) -> float:
        t = student_quantile(self.freedom, (1 + self.confidence) / 2)
        return t * _widening(self.skewness, self.confidence) * math.sqrt(self.variance)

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

    def times(self, share: float) -> Estimate:
        """For a share above zero."""
        sizes = {name: share * getattr(self, name) for name in ("value", "bracket", "rounding", "slack")}
        return self._replace(variance=share**2 * self.variance, **sizes)

    def plus(self, other: Estimate) -> Estimate:
        """The sum with an independent estimate, with Satterthwaite's degrees of freedom."""
        variance = self.variance + other.variance
        shares = [(part, part.variance / variance) for part in (self, other) if 0 < variance < math.inf]
        return self._replace(
            value=self.value + other.value,
            variance=variance,
            freedom=1 / (sum(share**2 / part.freedom for part, share in shares) or 1),
            bracket=self.bracket + other.bracket,
            rounding=self.rounding + other.rounding,
            slack=self.slack + other.slack,
            skewness=sum(part.skewness * share**1.5 for part, share in shares),
        )

    @property
    def bias_dominates(self) -> bool:
        return self.truncation > max(self.sampling_error, 2 * self.rounding)

    @property
    def may_hide_zeros(self) -> bool:
        """Whether the bracket is wide open, whatever the rounding.

        Its lower end takes every eigenvalue to lie above the rounding. In double precision, an allowance for
        rounding as large as such a bracket is itself a sign that they do not.
        """
        return self.truncation > max(self.sampling_error, OPEN_BRACKET)
