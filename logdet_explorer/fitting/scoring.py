"""Maximum likelihood by Fisher scoring, for a likelihood whose log det and gradient are estimates.

It steps by the gradient and never compares two values, so no line search can stall on their noise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..intervals.estimate import student_quantile

_LONGEST_STEP = 0.7  # in a logarithm
_SETTLED = 0.02  # of a standard error


class Slope(NamedTuple):
    """A log-likelihood at one point."""

    value: float
    score: np.ndarray  # its gradient
    score_error: np.ndarray  # the half-widths of that
    information: np.ndarray  # about minus its Hessian
    score_covariance: np.ndarray | None = None  # of its sampling errors. Version 0.2 pickled none


class Iterate(NamedTuple):
    point: np.ndarray
    slope: Slope
    step: np.ndarray  # to the optimum, as seen from here
    is_settled: bool

    @property
    def covariance(self) -> np.ndarray:
        """Of the estimate, over other data."""
        return np.linalg.inv(self.slope.information)

    def statistical_error(self, confidence: float) -> np.ndarray:
        return student_quantile(np.inf, (1 + confidence) / 2) * np.sqrt(self.covariance.diagonal())

    @property
    def numerical_error(self) -> np.ndarray:
        """How far the optimum of the exact likelihood may lie from this point.

        The score's sampling errors may cancel there. The rest of its half-widths is taken at its worst.
        """
        slope, inverse = self.slope, self.covariance
        noise = np.zeros_like(inverse) if slope.score_covariance is None else slope.score_covariance
        stderr = np.sqrt(noise.diagonal())
        quantile = min(slope.score_error[stderr > 0] / stderr[stderr > 0], default=0.0)
        sampling = quantile * np.sqrt((inverse @ noise @ inverse).diagonal())
        return sampling + np.abs(inverse) @ (slope.score_error - quantile * stderr) + np.abs(self.step)


def scoring(slope_at: Callable[[np.ndarray], Slope], start: np.ndarray, most_steps: int) -> Iterator[Iterate]:
    """Each point of the path. The parameters should be logarithms, or of such a scale."""
    point, reach, last = start, _LONGEST_STEP, np.zeros(len(start))
    for _ in range(most_steps):
        slope = slope_at(point)
        step = np.linalg.solve(slope.information, slope.score)
        yield (iterate := Iterate(point, slope, step, bool(step @ slope.score <= _SETTLED**2)))
        if iterate.is_settled:
            return
        if last @ slope.score < -(last @ slope.information @ last) / 2:  # the last step went far too far
            reach = float(np.abs(last).max()) / 2
        last = step * min(1.0, reach / np.abs(step).max())
        point = point + last
