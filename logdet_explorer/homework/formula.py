"""Which formula a deflation follows, found by fitting its values to the vectors that it multiplied.

M is log(Q/γ) throughout.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..matrices.operators import dots
from .causes import Cause
from .sampling import agree
from .stages import Stages


class Formula(NamedTuple):
    """value = subspace · tr(AᵀBA) + scale · (the probes' estimate) + offset"""

    subspace: float
    scale: float
    offset: float
    slip: Cause | None  # in how a probe's form is taken


class _Reading(NamedTuple):
    """One way to take the probes' forms."""

    slip: Cause | None
    form: float  # their mean
    scale: float  # the same for the identity, as a share of its trace


def fitted(runs: list[Stages], M: np.ndarray, log_gamma: float) -> Formula | None:
    """The formula that gives every value to rounding. Three coefficients cannot do so by chance."""
    values = np.array([run.value for run in runs])
    along_basis = [np.trace(run.A.T @ M @ run.A) for run in runs]
    for readings in zip(*(_readings(run, M, log_gamma) for run in runs), strict=True):
        terms = np.column_stack([along_basis, [reading.form for reading in readings], np.ones(len(runs))])
        subspace, factor, offset = coefficients = np.linalg.lstsq(terms, values)[0]
        if agree(terms @ coefficients, values):
            scale = factor * np.mean([reading.scale for reading in readings])
            return Formula(subspace, scale, offset, readings[0].slip)
    return None


def _readings(run: Stages, M: np.ndarray, log_gamma: float) -> Iterator[_Reading]:
    n, width = run.A.shape
    projected, drawn = run.project(run.probes), run.drawn
    unit = projected / np.linalg.norm(projected, axis=0)

    def reading(slip: Cause | None, left: np.ndarray, right: np.ndarray, shift: float = 0.0) -> _Reading:
        squares = float(dots(left, right).mean())
        dimension = n if slip is Cause.NO_PROJECTION else n - width
        return _Reading(slip, float(dots(left, M @ right).mean()) + shift * squares, squares / dimension)

    yield reading(None, projected, projected)
    yield reading(None, unit, unit)
    yield reading(None, run.project(drawn), run.project(drawn))  # multiplied at unit length, and scaled back
    yield reading(Cause.ONE_SIDE, drawn, run.project(drawn))
    yield reading(Cause.NO_PROJECTION, drawn, drawn)
    yield reading(Cause.NO_SHIFT, projected, projected, log_gamma)
