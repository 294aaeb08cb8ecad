"""A Nyström preconditioner for a kernel, from its covariances with a few inducing points.

P = F Fᵀ + μI, where F Fᵀ is the part of the process that those points explain. It takes no product. It is
nearly exact for a smooth kernel under noise, which is where neighbours screen worst.

Reference: Chen, Epperly, Tropp and Webber, *Randomly pivoted Cholesky*, for the choice of the points.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..compiled.blas import serial_blas
from ..covariances.kernel import Kernel
from .nystrom import LowRankUpdate, Nystrom

_BATCH = 64
_MOST_RANK, _MOST_BYTES = 1024, 3e8
_NUGGET_SHARE = 1e-6  # of the noise, for each inducing point
_LEAST_NUGGET = 1e-11  # of the variance, which keeps their block definite
# What the points leave of the kernel's trace, in units of the noise.
_EXHAUSTED, _USEFUL = 1.5, 100.0
_OPTIMISM = 1.5  # on the rate at which that has fallen, since for a smooth kernel it quickens


class Induced(Nystrom):
    inducing: np.ndarray
    spread: float  # about that of one probe


@serial_blas()
def inducing_points(K: Kernel, checkpoint: Callable[[], None]) -> np.ndarray | None:
    """None unless few enough of them leave little. Each batch is drawn by the variance that is left."""
    n, noise = K.shape[0], float(K.noise[0])
    if np.ptp(K.noise) or noise <= _nugget(K):
        return None
    most = int(min(_MOST_RANK, n // 4, _MOST_BYTES / (8 * n)))
    random = np.random.default_rng(0)
    left = K.diagonal() - noise
    F = np.empty((most, n))
    chosen: list[int] = []
    traces = [left.sum() / noise]
    while len(chosen) < most and traces[-1] > _EXHAUSTED and _is_promising(traces, most / _BATCH):
        checkpoint()
        rank = len(chosen)
        batch = np.unique(random.choice(n, min(_BATCH, most - rank), p=left / left.sum()))
        rows = K.cross(K.points[batch]) - F[:rank, batch].T @ F[:rank]
        F[rank : rank + len(batch)] = fresh = _whitened(K, rows, batch)
        left = np.maximum(left - np.einsum("ij,ij->j", fresh, fresh), 0)
        chosen += batch.tolist()
        traces.append(left.sum() / noise)
    return np.unique(chosen) if chosen and traces[-1] <= _USEFUL else None


def _is_promising(traces: list[float], most_batches: float) -> bool:
    """Whether the trace may become a useful one, by the power law of its latest doubling."""
    batches = len(traces) - 1
    if batches < 4 or batches % 2:
        return True
    doublings = max(0.0, math.log2(most_batches / batches))
    return traces[-1] * (traces[-1] / traces[batches // 2]) ** (_OPTIMISM * doublings) <= _USEFUL


def induced(K: Kernel, inducing: np.ndarray) -> Induced:
    n, rank = K.shape[0], len(inducing)
    F = _whitened(K, K.cross(K.points[inducing]), inducing).T
    left = max(0.0, float((K.diagonal() - K.noise).sum() - np.einsum("ij,ij->", F, F)))
    mu = max(float(K.noise.mean()) + left / n, _nugget(K))
    V, R = scipy.linalg.qr(F, mode="economic", overwrite_a=True, check_finite=False)
    del F
    U, singular, _ = np.linalg.svd(R)
    eigenvalues = np.square(singular) + mu
    G = LowRankUpdate(mu**-0.5, V @ (U * (eigenvalues**-0.5 - mu**-0.5) @ U.T), V)
    logdet = np.log(eigenvalues).sum() + (n - rank) * math.log(mu)
    P = Induced(G, logdet, "nystrom", rounding_growth=float(K.diagonal().mean()) / mu)
    P.mu = mu
    P.inducing = inducing
    P.spread = 2 * left / mu / math.sqrt(rank)  # as if about so many further directions shared what is left
    return P


def _whitened(K: Kernel, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    try:
        L = np.linalg.cholesky(rows[:, points] + _nugget(K) * np.eye(len(points)))
    except np.linalg.LinAlgError:
        raise K.not_definite("a block of far-apart points") from None
    return scipy.linalg.blas.dtrsm(1.0, L, rows.T, side=1, lower=True, trans_a=True, overwrite_b=True).T


def _nugget(K: Kernel) -> float:
    return max(_NUGGET_SHARE * float(K.noise.mean()), _LEAST_NUGGET * float((K.diagonal() - K.noise).max()))
