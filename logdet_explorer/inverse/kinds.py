"""What the kinds of inverse share. Each has `entries(rows, columns)`, and `traces(derivatives)`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..intervals.estimate import Estimate
from ..matrices.operators import product


class Entries(NamedTuple):
    values: np.ndarray
    stderr: np.ndarray  # zero where an entry is exact but for rounding
    half_widths: np.ndarray


def sampled_entries(values: np.ndarray, stderr: np.ndarray, bounds: np.ndarray, unit: Estimate) -> Entries:
    """`bounds` are on the errors that are not random, and `unit` is an entry with a standard error of one."""
    return Entries(values, np.hypot(stderr, bounds / 2), unit.sampling_error * stderr + bounds)


def times(dQ: Any, X: np.ndarray) -> np.ndarray:
    return product(dQ, X) if isinstance(dQ, LinearOperator) else dQ @ X


def folded(dQ: sp.csr_array) -> sp.coo_array:
    """The lower triangle with the upper added to it, which has the same trace against a symmetric matrix."""
    lower = sp.tril(dQ, format="coo")
    lower.data = lower.data * np.where(lower.row == lower.col, 1, 2)
    return lower
