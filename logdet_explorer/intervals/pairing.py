"""The sampling error of a difference between two estimates that share their probes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .control_variates import Controlled
from .estimate import Estimate
from .outliers import MOST_SKEWNESS
from .strata import Strata

_MOST_OF_A_MEAN = 0.55  # skewness: more would double the interval of a few probes, for a rare case


class Draws(NamedTuple):
    """One independent set of probes. It adds the sum of its classes' means to an estimate."""

    strata: Strata
    probes: Controlled


def plain_draws(samples: np.ndarray, variance: float) -> Draws:
    """Of one class, in an estimate with this variance."""
    strata = Strata([0] * len(samples))
    plain = float(strata.variances_of_means(samples)[0])
    return Draws(strata, Controlled(samples, inflation=max(1.0, variance / plain) if plain else 1.0))


def paired_error(first: Sequence[Draws], second: Sequence[Draws]) -> Estimate:
    """About a value of zero. Two matrices may differ in one direction, so it allows for skewness."""
    total = Estimate(0.0, 0.0)
    for (strata, a), (_, b) in zip(first, second, strict=True):
        variances = max(a.inflation, b.inflation) * strata.variances_of_means(a.values - b.values)
        variances += np.square(np.sqrt(a.hidden_variances) - np.sqrt(b.hidden_variances))
        variance, freedom = strata.uncertainty_of_sum(variances)
        skewness = min(MOST_SKEWNESS / math.sqrt(len(a.values)), _MOST_OF_A_MEAN)
        total = total.plus(Estimate(0.0, variance, freedom, skewness=skewness))
    return total
