"""How the user's question was turned into the log-determinant of a real, positive definite matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class NullSpace(NamedTuple):
    """An orthonormal basis. Each vector lives on one part of the rows, so they can share a few columns."""

    parts: np.ndarray  # the part of each row
    vectors: np.ndarray  # on the rows of a part, the first so many columns are its null vectors
    nullities: np.ndarray  # of each part
    uncertainty: float = 0.0  # that the basis leaves in the pseudo-determinant's logarithm


class Reduction(NamedTuple):
    """The answer is share · (log det of the operand + offset)."""

    n: int | None = None  # the order of the user's matrix, if that is not the operand's
    share: float = 1.0
    offset: float = 0.0
    rounding: float = 0.0  # of the offset
    is_complex: bool = False  # then the rest refers to its real form
    null_space: NullSpace | None = None
    kept: np.ndarray | None = None  # the rows that the operand has, if it lacks some

    @property
    def nullity(self) -> int:
        return 0 if self.null_space is None else int(self.null_space.nullities.sum()) // (1 + self.is_complex)
