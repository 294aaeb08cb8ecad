"""Dense covariance matrices of Gaussian processes at random points of the unit cube, plus noise."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from .arguments import count, positive

# For half-integer smoothness the Matérn function is a polynomial in √(2ν) r times an exponential.
_MATERN_POLYNOMIALS = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}


def rbf_kernel(
    n: int, length: float = 0.3, noise: float = 0.01, dimensions: int = 1, seed: int = 0
) -> np.ndarray:
    """exp(−r²/2) for r = distance/length, plus noise·I."""
    r = _scaled_distances(n, length, dimensions, seed)
    r *= -0.5 * r
    return _plus_noise(np.exp(r, out=r), noise)


def matern_kernel(
    n: int, length: float = 0.3, noise: float = 0.01, dimensions: int = 2, seed: int = 0, nu: float = 1.5
) -> np.ndarray:
    """The Matérn covariance of smoothness nu = 0.5, 1.5 or 2.5, plus noise·I."""
    if nu not in _MATERN_POLYNOMIALS:
        raise ValueError(f"nu must be 0.5, 1.5 or 2.5, not {nu!r}.")
    r = math.sqrt(2 * nu) * _scaled_distances(n, length, dimensions, seed)
    return _plus_noise(np.polyval(_MATERN_POLYNOMIALS[nu], r) * np.exp(-r), noise)


def _scaled_distances(n: int, length: float, dimensions: int, seed: int) -> np.ndarray:
    points = np.random.default_rng(seed).random((count("n", n), count("dimensions", dimensions)))
    points = points[np.argsort(points[:, 0])] / positive("length", length)
    return cdist(points, points)


def _plus_noise(K: np.ndarray, noise: float) -> np.ndarray:
    K[np.diag_indices_from(K)] += positive("noise", noise)
    return K
