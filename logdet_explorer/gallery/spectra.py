"""Dense matrices of prescribed spectrum. Each named spectrum runs from 1 to `condition`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.fft import dctn

from .arguments import at_least, count, positive


def with_spectrum(eigenvalues: Any, seed: int = 0) -> np.ndarray:
    """U diag(eigenvalues) Uᵀ for a random orthogonal U whose columns are spread over every row."""
    values = np.asarray(eigenvalues, dtype=float)
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise ValueError("eigenvalues must be a non-empty list of positive, finite numbers.")
    rng = np.random.default_rng(seed)
    Q = np.diag(rng.permutation(values))
    for _ in range(2):  # random signs and a cosine transform mix like a Haar matrix, in O(n² log n)
        signs = rng.choice([-1.0, 1.0], len(values))
        Q = dctn(signs[:, None] * Q * signs, norm="ortho", overwrite_x=True)
    return Q / 2 + Q.T / 2


def flat_spectrum(n: int, condition: float = 100.0, seed: int = 0) -> np.ndarray:
    """Evenly spaced eigenvalues."""
    return with_spectrum(flat_eigenvalues(n, condition), seed)


def algebraic_decay(n: int, condition: float = 1000.0, power: float = 2.0, seed: int = 0) -> np.ndarray:
    """Eigenvalues that fall towards 1 like k^−power."""
    return with_spectrum(algebraic_eigenvalues(n, condition, power), seed)


def exponential_decay(n: int, condition: float = 1000.0, ratio: float = 0.5, seed: int = 0) -> np.ndarray:
    """Eigenvalues that fall towards 1 like ratio^k."""
    return with_spectrum(exponential_eigenvalues(n, condition, ratio), seed)


def identity_plus_low_rank(n: int, condition: float = 1000.0, rank: int = 8, seed: int = 0) -> np.ndarray:
    """`rank` eigenvalues between √condition and condition, and the rest equal to 1."""
    return with_spectrum(low_rank_eigenvalues(n, condition, rank), seed)


def flat_eigenvalues(n: int, condition: float = 100.0, seed: int = 0) -> np.ndarray:
    return _stretched(-np.arange(count("n", n, 2)), condition)


def algebraic_eigenvalues(n: int, condition: float = 1000.0, power: float = 2.0, seed: int = 0) -> np.ndarray:
    return _stretched(np.arange(1.0, count("n", n, 2) + 1) ** -positive("power", power), condition)


def exponential_eigenvalues(
    n: int, condition: float = 1000.0, ratio: float = 0.5, seed: int = 0
) -> np.ndarray:
    if not 0 < ratio < 1:
        raise ValueError(f"ratio must lie between 0 and 1, not {ratio!r}.")
    return _stretched(ratio ** np.arange(count("n", n, 2)), condition)


def low_rank_eigenvalues(n: int, condition: float = 1000.0, rank: int = 8, seed: int = 0) -> np.ndarray:
    values = np.ones(count("n", n, count("rank", rank) + 1))
    values[:rank] = at_least("condition", condition, 1) ** np.linspace(1, 0.5, rank)
    return values


def _stretched(falling: np.ndarray, condition: float) -> np.ndarray:
    share = (falling - falling[-1]) / (falling[0] - falling[-1])
    return 1 + (at_least("condition", condition, 1) - 1) * share
