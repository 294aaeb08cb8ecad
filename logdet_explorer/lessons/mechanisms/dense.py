"""The logarithm of a matrix that is small enough to look at."""

from __future__ import annotations

import numpy as np


def dense_log(Q: np.ndarray) -> np.ndarray:
    eigenvalues, U = np.linalg.eigh(Q)
    return U * np.log(eigenvalues) @ U.T


def forms(Z: np.ndarray, L: np.ndarray) -> np.ndarray:
    """zᵀ L z, for each column z."""
    return np.einsum("ij,ij->j", Z, L @ Z)


def probe_variance(L: np.ndarray) -> float:
    """Of one probe of random signs."""
    return 2 * float(np.square(L).sum() - np.square(L.diagonal()).sum())
