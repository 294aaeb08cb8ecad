"""The two charts of a race."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ..ui.plots.chart import DASHED, LINES, POINTS, Chart, Layer, Picture, Series, rows_range, segment, span
from ..ui.plots.looks import look_of
from .standings import Standing

Field = tuple[Sequence[Standing], float]  # and the exact value

_STUDENT_LOOKS = (("#8a63d2", "star"), ("#009e73", "diamond"), ("#d6578c", "hex"), ("#a98b4f", "plus"))


def _looks(standings: Sequence[Standing]) -> list[dict[str, str]]:
    spare = ({"colour": colour, "marker": marker} for colour, marker in itertools.cycle(_STUDENT_LOOKS))
    return [(look_of(one.method) if one.method else next(spare)) | {"label": one.name} for one in standings]


def _estimates(field: Field) -> Picture:
    standings, exact = field
    points: list[Series] = []
    for row, (standing, look) in enumerate(zip(standings, _looks(standings), strict=True)):
        estimates = standing.estimates[-1]
        points.append({"x": estimates, "y": np.linspace(0.3, -0.3, len(estimates)) - row, **look})
    x, y = span([exact, *(series["x"] for series in points)]), rows_range(len(standings))
    names = [standing.name for standing in standings]
    return Picture(x, y, {"exact": [segment(exact, y)], "seeds": points}, row_names=names)


def _errors(field: Field) -> Picture:
    standings, exact = field
    curves: list[Series] = [
        {"x": standing.products, "y": standing.rms_errors(exact), **look}
        for standing, look in zip(standings, _looks(standings), strict=True)
    ]
    x, y = (span((curve[axis] for curve in curves), log=True) for axis in "xy")
    return Picture(x, y, {"lines": curves, "points": curves})


CHARTS = (
    Chart(
        "A point a seed; the exact value is dashed",
        "Width is scatter, and an offset from the line is bias.",
        "estimate of log det Q",
        "",
        {"exact": DASHED, "seeds": Layer("points", {"size": 7})},
        _estimates,
    ),
    Chart(
        "Error against cost",
        "Lower is better. A curve that levels off has met its bias.",
        "products with Q",
        "RMS error",
        {"lines": LINES, "points": POINTS},
        _errors,
        log_x=True,
        log_y=True,
    ),
)
