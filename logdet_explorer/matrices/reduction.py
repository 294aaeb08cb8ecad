"""How the user's question was turned into the log-determinant of a real, positive definite matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

STATED, GIVEN = "as stated", "as given"  # how the reason for a nullity begins, if the user spoke


class NullSpace(NamedTuple):
    """An orthonormal basis. Each vector lives on one part of the rows, so they can share a few columns."""

    parts: np.ndarray  # the part of each row
    vectors: np.ndarray  # on the rows of a part, the first so many columns are its null vectors
    nullities: np.ndarray  # of each part
    misfit: float = 0.0  # how far the matrix is from sending it to zero, on the scale of its rows
    reason: str = ""  # why its dimension was taken to be this
    is_close: bool = False  # whether that was a close decision

    def basis(self) -> sp.csr_array:
        """With a column for each vector."""
        firsts = np.cumsum(self.nullities) - self.nullities
        rows, columns = self.vectors.nonzero()
        places = rows, firsts[self.parts[rows]] + columns
        return sp.csr_array(
            (self.vectors[rows, columns], places), shape=(len(self.parts), self.nullities.sum())
        )


class Skew(NamedTuple):
    """The part K = (Q − Qᵀ)/2 that averaging took away, where W scales Q to a unit diagonal."""

    norm: float  # a bound on that of W K W
    sketch: np.ndarray  # K W times a few standard normal vectors
    weights: np.ndarray  # the diagonal of W


class Reduction(NamedTuple):
    """The answer is share · (log det of the operand + offset)."""

    n: int | None = None  # the order of the user's matrix, if that is not the operand's
    share: float = 1.0
    offset: float = 0.0
    rounding: float = 0.0  # of the offset
    is_complex: bool = False  # then the rest refers to its real form
    null_space: NullSpace | None = None
    kept: np.ndarray | None = None  # the rows that the operand has, if it lacks some
    row_sizes: np.ndarray | None = None  # with a null space: the roots of the whole matrix's diagonal
    # What was dropped on the way, with the rows of the whole matrix. None if it is no more than rounding.
    null_residuals: np.ndarray | None = None  # the matrix times the null space's `vectors`
    skew: Skew | None = None

    @property
    def nullity(self) -> int:
        return 0 if self.null_space is None else int(self.null_space.nullities.sum()) // (1 + self.is_complex)
