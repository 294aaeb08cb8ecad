"""The paper's random field, and its likelihood filling in over θ."""

from __future__ import annotations

import numpy as np

from ...studies.field_fit import Fit
from ...studies.likelihood import Point, Scan
from .chart import DASHED, LINES, POINTS, Chart, Layer, Layers, Picture, Raster, Series, segment, span
from .looks import look_of

_NEAR_PEAK = 4  # points that the plot of differences zooms in on
_PIXELS = 200  # across the picture of the field, at most


def _field(scan: Scan | Fit) -> Picture:
    rows, columns = scan.field.shape
    stride = -(-columns // _PIXELS)
    values = scan.field[::stride, ::stride]
    bar = segment((0.03 * columns, 0.03 * columns + scan.true_theta), 0.06 * rows, colour="white")
    return Picture(
        (0, columns), (0, rows), {"scale": [bar]}, raster=Raster(values, *span([values], margin=0))
    )


def _likelihood(scan: Scan, relative: bool) -> Picture | None:
    """L(θ) itself or, if `relative`, its difference from the peak."""
    if not scan.points:
        return None
    x, look = span([scan.thetas, scan.true_theta]), look_of(scan.settings.method)
    thetas = [point.theta for point in scan.points]
    values, errors, below, above = np.array([_bar(p, scan.peak if relative else None) for p in scan.points]).T
    # A bias bracket can be far wider than the curve is high, so it may run off the plot.
    near = np.argsort(values)[-_NEAR_PEAK if relative else 0 :]
    y = span([(values - errors)[near], (values + errors)[near], values[near]], margin=0.12)
    reach = y[1] - y[0]

    def bars(lows: np.ndarray, highs: np.ndarray) -> list[Series]:
        ends = zip(*(np.clip(end, y[0] - reach, y[1] + reach) for end in (lows, highs)), strict=True)
        return [segment(theta, pair, **look) for theta, pair in zip(thetas, ends, strict=True)]

    curve = {"x": thetas, "y": values, **look}
    layers: Layers = {
        "truth": [segment(x, 0.0) if relative else segment(scan.true_theta, y)],
        "bias": bars(values - errors + below, values + errors + above),
        "sampling": bars(values - errors, values + errors),
        "curve": [curve],
        "points": [curve],
        "peak": [{"x": [scan.theta_hat], "y": [values.max()]}] if scan.done else [],
    }
    return Picture(x, y, layers)


def _bar(point: Point, peak: Point | None) -> tuple[float, float, float, float]:
    """The value, its sampling error, and the two ends of its bias; against `peak`, if one is given."""
    if peak is None:
        return point.value, point.logdet.sampling_error / 2, *point.bias
    if point is peak:
        return 0.0, 0.0, 0.0, 0.0
    below, above = point.bias[0] - peak.bias[1], point.bias[1] - peak.bias[0]
    return point.value - peak.value, point.error_against(peak), below, above


_LAYERS = {
    "truth": DASHED,
    "bias": Layer("lines", {"line_width": 1.2}),
    "sampling": Layer("lines", {"line_width": 7, "line_alpha": 0.45}),
    "curve": LINES,
    "points": POINTS,
    "peak": Layer("points", {"size": 17, "marker": "star"}),
}
FIELD = Chart(
    "The simulated field",
    "Points closer than θ move together; the nugget adds the grain. The bar is θ long.",
    "column",
    "row",
    {"scale": Layer("lines", {"line_width": 5})},
    _field,
    has_raster=True,
)
LIKELIHOOD = Chart(
    "The likelihood",
    "Star: the peak. Dashed: the true θ. Thick bars: sampling error. Thin: with the bias.",
    "range θ",
    "L(θ)",
    _LAYERS,
    lambda scan: _likelihood(scan, relative=False),
)
DIFFERENCES = Chart(
    "Is the peak certain?",
    "Shared probes cancel much of the noise. A bar that crosses zero could be the peak.",
    "range θ",
    "L(θ) − L(peak)",
    _LAYERS,
    lambda scan: _likelihood(scan, relative=True),
)
CHARTS = (FIELD, LIKELIHOOD, DIFFERENCES)
