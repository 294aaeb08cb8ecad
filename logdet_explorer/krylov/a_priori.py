"""The a priori error bounds of Mbingui, Tambue and Karambal, for a spectrum in [low, high].

Each holds for every Bernstein ellipse E_ρ that avoids zero, so it is minimised over ρ. The ellipse is laid
around the spectrum of Q/γ with γ = √(low·high), which makes M_ρ = max |log z| independent of scale.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np


def action_bound(low: float, high: float, steps: Any) -> np.ndarray:
    """‖log(Q) v − y_m‖ for a unit v: 4 M_ρ / ((ρ − 1) ρ^(m−1)).

    The exponent is the one that the paper's proof reaches; its lemma states m.
    """
    return _ellipse_bound(low, high, np.asarray(steps) - 1)


def quadrature_bound(low: float, high: float, steps: Any) -> np.ndarray:
    """|vᵀ log(Q) v − Gauss rule| for a unit v: 4 M_ρ / ((ρ − 1) ρ^(2m−1)).

    The m-point rule is exact to degree 2m − 1, which gives this exponent; the paper's lemma states 2m.
    """
    return _ellipse_bound(low, high, 2 * np.asarray(steps) - 1)


def hutchpp_error(m_vec: int, failure: float = 0.05) -> float:
    """The ε in |estimate − tr L| ≤ ε tr L, which fails with probability at most `failure`.

    The paper gives ε only up to a constant. This one is Chebyshev's inequality on the variance bound
    2 (tr L)² / (r (k − 1)), for k Gaussian columns that sketch a semidefinite L and r probes.
    """
    if m_vec < 6 or not 0 < failure < 1:
        raise ValueError("m_vec must be at least 6, and failure must lie between 0 and 1.")
    k = m_vec // 3
    return math.sqrt(2 / ((m_vec - 2 * k) * (k - 1) * failure))


def osa_iop_error_bound(
    n: int, low: float, high: float, depth: int, m_vec: int, trace: float, failure: float = 0.05
) -> float:
    """The total error of OSA-IOP, where `trace` is tr log(Q/low). The stability factor C_inc is one."""
    return float(n * action_bound(low, high, depth)) + hutchpp_error(m_vec, failure) * abs(trace)


def oslq_error_bound(
    n: int, low: float, high: float, depth: int, m_vec: int, trace: float, failure: float = 0.05
) -> float:
    """The total error of OSLQ, where `trace` is tr log J.

    OSLQ sketches J, not log J, so the ε term is the paper's claim and no theorem: it can fail when a few
    small eigenvalues make up most of tr log J.
    """
    forms = n + m_vec // 3
    return float(forms * quadrature_bound(low, high, depth)) + hutchpp_error(m_vec, failure) * abs(trace)


def _ellipse_bound(low: float, high: float, exponents: np.ndarray) -> np.ndarray:
    if not 0 < low <= high < math.inf:
        raise ValueError(f"The spectral interval must satisfy 0 < low ≤ high, not [{low}, {high}].")
    root = math.sqrt(high / low)
    if root == 1:
        return np.zeros(exponents.shape)
    # The ellipse through zero has ρ = (√κ + 1)/(√κ − 1). The best ρ nears it as the depth grows.
    log_rho = math.log1p(2 / (root - 1)) * (1 - np.geomspace(1e-4, 0.9, 40))
    boundary = np.cosh(log_rho[:, None] + 1j * np.linspace(0, math.pi, 65))
    z = (root + 1 / root) / 2 + (root - 1 / root) / 2 * boundary
    M = np.abs(np.log(np.where(z == 0, np.finfo(float).tiny, z))).max(axis=1)
    return (4 * M / np.expm1(log_rho) * np.exp(-exponents[..., None] * log_rho)).min(axis=-1)
