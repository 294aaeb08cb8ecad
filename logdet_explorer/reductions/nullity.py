"""Judging how many of a matrix's smallest eigenvalues are zeros.

A computed zero is never zero, only as small as the noise. So each count is a *reading*, with a gap: how many
times larger the next eigenvalue is than those zeros, and than the noise. A reading is clear if its gap is
wide and it has no rival. All eigenvalues here are ascending, and of a matrix with a diagonal of about one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..matrices.errors import INDEFINITE_ADVICE, MatrixError

LARGEST_ZERO = 256  # times the level of the noise
CLEAR_GAP = 100
_RIVAL_GAP = 30
_COMFORTABLE_GAP = 1e4
_RESOLVED = 6  # times the noise of arithmetic
_SEPARATED = 4  # the least gap of a stated nullity
_STEADY_DECAY = 10  # a gap must exceed the ratios that follow it so many times
_LARGEST_STATED_ZERO = 1e-7


class Noise(NamedTuple):
    """The levels at which zeros lie."""

    arithmetic: float
    entries: float = 0.0  # if those look rounded
    rounding: str = ""  # completes "the entries ..."
    is_surely_rounded: bool = False  # short decimals may well be exact

    @property
    def level(self) -> float:
        return max(self.arithmetic, self.entries)


class Judgement(NamedTuple):
    nullity: int
    gap: float
    largest_zero: float = 0.0
    rounding: str = ""  # if the zeros are such only because the entries were rounded

    @property
    def is_close(self) -> bool:
        """Whether the user should hear of it."""
        return self.gap < _COMFORTABLE_GAP or bool(self.rounding)

    def __str__(self) -> str:
        if not self.nullity:
            return f"scaled, the smallest eigenvalue is {self.gap:.2g} times its rounding"
        reason = (
            f"scaled, the zeros are at most {self.largest_zero:.1g}, "
            f"and the next eigenvalue is {self.gap:.2g} times larger"
        )
        return (
            f"{reason}; the entries {self.rounding}, and were taken as rounded" if self.rounding else reason
        )


def judged(eigenvalues: np.ndarray, noise: Noise) -> Judgement | None:
    """None if no reading is clear."""
    require_semidefinite(eigenvalues[0], noise)
    exact = _clear_reading(eigenvalues, noise.arithmetic)
    if noise.entries <= noise.arithmetic:
        return exact
    rounded = _clear_reading(eigenvalues, noise.entries)
    if rounded is not None and exact is not None and rounded.nullity == exact.nullity:
        return exact
    if rounded is not None and rounded.nullity:
        rounded = rounded._replace(rounding=noise.rounding)
    if exact is None:
        return rounded
    if exact.nullity:  # zeros so small would seldom outlive a rounding
        return None if rounded is not None and noise.is_surely_rounded else exact
    if noise.is_surely_rounded:
        return rounded
    return exact if rounded is None else None


def require_semidefinite(smallest: float, noise: Noise) -> None:
    if smallest < -LARGEST_ZERO * noise.level:
        raise MatrixError(
            "The matrix is indefinite, not positive semidefinite: scaled, it has an eigenvalue of "
            f"{smallest:.3g} or less. {INDEFINITE_ADVICE}"
        )


def _gaps(eigenvalues: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """For each count from zero on: the size of its zeros, and its gap."""
    sizes = np.maximum.accumulate(np.r_[level, np.abs(eigenvalues[:-1])])
    return sizes, eigenvalues / sizes


def _clear_reading(eigenvalues: np.ndarray, level: float) -> Judgement | None:
    sizes, gaps = _gaps(eigenvalues, level)
    rivals = np.flatnonzero((sizes <= LARGEST_ZERO * level) & (gaps >= _RIVAL_GAP))
    if len(rivals) != 1:
        return None
    count = int(rivals[0])
    # The eigenvalues of a smooth kernel fall by a steady ratio, through the noise and beyond.
    following = gaps[count + 1 : count + 3]
    steady_ratio = following.min() if len(following) == 2 else 0
    needed = np.clip(_STEADY_DECAY * steady_ratio, CLEAR_GAP, _COMFORTABLE_GAP)
    return (
        Judgement(count, float(gaps[count]), float(sizes[count]))
        if not count or gaps[count] >= needed
        else None
    )


def objection(eigenvalues: np.ndarray, noise: Noise, count: int) -> str | None:
    """Why this cannot be the nullity, as the user says that it is. There must be one eigenvalue more."""
    sizes, gaps = _gaps(eigenvalues, noise.arithmetic)
    following = eigenvalues[count]
    if count and not may_be_zero(sizes[count], following, noise):
        return f"scaled, the last of those eigenvalues is {eigenvalues[count - 1]:.2g}, which is not zero"
    if not is_resolved(following, noise) or gaps[count] < _SEPARATED:
        return (
            f"the rest is still singular, since its smallest eigenvalue, scaled, is {following:.1g}. Either "
            "the nullity is larger, or the precision cannot resolve the rest"
        )
    return None


def may_be_zero(eigenvalue: float, following: float, noise: Noise) -> bool:
    """On the user's word: it lies within the noise, or is small and stands apart from the next one."""
    is_small = eigenvalue <= max(LARGEST_ZERO * noise.level, _LARGEST_STATED_ZERO)
    return eigenvalue <= _RIVAL_GAP * noise.level or (is_small and following >= _RIVAL_GAP * eigenvalue)


def is_resolved(eigenvalue: float, noise: Noise) -> bool:
    return eigenvalue >= _RESOLVED * noise.arithmetic


def as_stated(eigenvalues: np.ndarray, noise: Noise, count: int) -> Judgement:
    sizes, gaps = _gaps(eigenvalues, noise.arithmetic)
    return Judgement(count, float(gaps[count]), float(sizes[count]))


def likely_counts(eigenvalues: np.ndarray, noise: Noise) -> list[int]:
    """The one or two with the widest gaps, among those that have a gap and would meet no objection."""
    gaps = _gaps(eigenvalues, noise.arithmetic)[1]
    widest = [count for count in np.argsort(-gaps)[:8].tolist() if gaps[count] >= _RIVAL_GAP]
    return sorted([count for count in widest if objection(eigenvalues, noise, count) is None][:2])


def may_be_resolved(eigenvalues: np.ndarray, noise: Noise) -> bool:
    """Whether those beyond the noise all stand clear of it, so that an exact basis would be enough."""
    return is_resolved(eigenvalues[eigenvalues > noise.arithmetic].min(initial=np.inf), noise)
