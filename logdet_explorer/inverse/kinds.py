"""What the kinds of inverse share. Each has `entries(rows, columns)`, and `traces(derivatives)`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..matrices.operators import product


class Entries(NamedTuple):
    values: np.ndarray
    stderr: np.ndarray


def times(dQ: Any, X: np.ndarray) -> np.ndarray:
    return product(dQ, X) if isinstance(dQ, LinearOperator) else dQ @ X


def folded(dQ: sp.csr_array) -> sp.coo_array:
    """The lower triangle with the upper added to it, which has the same trace against a symmetric matrix."""
    lower = sp.tril(dQ, format="coo")
    lower.data = lower.data * np.where(lower.row == lower.col, 1, 2)
    return lower
