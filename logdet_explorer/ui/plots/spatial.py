"""log det(I − ρW) over ρ."""

from __future__ import annotations

import numpy as np

from ...studies.spatial.curve import SpatialCurve
from .chart import LINES, POINTS, SHADE, Chart, Layers, Picture, band, span
from .looks import look_of


def _curve(curve: SpatialCurve) -> Picture:
    order, colour = np.argsort(curve.rhos), look_of("slq")["colour"]
    line = {"x": curve.rhos[order], "y": curve.values[order], "colour": colour, "label": "estimate"}
    layers: Layers = {
        "interval": [band(curve.rhos[order], curve.low[order], curve.high[order], colour=colour)],
        "curve": [line],
        "points": [line] if len(order) < 20 else [],
    }
    return Picture(span([curve.rhos]), span([curve.values]), layers)


SPATIAL = Chart(
    "log det(I − ρW)",
    "The band, if it shows, is the interval.",
    "ρ",
    "log det",
    {"interval": SHADE, "curve": LINES, "points": POINTS},
    _curve,
)
