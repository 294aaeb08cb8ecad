"""Small matrices whose logarithms are known."""

from __future__ import annotations

import numpy as np


def symmetric(eigenvalues: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With random eigenvectors. The eigenvalues may have either sign, as those of a logarithm do."""
    U = np.linalg.qr(rng.standard_normal((len(eigenvalues),) * 2)).Q
    return (U * eigenvalues) @ U.T


def chain_logarithm(n: int, rng: np.random.Generator) -> np.ndarray:
    """An L with a large trace, which shows a wrong scale.

    Its entries off the diagonal are all positive, so that a probe's correlated entries show as bias.
    """
    distances = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return 0.6**distances + np.diag(rng.uniform(0.5, 2.0, n))
