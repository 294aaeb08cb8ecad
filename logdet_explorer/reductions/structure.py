"""What makes the determinant of an unsymmetric matrix cheap: triangular blocks, and hidden symmetry."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..compiled.kernel import kernel
from ..matrices.csr import Csr, csr_arrays
from ..matrices.intake import EPSILON

_ROUNDINGS = 16 * EPSILON


def diagonal_blocks(A: sp.csr_array) -> tuple[sp.csr_array, np.ndarray]:
    """A without the entries between its strongly connected parts, which leaves its eigenvalues as they are.

    Also whether each row is a part by itself.
    """
    count, parts = connected_components(abs(A), connection="strong")
    if count > 1:
        A = A.copy()
        A.data[parts[A.indices] != np.repeat(parts, np.diff(A.indptr))] = 0
        A.eliminate_zeros()
    return A, np.bincount(parts)[parts] == 1


def symmetric_twin(A: sp.csr_array, tolerance: float) -> sp.csr_array | None:
    """D^½ A D^−½, if a positive diagonal D makes that symmetric to this relative tolerance.

    It has the eigenvalues of the real A, and keeps whatever asymmetry no D can take away.
    """
    mirror = A.T.tocsr()
    if not (np.array_equal(A.indptr, mirror.indptr) and np.array_equal(A.indices, mirror.indices)):
        return None
    ratios = A.data / mirror.data
    if not (ratios > 0).all():
        return None
    logs = sp.csr_array((np.log(ratios), A.indices, A.indptr), shape=A.shape)
    potential = np.full(A.shape[0], np.nan)
    if not _has_potential(csr_arrays(logs), potential, np.empty(A.shape[0], np.int64), tolerance):
        return None
    here, there = np.repeat(potential, np.diff(A.indptr)), potential[A.indices]
    left = logs.data - (there - here)
    left[np.abs(left) <= _ROUNDINGS * (1 + np.abs(here) + np.abs(there))] = 0
    twin = np.copysign(np.sqrt(np.abs(A.data)) * np.sqrt(np.abs(mirror.data)), A.data)
    twin = np.where(ratios == 1, A.data, twin) * np.exp(left / 2)
    return sp.csr_array((twin, A.indices, A.indptr), shape=A.shape)


@kernel
def _has_potential(steps: Csr, potential: np.ndarray, queue: np.ndarray, tolerance: float) -> bool:
    """Whether each entry is potential[j] − potential[i]. Those along a spanning forest set the potential."""
    indptr, indices, data = steps
    for root in range(len(potential)):
        if not np.isnan(potential[root]):
            continue
        potential[root], queue[0], taken, added = 0.0, root, 0, 1
        while taken < added:
            i = queue[taken]
            taken += 1
            for k in range(indptr[i], indptr[i + 1]):
                j = indices[k]
                if np.isnan(potential[j]):
                    potential[j], queue[added] = potential[i] + data[k], j
                    added += 1
                elif abs(potential[j] - potential[i] - data[k]) > tolerance:
                    return False
    return True
