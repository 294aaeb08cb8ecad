"""The paper's two algorithms with a dense logarithm, so that what each line finds can be shown."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ...gallery import laplacian_2d, with_spectrum
from ...runs.vectors import SKETCH, probe_vectors
from .dense import dense_log, forms, probe_variance

COLUMNS = 6  # a third of the vectors
EIGENVALUES = 0.5 + 0.5 * 500 * 0.25 ** np.arange(30)
GAMMAS = (0.02, 0.1, 0.5, 1.0, 2.5, 10.0, 250.0)
DIRECTIONS = (1, 2, 3, 5, 7, 10, 20, 50, 100, 200)
_GRID_SIDE, _GRID_GAMMA = 30, 3.3


class Lines(NamedTuple):
    """One run at one γ. The arrays have an entry for each eigenvalue, the largest first."""

    gamma: float
    logs: np.ndarray  # the eigenvalues of M = log(Q/γ)
    in_random: np.ndarray  # the share of each eigenvector that lies in the span of S
    in_sketch: np.ndarray  # and in that of Y
    left: np.ndarray  # the eigenvalues of P M P
    inside: float  # tr(AᵀMA)
    outside: float  # the mean of the probes
    scatter: float  # of that mean
    plain_scatter: float  # of SLQ, with as many vectors in all

    @property
    def shift(self) -> float:
        return len(self.logs) * math.log(self.gamma)


@functools.cache
def osa_iop_lines() -> list[Lines]:
    return [_lines(gamma, sketches_logarithm=True) for gamma in GAMMAS]


@functools.cache
def oslq_lines() -> list[Lines]:
    return [_lines(gamma, sketches_logarithm=False) for gamma in GAMMAS]


def _lines(gamma: float, sketches_logarithm: bool) -> Lines:
    Q, n = with_spectrum(EIGENVALUES), len(EIGENVALUES)
    M, U = dense_log(Q / gamma), np.linalg.eigh(Q)[1][:, ::-1]
    S, Z = probe_vectors(n, range(COLUMNS), 0, stream=SKETCH), probe_vectors(n, range(COLUMNS), 0)
    A = np.linalg.qr((M if sketches_logarithm else Q) @ S)[0]
    left = _deflated(M, A)
    return Lines(
        gamma,
        logs=np.log(EIGENVALUES / gamma),
        in_random=np.square(U.T @ np.linalg.qr(S)[0]).sum(axis=1),
        in_sketch=np.square(U.T @ A).sum(axis=1),
        left=np.linalg.eigvalsh(left)[::-1],
        inside=float(forms(A, M).sum()),
        outside=float(forms(Z, left).mean()),
        scatter=math.sqrt(probe_variance(left) / COLUMNS),
        plain_scatter=math.sqrt(probe_variance(M) / (3 * COLUMNS)),
    )


class Removals(NamedTuple):
    """The share of a probe's variance that deflation removes on a grid, for each number of DIRECTIONS."""

    by_sketch: np.ndarray
    by_eigenvectors: np.ndarray  # those whose logarithms are the largest in size
    at_random: np.ndarray


@functools.cache
def removals() -> Removals:
    eigenvalues, U = np.linalg.eigh(laplacian_2d(_GRID_SIDE).toarray())
    logs = np.log(eigenvalues / _GRID_GAMMA)
    M, S = U * logs @ U.T, probe_vectors(len(U), range(DIRECTIONS[-1]), 0, stream=SKETCH)

    def removed(columns: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(columns)[0]
        left = [probe_variance(_deflated(M, basis[:, :count])) for count in DIRECTIONS]
        return 1 - np.array(left) / probe_variance(M)

    return Removals(removed(M @ S), removed(U[:, np.argsort(-abs(logs))[: DIRECTIONS[-1]]]), removed(S))


def _deflated(M: np.ndarray, A: np.ndarray) -> np.ndarray:
    """P M P, for P = I − A Aᵀ."""
    half = M - A @ (A.T @ M)
    return half - (half @ A) @ A.T
