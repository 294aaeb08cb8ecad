"""Random probes of a rational function: Cauchy's integral for the logarithm, by the trapezoid rule.

Each node needs a shifted solve, and one Krylov space serves them all, as in multi-shift conjugate gradients.
A node then costs no product, so there are enough of them for any spectrum that double precision can hold.

References: Aune, Simpson and Eidsvik, *Parameter estimation in high dimensional Gaussian distributions*;
Hale, Higham and Trefethen, *Computing A^α, log(A), and related matrix functions by contour integrals*.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ellipj, ellipkm1

from ..krylov.approximation import Approximation
from ..krylov.quadrature import SINGULAR, Tridiagonal
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .slq import slq

_LOG_ACCURACY = 36  # the error falls as exp(−2π² nodes / (log κ + 6))


def contour(run: Run) -> Iterator[Snapshot]:
    pilot = run.pilot()
    high = 4 * float((pilot.alpha + pilot.beta).max())
    low = max(run.lower_bound, pilot.lower_bound, SINGULAR * high)
    return slq(replace(run, approximation=ContourRule(low, high)))


class ContourRule(Approximation):
    """log x ≈ log √(low·high) + Im Σ weightⱼ · y / (poleⱼ − y), with y = x / √(low·high)."""

    def at(self, x: np.ndarray, nodes: int) -> np.ndarray:
        (poles, weights), y = _rule(self.high / self.low, nodes), x[:, None] / self._centre
        return math.log(self._centre) + (y / (poles - y) @ weights).imag

    def forms(self, T: Tridiagonal) -> np.ndarray:
        condition = self.high / self.low
        nodes = math.ceil(_LOG_ACCURACY * (math.log(condition) + 6) / (2 * math.pi**2))
        poles, weights = _rule(condition, nodes)
        alpha, squares = T.alpha / self._centre, np.square(T.beta / self._centre)
        # Of poleⱼI − T, with which conjugate gradients update each shift's solution.
        pivots = poles - alpha[0]
        residuals, forms = np.ones(nodes), alpha[0] / pivots  # e₁ᵀ T (poleⱼI − T)⁻¹ e₁
        history = [forms @ weights]
        for j in range(1, len(alpha)):
            residuals = residuals * squares[j - 1] / pivots**2
            pivots = poles - alpha[j] - squares[j - 1] / pivots
            forms = forms + poles * residuals / pivots
            history.append(forms @ weights)
        return math.log(self._centre) + np.imag(history)

    @property
    def _centre(self) -> float:
        return math.sqrt(self.low) * math.sqrt(self.high)


@functools.lru_cache(maxsize=64)
def _rule(condition: float, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Poles and weights for [κ^−½, κ^½], on a contour that Jacobi's elliptic functions lay around it."""
    root = condition**0.25
    k = (root - 1) / (root + 1)
    K = float(ellipkm1(4 * root / (root + 1) ** 2))
    s, c, d, _ = ellipj(K * ((2 * np.arange(nodes) + 1) / nodes - 1), k * k)
    # The same functions, half an imaginary period further on.
    below = 1 + k * s * s
    sn = ((1 + k) * s + 1j * c * d) / below / math.sqrt(k)
    cn_dn = (1 + k) / math.sqrt(k) * (c - 1j * s * d) * (d - 1j * k * s * c) / below**2
    w = (1 / k + sn) / (1 / k - sn)
    return w * w, -8 * K / (k * math.pi * nodes) * 2 * np.log(w) / w * cn_dn / (1 / k - sn) ** 2
