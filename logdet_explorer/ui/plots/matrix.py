"""Where a matrix's entries lie, and how large they are."""

from __future__ import annotations

import numpy as np

from ...model.problem import Problem
from .chart import Chart, Picture, Raster


def _sparsity(problem: Problem) -> Picture | None:
    if problem.picture is None:
        return None
    n, sizes = problem.operand.n, np.log10(np.where(problem.picture > 0, problem.picture, np.nan))
    high = float(np.nanmax(sizes))
    return Picture((0, n), (n, 0), {}, raster=Raster(sizes, min(float(np.nanmin(sizes)), high - 1), high))


SPARSITY = Chart(
    "Sparsity",
    "Each cell shows log₁₀ of its largest entry in size. Blank cells hold only zeros.",
    "column",
    "row",
    {},
    _sparsity,
    has_raster=True,
    has_colour_bar=True,
)
