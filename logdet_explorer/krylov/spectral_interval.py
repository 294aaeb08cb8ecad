"""Where the eigenvalues lie: by Gershgorin's discs, as published, or by a short Lanczos run."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..matrices.operand import Operand, as_operand, remembered
from .depth import Checkpoint, DepthRule, run_to_depth
from .quadrature import Tridiagonal
from .recurrence import empty_block, start_recurrence

# Where the discs reach zero, the paper takes "a small positive threshold". Ours is relative.
GERSHGORIN_FLOOR = 1e-12
_STEPS = 40
_MARGIN_BELOW, _MARGIN_ABOVE = 2.0, 1.02  # a series for the logarithm diverges above, and only slows below


class SpectralInterval(NamedTuple):
    low: float
    high: float
    matvecs: int


def spectral_interval(
    Q: Any, bounds: str = "gershgorin", checkpoint: Checkpoint = lambda: None
) -> SpectralInterval:
    """Gershgorin's bounds or, if asked for or if there are no entries, the extreme Ritz values.

    Ritz values lie inside the spectrum. That suits a shift; no interval relies on them as bounds.
    """
    operand = as_operand(Q)
    if bounds == "gershgorin" and operand.gershgorin is not None:
        low, high = operand.gershgorin
        return SpectralInterval(low if low > 0 else GERSHGORIN_FLOOR * high, high, 0)
    nodes, _ = pilot_run(operand, checkpoint=checkpoint).rule()
    return SpectralInterval(float(nodes[0]), float(nodes[-1]), len(nodes))


@remembered
def pilot_run(operand: Operand, *, checkpoint: Checkpoint = lambda: None) -> Tridiagonal:
    """A short Lanczos run from one fixed random vector, independent of every probe."""
    block = empty_block(operand.n, 1)
    block[:, 0] = np.random.default_rng(1).standard_normal(operand.n)
    recurrence = start_recurrence(operand, block, 1, _STEPS)
    return run_to_depth(recurrence, DepthRule(_STEPS), checkpoint)[0].T


def working_interval(pilot: Tridiagonal, lower_bound: float = 0.0) -> tuple[float, float]:
    """For a polynomial: the Ritz values, with a margin. Its lower end is no bound unless one is known."""
    nodes, vectors = pilot.eigenpairs()
    high = _MARGIN_ABOVE * float(nodes[-1] + pilot.beta[-1] * abs(vectors[-1, -1]))
    return max(lower_bound, pilot.lower_bound, float(nodes[0]) / _MARGIN_BELOW), high
