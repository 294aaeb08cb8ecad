"""How finely the entries were written: in single precision, or to a few decimals or digits.

Only the numbers themselves can tell, since a rounded matrix reaches us as an ordinary array. Whole numbers,
and a few plain values such as a stencil's, are taken as exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .intake import EPSILON, stored_values

_SAMPLE, _PROBES = 4096, 16
_LEAST_DISTINCT = 8  # values. Fewer will do if they have many digits
_MOST_DIGITS, _SURELY_ROUNDED_DIGITS = 13, 5
_OUTSTANDING = 10  # times the median, in a squared singular value
_SMALLEST = np.finfo(float).tiny / EPSILON  # under this, a number's digits are lost to underflow
_ROWS_BEYOND_CHANCE, _MOST_ROWS = 50, 0.95
_DECISIVE = 1.0  # in the logarithm
_SINGLE = 8 * float(np.finfo(np.float32).eps)  # such entries were seldom rounded only once


class Movement(NamedTuple):
    size: float  # about three standard deviations of tr(Q⁻¹ δQ), or somewhat more if Q is sparse
    reaches_zero: bool  # whether one eigenvalue alone is as small as its rounding


class EntryRounding(NamedTuple):
    """An entry x is a multiple of the larger of `step` and `share`·|x|, or about so."""

    step: float
    share: float
    words: str
    is_sure: bool = True  # short decimals are as likely to have been typed

    def deviations(self, sizes: np.ndarray) -> np.ndarray:
        """The standard deviation of the rounding in each row, relative to the size of its entries."""
        return np.maximum(self.step / sizes, self.share) / math.sqrt(12)

    def greatest_movement(self, sizes: np.ndarray, inverse_norm: float) -> Movement:
        """With no solves: from ‖A⁻¹‖_F, for the matrix scaled to a unit diagonal."""
        size = 3 * math.sqrt(2) * float(self.deviations(sizes).max()) * inverse_norm
        return Movement(size, size >= _DECISIVE)

    def movement(self, matrix: Any, sizes: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]) -> Movement:
        """`solve` applies the matrix's inverse, and `sizes` are those of its rows."""
        roots = np.sqrt(sizes * self.deviations(sizes))[:, None]
        X = np.random.default_rng(0).standard_normal((len(sizes), _PROBES))
        once = roots * solve(roots * X)
        squares, mixtures = np.linalg.eigh(once.conj().T @ once / _PROBES)
        stands_out, shares = squares > _OUTSTANDING * abs(np.median(squares)), np.ones(_PROBES)
        if sp.issparse(matrix) and stands_out.any():
            # Only stored entries were rounded, and a widely spread eigenvector meets few of them.
            weights = np.square(np.abs(once @ mixtures[:, stands_out]))
            weights /= np.maximum(weights.sum(axis=0), _SMALLEST)
            shares[stands_out] = np.minimum(1, np.diff(matrix.indptr) @ np.square(weights))
        total = 3 * math.sqrt(2 * abs(squares @ shares))
        if total < _DECISIVE:
            return Movement(total, False)
        largest = np.linalg.norm(roots * solve(roots * once)) / np.linalg.norm(once)  # a power step
        return Movement(total, bool(3 * math.sqrt(2 * shares[-1]) * largest >= _DECISIVE))


_IN_SINGLE = EntryRounding(0.0, _SINGLE, "are in single precision")


def entry_rounding(matrix: Any, epsilon: float) -> EntryRounding | None:
    """None if the entries look exact, or have all the digits of double precision."""
    stored = stored_values(matrix)
    picked = (
        stored
        if len(stored) <= _SAMPLE
        else stored[np.random.default_rng(0).integers(len(stored), size=_SAMPLE)]
    )
    values = np.unique(np.abs([picked.real, picked.imag]))
    values = values[values > _SMALLEST]
    if not len(values) or (values[-1] < 1 / epsilon / 64 and (values % 1 == 0).all() and (values % 10).any()):
        return None
    couplings = np.setdiff1d(values, np.abs(matrix.diagonal()))
    is_plain = len(couplings) < _LEAST_DISTINCT  # as in a stencil or a graph
    for bits in (8, 11):  # of bfloat16 and float16, and of such as 4 and 0.25
        if (np.frexp(values)[0] * 2**bits % 1 == 0).all():
            is_half = epsilon > EPSILON and not is_plain
            return EntryRounding(0.0, 2.0 ** (1 - bits), "are in half precision") if is_half else None
    noise = 4 * epsilon
    step, in_largest = _coarsest_step(values, 10.0 ** math.floor(math.log10(values[-1])), noise)
    _, digits = _coarsest_step(values, 10.0 ** np.floor(np.log10(values)), noise)
    most = max(digits, in_largest)
    is_sure = most >= _SURELY_ROUNDED_DIGITS
    if most and (is_plain if most < 4 else len(values) < 3):
        return _IN_SINGLE if epsilon > EPSILON else None  # it cannot hold such as 0.1
    if most and epsilon == EPSILON and _rows_balance(matrix):
        return None
    if in_largest > 1:
        hundreds = couplings / (100 * step)
        if len(couplings) and (np.abs(hundreds - hundreds.round()) <= noise * hundreds).all():
            # Only the diagonal has the last digits, as when a graph Laplacian is shifted.
            return _IN_SINGLE if epsilon > EPSILON else None
        return EntryRounding(step, 0.0, f"are multiples of {step:.0e}", is_sure)
    if digits > 1:
        return EntryRounding(0.0, 10.0 ** (1 - digits) / 2, f"have {digits} significant digits", is_sure)
    with np.errstate(over="ignore"):
        is_single = epsilon > EPSILON or ((values == np.float32(values)).all() and _look_inexact(values))
    return _IN_SINGLE if is_single else None


def _rows_balance(matrix: Any) -> bool:
    """Whether nearly all of many rows sum to zero, which they would not do after a rounding."""
    sizes = abs(matrix).sum(axis=1)
    is_balanced = (np.abs(matrix.sum(axis=1)) <= 64 * EPSILON * sizes) & (sizes > 0)
    return bool(is_balanced.sum() >= max(_ROWS_BEYOND_CHANCE, _MOST_ROWS * np.count_nonzero(sizes)))


def _look_inexact(values: np.ndarray) -> bool:
    """Numbers such as 1 + 2⁻²⁰ are single by design, and have few of their bits set."""
    bits = np.bitwise_count((np.frexp(values)[0] * 2**24).astype(np.int64))
    return len(values) >= _LEAST_DISTINCT or bool(((bits >= 6) & (bits <= 18) & (values % 1 != 0)).any())


def _coarsest_step(values: np.ndarray, leading: Any, noise: float) -> tuple[Any, int]:
    """The unit of the last digit that most values use, and how many digits that is from `leading` on."""
    for digits in range(1, min(_MOST_DIGITS, int(-math.log10(8 * noise))) + 1):
        step = leading * 10.0 ** (1 - digits)
        units = values / step
        if (np.abs(units - units.round()) <= noise * units).all():
            return (step, digits) if np.mean(units.round() % 10 != 0) > 0.5 else (0.0, 0)
    return 0.0, 0
