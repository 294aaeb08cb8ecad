"""Hutch++ on a Newton polynomial that interpolates the logarithm at Leja points.

Reference: the earlier work of Mbingui, Tambue and Karambal, as their paper on OSA-IOP describes it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..krylov.approximation import Approximation, first_coordinate, mapped_product
from ..krylov.quadrature import Tridiagonal
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .osa_iop import osa_iop

_CANDIDATES = 2**14 + 1  # from which the points are picked
_MOST_DEGREE = 4096
_SPACING = 0.25  # of the trapezoid rule, in log s


def leja(run: Run) -> Iterator[Snapshot]:
    return osa_iop(replace(run, approximation=LejaPolynomial(*run.working_interval())))


class LejaPolynomial(Approximation):
    """log(Q) v ≈ Σ dₖ wₖ, with w₀ = v and wₖ₊₁ = ((Q − cI)/g − ξₖI) wₖ. Each product adds one degree."""

    def at(self, x: np.ndarray, degree: int) -> np.ndarray:
        (c, g), points = self._map(), _points_through(degree)[:degree]
        products = np.cumprod(np.vstack([np.ones(len(x)), (x - c) / g - points[:, None]]), axis=0)
        return self._differences(degree) @ products

    def forms(self, T: Tridiagonal) -> np.ndarray:
        return np.cumsum([term[0] for term in self._terms(T)])[1:]

    def action(self, T: Tridiagonal) -> np.ndarray:
        """The last term would need a basis vector beyond those that are kept."""
        return np.sum(list(self._terms(T))[:-1], axis=0)[:-1]

    def _map(self) -> tuple[float, float]:
        """c and g, for which c + gξ takes [−2, 2] to the interval."""
        return (self.low + self.high) / 2, (self.high - self.low) / 4

    def _terms(self, T: Tridiagonal) -> Iterator[np.ndarray]:
        degree, w = min(len(T.alpha), _MOST_DEGREE), first_coordinate(T)
        for difference, point in zip(self._differences(degree), _points_through(degree), strict=False):
            yield difference * w
            w = mapped_product(T, w, *self._map()) - point * w
        yield from [0 * w] * (len(T.alpha) - degree)

    def _differences(self, degree: int) -> np.ndarray:
        return _divided_differences(*self._map(), len(_points_through(degree)))[: degree + 1]


def _points_through(degree: int) -> np.ndarray:
    """At least degree + 1 of them: a power of two, so that few lists are ever made."""
    return _points(2 ** degree.bit_length())


@functools.cache
def _points(count: int) -> np.ndarray:
    """On [−2, 2], each as far from those before it as it can be, by the product of the distances."""
    candidates = 2 * np.cos(np.linspace(0, math.pi, _CANDIDATES))
    points, products = [], np.ones(_CANDIDATES)
    for _ in range(count):
        points.append(candidates[products.argmax()])
        products *= np.abs(candidates - points[-1])
    return np.array(points)


@functools.lru_cache(maxsize=64)
def _divided_differences(c: float, g: float, count: int) -> np.ndarray:
    """Of log(c + gξ), by dₖ = (−1)^(k+1) ∫ ds / Πⱼ(c/g + ξⱼ + s), since the usual table cancels."""
    x = np.maximum(c / g + _points(count), np.finfo(float).eps)
    s = np.exp(np.arange(math.log(1e-17 * x.min()), math.log(1e17 * x.max()), _SPACING))
    integrals = np.exp(-np.cumsum(np.log(x[:, None] + s), axis=0)[1:]) @ (_SPACING * s)
    return np.r_[math.log(c + 2 * g), integrals * (-1.0) ** np.arange(count - 1)]
