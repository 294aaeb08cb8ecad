"""Telling sketch, basis and probes apart among the vectors that a deflation multiplied.

M is log(Q/γ) throughout.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..matrices.operators import dots
from .attempts import Attempt
from .sampling import ROUNDING, agree


class Stages(NamedTuple):
    value: float
    sketch: np.ndarray
    basis: np.ndarray  # as it was multiplied, orthonormal or not
    probes: np.ndarray  # as they were multiplied, projected or not
    A: np.ndarray  # an orthonormal basis of the same span

    def project(self, X: np.ndarray) -> np.ndarray:
        return X - self.A @ (self.A.T @ X)

    @property
    def basis_loss(self) -> float:
        return float(np.abs(self.basis.T @ self.basis - np.eye(self.basis.shape[1])).max())

    @property
    def are_projected(self) -> bool:
        return agree(self.project(self.probes), self.probes)

    @property
    def drawn(self) -> np.ndarray:
        """The probes before their projection, if they were signs. A projection seldom flips one."""
        return np.sign(self.probes) if self.are_projected else self.probes

    @property
    def are_known_signs(self) -> bool:
        """Whether `drawn` is right, and holds signs."""
        return agree(_unit(self.project(np.sign(self.probes))), _unit(self.project(self.probes)))

    @property
    def reuses_sketch(self) -> bool:
        return bool(_lie_in(np.linalg.qr(np.hstack([self.A, self.sketch])).Q, self.probes).all())


def stages_of(run: Attempt, M: np.ndarray, width: int) -> Stages | None:
    """None unless `width` of the vectors span M times `width` others. The probes may come at any point."""
    for start in (0, width):
        stages = split_at(start, run, M, width)
        if stages.basis.shape[1] == width:
            return stages
    return None


def split_at(start: int, run: Attempt, M: np.ndarray, width: int) -> Stages:
    """With the sketch's vectors from `start` on. Any other vector in the span of A counts as basis."""
    sketch = run.vectors[:, start : start + width]
    others = np.delete(run.vectors, slice(start, start + width), axis=1)
    A = np.linalg.qr(M @ sketch).Q
    is_basis = _lie_in(A, others)
    return Stages(run.value, sketch, others[:, is_basis], others[:, ~is_basis], A)


def _lie_in(A: np.ndarray, X: np.ndarray) -> np.ndarray:
    rest = X - A @ (A.T @ X)
    return dots(rest, rest) <= ROUNDING * dots(X, X)


def _unit(X: np.ndarray) -> np.ndarray:
    return X / np.linalg.norm(X, axis=0)
