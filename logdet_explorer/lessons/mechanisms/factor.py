"""An incomplete factor of a small grid, at several tolerances."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...factors.ichol import ichol, in_order
from ...gallery import laplacian_2d
from .dense import dense_log, probe_variance

TOLERANCES = (0.5, 0.1, 0.03, 0.01, 3e-3, 1e-3, 0.0)


class Factor(NamedTuple):
    """C Cᵀ ≈ Q, for Q with a unit diagonal. C⁻¹ Q C⁻ᵀ = I + R."""

    Q: np.ndarray
    C: np.ndarray
    R: np.ndarray
    known: float  # log det C Cᵀ
    left: float  # tr log(I + R)
    scatter: float  # of one probe


@functools.cache
def factors() -> list[Factor]:
    Q = sp.csr_array(laplacian_2d(6) / 4)
    n, dense, found = Q.shape[0], Q.toarray(), []
    for tolerance in TOLERANCES:
        factor = ichol(in_order(Q, np.arange(n), is_band=True), tolerance)
        assert factor is not None
        C = factor.lower().toarray()
        M = np.linalg.solve(C, np.linalg.solve(C, dense).T)
        L = dense_log(M)
        found.append(
            Factor(dense, C, M - np.eye(n), factor.logdet, np.trace(L), abs(probe_variance(L)) ** 0.5)
        )
    return found
