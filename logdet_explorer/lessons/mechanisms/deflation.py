"""The paper's two algorithms with a dense logarithm, so that what each line finds can be shown."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ...gallery import with_spectrum
from ...runs.vectors import SKETCH, probe_vectors
from .dense import dense_log, forms, probe_variance

COLUMNS = 6  # a third of the vectors
EIGENVALUES = 0.5 + 0.5 * 500 * 0.25 ** np.arange(30)
GAMMAS = (0.02, 0.1, 0.5, 1.0, 2.5, 10.0, 250.0)


class Lines(NamedTuple):
    """One run at one γ. The arrays have an entry for each eigenvalue, the largest first."""

    gamma: float
    logs: np.ndarray  # the eigenvalues of L = log(Q/γ)
    in_random: np.ndarray  # the share of each eigenvector that lies in the span of S
    in_sketch: np.ndarray  # and in that of Y
    left: np.ndarray  # the eigenvalues of P L P
    inside: float  # tr(AᵀLA)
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
    L, U = dense_log(Q / gamma), np.linalg.eigh(Q)[1][:, ::-1]
    S, Z = probe_vectors(n, range(COLUMNS), 0, stream=SKETCH), probe_vectors(n, range(COLUMNS), 0)
    A = np.linalg.qr((L if sketches_logarithm else Q) @ S)[0]
    P = np.eye(n) - A @ A.T
    return Lines(
        gamma,
        logs=np.log(EIGENVALUES / gamma),
        in_random=np.square(U.T @ np.linalg.qr(S)[0]).sum(axis=1),
        in_sketch=np.square(U.T @ A).sum(axis=1),
        left=np.linalg.eigvalsh(P @ L @ P)[::-1],
        inside=float(forms(A, L).sum()),
        outside=float(forms(P @ Z, L).mean()),
        scatter=math.sqrt(probe_variance(P @ L @ P) / COLUMNS),
        plain_scatter=math.sqrt(probe_variance(L) / (3 * COLUMNS)),
    )
