"""What the banded and the multifrontal factorisation share. A is Q, scaled to a unit diagonal."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..compiled.workers import Workers


class Selected(NamedTuple):
    """Some entries of A⁻¹."""

    values: np.ndarray
    sizes: np.ndarray  # of the terms that each was summed from, which may have cancelled


class Factor(Protocol):
    """Π A Πᵀ = L Lᵀ. Given `workers`, a solve may use their threads and can be cancelled."""

    def forward(self, B: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        """L⁻¹ Π B"""

    def backward(self, Y: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        """Πᵀ L⁻ᵀ Y"""

    def selected_inverse(self, rows: np.ndarray, columns: np.ndarray, workers: Workers) -> Selected | None:
        """None if the factor has no room for one of these places. It has for all those of A."""


class Numbers(NamedTuple):
    diagonal: np.ndarray  # of L
    gram: np.ndarray  # XᵀA⁻¹X, in its upper triangle
    factor: Factor | None  # if it was kept


class Analysis(Protocol):
    """All that depends on the pattern alone. It serves any matrix whose entries lie within that."""

    @property
    def entries(self) -> float:
        """Of the factor."""

    @property
    def work(self) -> float:
        """Of the numbers, in the time of a flop."""

    def memory(self, keeps: bool, item_bytes: int = 8) -> float:
        """About the most bytes that the numbers take at once."""

    def factorise(
        self, Q: Any, weights: np.ndarray, X: np.ndarray, dtype: np.dtype, keeps: bool, workers: Workers
    ) -> Numbers:
        """Of A = diag(weights) Q diag(weights). X has BORDER random columns."""
