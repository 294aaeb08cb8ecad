"""Random probes of a Chebyshev series for the logarithm.

Reference: Han, Malioutov and Shin, *Large-scale log-determinant computation through stochastic Chebyshev
expansions*.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..krylov.approximation import Approximation, first_coordinate, mapped_product
from ..krylov.quadrature import Tridiagonal
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .slq import slq


def chebyshev(run: Run) -> Iterator[Snapshot]:
    return slq(replace(run, approximation=ChebyshevSeries(*run.working_interval())))


class ChebyshevSeries(Approximation):
    """log Q ≈ Σ cₖ Tₖ(Y), where Y is Q with the interval mapped to [−1, 1]."""

    def coefficients(self, degree: int) -> np.ndarray:
        a, b, k = math.sqrt(self.low), math.sqrt(self.high), np.arange(1, degree + 1)
        return np.r_[2 * math.log((a + b) / 2), -2 * ((a - b) / (a + b)) ** k / k]

    def at(self, x: np.ndarray, degree: int) -> np.ndarray:
        return np.polynomial.Chebyshev(self.coefficients(degree), (self.low, self.high))(x)

    def forms(self, T: Tridiagonal) -> np.ndarray:
        """m products give degree 2m, since T₂ₖ = 2Tₖ² − 1 and T₂ₖ₊₁ = 2TₖTₖ₊₁ − T₁."""
        centre, radius = (self.high + self.low) / 2, (self.high - self.low) / 2
        previous = first_coordinate(T)
        w = mapped_product(T, previous, centre, radius)
        moments = [1.0, w[0], 2 * w @ w - 1]
        for _ in range(1, len(T.alpha)):
            previous, w = w, 2 * mapped_product(T, w, centre, radius) - previous
            moments += [2 * previous @ w - moments[1], 2 * w @ w - 1]
        return np.cumsum(self.coefficients(len(moments) - 1) * moments)[2::2]
