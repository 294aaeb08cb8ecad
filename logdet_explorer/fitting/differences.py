"""log det Q₁ − log det Q₀, from probes that the two matrices share.

Most of their sampling errors cancel. Their biases may too, but nothing proves it, so both runs go deeper than
the plan's, until the two brackets are small beside the difference's own sampling error.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from ..intervals.pairing import paired_error
from ..runs.notices import Topic, bias_notice, topic_of
from ..runs.snapshot import Snapshot, as_percentage, round_to_uncertainty
from ..runs.tables import html_records
from .course import FrozenCourse
from .planned import PlannedMatrix

_BRACKET_SHARE = 0.4  # of the sampling error, for the two brackets together
_NEGLIGIBLE_BRACKET = 1e-6  # in the logarithm
_LEAST_DEEPENING, _MOST_DEEPENING = 1.3, 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Difference:
    """What `Plan.difference` returns.

    Attributes
    ----------
    value
        The estimate of log det Q1 − log det Q0.
    stderr, sampling_error, bias, method, converged, notices, seconds
        As in the result of `logdet`.
    confidence
        Of the interval.
    """

    value: float
    stderr: float
    sampling_error: float
    bias: tuple[float, float]
    method: str
    confidence: float
    converged: bool = True
    notices: tuple[str, ...] = ()
    seconds: float = 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """Sampling error and bias together."""
        low, high = self.bias
        return self.value + low - self.sampling_error, self.value + high + self.sampling_error

    @property
    def half_width(self) -> float:
        """Half the length of `interval`."""
        return self.sampling_error + (self.bias[1] - self.bias[0]) / 2

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return "\n".join([*(f"{name:<16}{text}" for name, text in self._summary().items()), *self.notices])

    def _repr_html_(self) -> str:
        return html_records([self._summary()], notes=self.notices)

    def _summary(self) -> dict[str, str]:
        value, low, high = (round_to_uncertainty(x, self.half_width) for x in (self.value, *self.interval))
        return {
            "difference": value,
            f"{as_percentage(self.confidence)} interval": f"[{low}, {high}]",
            "method": self.method,
            "time": f"{self.seconds:.3g} s",
        }


def difference(
    first: PlannedMatrix, second: PlannedMatrix, course: FrozenCourse, started: float
) -> Difference:
    asked = first.expected.asked
    while True:
        (one, draws), (other, other_draws) = first.drawn(course), second.drawn(course)
        error = paired_error(draws, other_draws)._replace(confidence=asked.confidence)
        brackets = _truncation(one) + _truncation(other)
        goal = max(_BRACKET_SHARE * error.sampling_error, _NEGLIGIBLE_BRACKET)
        may_deepen = asked.adapts_depth and (course.settings.depth or 0) < asked.max_depth
        if brackets <= goal or not may_deepen:
            break
        course = course.deeper(_deepening(max(one, other, key=_truncation), brackets / goal))

    notices = [text for result in (one, other) for text in result.notices if topic_of(text) is not Topic.BIAS]
    converged = all(result.converged or not set(result.notices) & set(notices) for result in (one, other))
    if brackets > max(2 * error.sampling_error, _NEGLIGIBLE_BRACKET):
        notices.insert(0, bias_notice(brackets))
        converged = False
    return Difference(
        one.value - other.value,
        math.sqrt(error.variance),
        error.sampling_error,
        (one.bias[0] - other.bias[1], one.bias[1] - other.bias[0]),
        one.method,
        asked.confidence,
        converged,
        first.expected.reworded(tuple(dict.fromkeys(notices))),
        time.perf_counter() - started,
    )


def _truncation(result: Snapshot) -> float:
    """What more depth would take from the bracket, unless rounding is the larger."""
    return result.truncation if result.truncation > result.bias_width / 2 else 0.0


def _deepening(result: Snapshot, excess: float) -> float:
    """By the rate at which a bracket closed over the second half of its steps."""
    middle, last = result.residuals[[len(result.residuals) // 2, -1]]
    factor = 1.1 + math.log(excess) / math.log(middle / last) / 2 if middle > last > 0 else math.inf
    return min(max(factor, _LEAST_DEEPENING), _MOST_DEEPENING)
