"""For any W, log det(I − ρW) = −Σ ρᵏ tr Wᵏ / k while |ρ| is under the reciprocal of its spectral radius.

Reference: Barry and Pace, *Monte Carlo estimates of the log determinant of large sparse matrices*.
"""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy.sparse as sp

from ...krylov.powers import Powers
from ...runs.blocks import split
from ...runs.run import Run
from .curve import Sampled, mean_and_error

_FIRST_DEPTH, _GROWTH = 16, 1.4
_NORM_MARGIN = 1.5  # on a Frobenius norm that the probes estimate


def by_series(run: Run, W: sp.csr_array, rhos: np.ndarray, radius: float, traces: np.ndarray) -> Sampled:
    """`radius` bounds the spectrum of W, and `traces` are those of W and W²."""
    settings, n, unit = run.settings, W.shape[0], sp.csr_array(W / radius)
    signs = run.random_vectors()
    blocks = list(
        run.workers.map(
            lambda part: Powers(unit, signs.block(part), len(part)), split(range(settings.m_vec), 2)
        )
    )
    depth = settings.depth or min(_FIRST_DEPTH, settings.max_depth)
    while True:
        advance = functools.partial(Powers.advance, stop=depth, checkpoint=run.workers.checkpoint)
        list(run.workers.map(advance, blocks))
        forms, squares = (
            np.hstack([getattr(block, name) for block in blocks]) for name in ("forms", "squares")
        )
        sampled = _summed(forms, squares, n, rhos * radius, radius, traces)
        hardest = int(np.abs(rhos).argmax())
        _, error = mean_and_error(sampled.probes[:, [hardest]], sampled.controls, settings.confidence)
        if depth >= settings.depth_limit or sampled.above[hardest] <= max(error[0] / 4, 1e-13 * n):
            return sampled
        depth = min(settings.max_depth, math.ceil(_GROWTH * depth))


def _summed(
    forms: np.ndarray, squares: np.ndarray, n: int, x: np.ndarray, radius: float, traces: np.ndarray
) -> Sampled:
    """For U = W/radius and x = ρ·radius."""
    depth = len(forms)
    k = np.arange(1, depth + 1)[:, None]
    probes = -forms.T @ np.hstack([x**k / k, radius * x ** (k - 1)])
    # By Schur's inequality, |tr Uᵏ| ≤ ‖Uʲ‖²_F for any k ≥ 2j.
    largest_trace = min(n, _NORM_MARGIN * squares[: (depth + 1) // 2].mean(axis=1).min())
    tail = largest_trace * np.abs(x) ** depth / (1 - np.abs(x))
    tails = np.r_[np.abs(x) * tail / (depth + 1), radius * tail]
    controls = forms[:2].T - (traces / [radius, radius**2])[: len(forms)]
    return Sampled(probes, tails, tails, controls, depth)
