"""What the probes' Ritz values say of the few eigenvalues at the ends of the spectrum.

An eigenvalue whose logarithm lies b from the mean adds b·χ² to a probe: a variance of 2b², and a third
cumulant of 8b³. When a few such terms make most of the variance, the probes are skewed, and it pays to
deflate them. The probes' own skewness is a poor witness: it is least in just those samples that mislead.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..krylov.depth import Lane

MOST_SKEWNESS = math.sqrt(8)  # that of χ² with one degree of freedom
_SKEWING = 4  # eigenvalues: the sum of more is nearly normal
_OUTLIERS = 8  # eigenvalues, which twice as many deflated directions catch well
_DEFLATION_GAIN = 5  # in variance: it takes up to three times as long
_CHANCE = 2  # times by which skewed probes may understate their variance
WIDEST_SKEWED_SPREAD = 200  # of a probe: no eigenvalue that double precision can hold skews a wider one


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Ritz values, the furthest from the mean first."""

    distances: np.ndarray  # of their logarithms from the mean
    counts: np.ndarray  # how many eigenvalues each stands for

    def outermost(self, eigenvalues: float) -> Spectrum:
        capped = np.minimum(np.cumsum(self.counts), eigenvalues)
        return Spectrum(self.distances, np.diff(capped, prepend=0))

    @property
    def variance(self) -> float:
        """Of one Gaussian probe. Random signs have less, by what lies on the diagonal."""
        return 2 * float(self.counts @ np.square(self.distances))

    def skewness(self, variance: float) -> float:
        """Of one probe, whose variance was measured."""
        second, third = self._cumulants_of_ends
        skewness = third / (max(variance, second) ** 1.5 or 1)
        return max(-MOST_SKEWNESS, min(skewness, MOST_SKEWNESS))

    @functools.cached_property
    def _cumulants_of_ends(self) -> tuple[float, float]:
        ends = self.outermost(_SKEWING)
        return ends.variance, 8 * float(ends.counts @ ends.distances**3)


def spectrum_seen(lanes: Sequence[Lane], classes: int = 1, scale: float = 1.0, powers: int = 0) -> Spectrum:
    """From probes on one of so many classes each, with so many powers of M/scale − I as control variates."""
    started = [lane.T for lane in lanes if lane.T.weight]
    if not started:
        return Spectrum(np.zeros(1), np.zeros(1))
    nodes = np.concatenate([T.coarse_rule[0] for T in started])
    counts = np.concatenate([T.weight * T.coarse_rule[1] for T in started]) * classes / len(lanes)
    logs = np.log(np.maximum(nodes, np.finfo(float).eps * nodes.max()))
    if powers:
        excess = nodes / scale - 1
        logs -= excess - excess**2 / 2 if powers == 2 else excess
    distances = logs - counts @ logs / counts.sum()
    order = np.argsort(-np.abs(distances))
    return Spectrum(distances[order], counts[order])


def spread_if_deflated(spectrum: Spectrum, variance: float) -> float | None:
    """Of one probe, if a few eigenvalues hold so much of this variance that it pays to deflate them."""
    rest = max(0.0, spectrum.variance - spectrum.outermost(_OUTLIERS).variance)
    holds_most = _DEFLATION_GAIN * rest < min(_CHANCE * variance, spectrum.variance)
    return math.sqrt(rest) if holds_most else None
