"""Probes grouped by the class of rows that each was drawn on: stratified sampling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Uncertainty(NamedTuple):
    variance: float
    freedom: float  # degrees of freedom of that variance


class Strata:
    """`classes` has each probe's class. The classes are sampled in order, so the first `seen` have probes."""

    def __init__(self, classes: Sequence[int]) -> None:
        self.classes = np.array(classes)
        self.counts = np.bincount(self.classes)
        self.seen = len(self.counts)
        self.is_member = self.classes == np.arange(self.seen)[:, None]  # a row a class, a column a probe
        self._averaging = self.is_member / self.counts[:, None]

    @property
    def spare_probes(self) -> int:
        """Those left to measure a spread with, once each class has a mean."""
        return len(self.classes) - self.seen

    def means(self, values: np.ndarray | Sequence[float]) -> np.ndarray:
        """Of each class, from a value or a row of values a probe."""
        return self._averaging @ np.asarray(values)

    def deviations(self, values: np.ndarray) -> np.ndarray:
        """Of each probe, from the mean of its class."""
        return values - self.means(values)[self.classes]

    def deviations_of_sum(self, values: np.ndarray) -> np.ndarray:
        """Scaled so that their squares add up to the variance of the sum of the means."""
        counts = self.counts[self.classes]
        return self.deviations(values) / np.sqrt(counts * (counts - 1))

    def variances_of_means(self, values: np.ndarray) -> np.ndarray:
        return self.means(np.square(self.deviations(values))) / np.maximum(self.counts - 1, 1)

    def uncertainty_of_sum(self, variances: np.ndarray) -> Uncertainty:
        """With Satterthwaite's degrees of freedom, from unbiased estimates of each variance²."""
        variance = float(variances.sum())
        if self.counts.max() < 2:
            return Uncertainty(math.inf, 1.0)
        if variance == 0:
            return Uncertainty(0.0, 1.0)
        freedom = 1 / float((np.square(variances / variance) / (self.counts + 1)).sum()) - 2
        return Uncertainty(variance, max(1, min(freedom, self.spare_probes)))
