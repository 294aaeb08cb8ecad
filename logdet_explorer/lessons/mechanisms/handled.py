"""What the handled figures start from. The browser computes the rest, in `mathematics.js`."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...factors.colouring import colour, series_weights
from ...gallery import laplacian_2d, with_spectrum
from ...runs.vectors import SKETCH, probe_vectors
from .dense import dense_log, forms, probe_variance

ORDER, LOOSE = 60, 6  # eigenvalues in all, and those that are dragged one by one
SIDE, COLOURS = 7, (2, 3, 4, 5, 6)
_SHUFFLES = 101


class Eigenbasis(NamedTuple):
    """For any λ, `gallery.with_spectrum(λ)` is U diag(λ) Uᵀ. The vectors are those of the seed 0."""

    U: np.ndarray
    probe: np.ndarray  # Uᵀz
    columns: np.ndarray  # Uᵀs, a row for each random column s of a sketch


@functools.cache
def eigenbasis() -> Eigenbasis:
    U = np.linalg.eigh(with_spectrum(np.arange(1, ORDER + 1)))[1]
    z, S = probe_vectors(ORDER, [0], 0)[:, 0], probe_vectors(ORDER, range(LOOSE), 0, stream=SKETCH)
    return Eigenbasis(U, z @ U, S.T @ U)


class Grid(NamedTuple):
    """The colourings have a row for each number of COLOURS."""

    L: np.ndarray
    at_random: np.ndarray
    by_library: np.ndarray


@functools.cache
def grid() -> Grid:
    Q = laplacian_2d(SIDE, 0.1)
    L, generator = dense_log(Q.toarray()), np.random.default_rng(0)

    def typical(count: int) -> np.ndarray:
        """The median of many, since one alone may be lucky on so small a grid."""
        drawn = list(generator.integers(count, size=(_SHUFFLES, SIDE**2)))
        drawn.sort(key=lambda colours: probe_variance(L * (colours[:, None] == colours)))
        return drawn[_SHUFFLES // 2]

    by_library = [colour(series_weights(Q), count) for count in COLOURS]
    return Grid(L, np.array([typical(count) for count in COLOURS]), np.array(by_library))


class Scatter(NamedTuple):
    """A number of each kind for every probe z."""

    wanted: np.ndarray  # zᵀ log(Q) z
    cheap: np.ndarray  # zᵀ Q z − tr Q, whose mean is zero
    truth: float


@functools.cache
def scatter() -> Scatter:
    Q = laplacian_2d(9, 0.5).toarray()
    L, Z = dense_log(Q), probe_vectors(len(Q), range(80), 0)
    return Scatter(forms(Z, L), forms(Z, Q) - np.trace(Q), float(np.trace(L)))
