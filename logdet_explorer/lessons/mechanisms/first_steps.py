"""Why log det matters, what log Q is, and what one probe sees."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...runs.vectors import probe_vectors
from .dense import dense_log, forms


class Cloud(NamedTuple):
    """Points in the plane, and the two terms of their likelihood under the covariances spread² · shape."""

    points: np.ndarray
    shape: np.ndarray
    spreads: np.ndarray
    misfits: np.ndarray  # the mean of xᵀQ⁻¹x
    logdets: np.ndarray


@functools.cache
def cloud() -> Cloud:
    shape, spreads = np.array([[1.0, 0.6], [0.6, 1.0]]), np.arange(5, 21) / 10
    points = np.random.default_rng(0).multivariate_normal([0, 0], shape, 120, method="cholesky")
    misfit = forms(points.T, np.linalg.inv(shape)).mean()
    return Cloud(
        points, shape, spreads, misfit / spreads**2, np.linalg.slogdet(shape)[1] + 4 * np.log(spreads)
    )


class Pair(NamedTuple):
    Q: np.ndarray
    eigenvalues: np.ndarray
    L: np.ndarray


@functools.cache
def pairs() -> list[Pair]:
    """2 × 2 matrices, whose rows are coupled ever more strongly."""
    matrices = (np.array([[2.0, c], [c, 2.0]]) for c in np.arange(20) / 10)
    return [Pair(Q, np.linalg.eigvalsh(Q), dense_log(Q)) for Q in matrices]


class Chain(NamedTuple):
    """The logarithm of a chain of six points, and a hundred probes, a column each."""

    L: np.ndarray
    probes: np.ndarray


@functools.cache
def chain() -> Chain:
    Q = 2.5 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
    return Chain(dense_log(Q), probe_vectors(6, range(100), 0))
