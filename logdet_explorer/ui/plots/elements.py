"""A chart and a picture as HoloViews elements. Both `plot` and the page's figures are made of these."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from bokeh.palettes import Blues256, Viridis256

from .chart import Chart, Layer, Picture, Range, Series

INK = "#1c2430"  # of a series with no colour. The page puts its theme's in its place
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNLESS_GIVEN = {"colour": INK, "marker": "circle", "label": ""}
_STYLES: dict[str, dict[str, Any]] = {
    "lines": {"line_width": 2},
    "areas": {"line_alpha": 0, "fill_alpha": 0.18},
    "points": {"line_alpha": 0, "size": 8},
    "words": {"text_baseline": "bottom"},
}


@functools.cache
def holoviews() -> Any:
    """Imported on first use, since that takes a second."""
    import holoviews as hv
    import holoviews.plotting.bokeh  # registers the backend

    hv.Store.current_backend = (
        hv.Store.current_backend if hv.Store.current_backend in hv.Store.renderers else "bokeh"
    )
    return hv


def drawable(chart: Chart, series: Sequence[Series]) -> Iterator[dict[str, Any]]:
    """Each series with all its keys, and only the points that its axes can show. An empty one is left out."""
    for one in series:
        x, y = np.asarray(one["x"], dtype=float), np.asarray(one["y"], dtype=float)
        kept = np.isfinite(x) & np.isfinite(y)
        if chart.log_x:
            kept &= x > 0
        if chart.log_y:
            kept &= y > 0
        if kept.any():
            yield {**_UNLESS_GIVEN, **one, "x": x[kept], "y": y[kept]}


def ticks(chart: Chart, picture: Picture) -> dict[str, dict[float, str]]:
    """The labels of each axis whose ticks are not left to Bokeh."""
    chosen = {}
    if chart.log_x or chart.x_ticks:
        chosen["x"] = dict(chart.x_ticks or _log_ticks(picture.x))
    if picture.row_names:
        chosen["y"] = {-row: name for row, name in enumerate(picture.row_names)}
    elif chart.log_y:
        chosen["y"] = _log_ticks(picture.y)
    return chosen


def _log_ticks(ends: Range) -> dict[float, str]:
    """Bokeh's own turn linear, and collide, under two decades."""
    low, high = map(math.log10, ends)
    powers, decades = range(math.floor(low), math.ceil(high) + 1), high - low
    if decades > 3:
        stride = math.ceil(decades / 4.5)
        return {
            10.0**k: "10" + str(k).translate(_RAISED) for k in powers if k % stride == 0 and low <= k <= high
        }
    digits = (1, 3) if decades > 1.5 else (1, 2, 5) if decades > 0.7 else (1, 1.5, 2, 3, 5, 7)
    values = (float(f"{digit}e{k}") for k in powers for digit in digits)
    return {value: f"{value:g}" for value in values if ends[0] <= value <= ends[1]}


def overlay(chart: Chart, picture: Picture) -> Any:
    """An `hv.Overlay`, with an element for each series of each layer. Its group is the layer's name."""
    hv = holoviews()
    axes = [
        hv.Dimension(f"{chart.title} {name}", label=label or " ")
        for name, label in (("x", chart.x_label), ("y", chart.y_label))
    ]
    elements = [] if picture.raster is None else [_image(chart, picture, axes)]
    for name, layer in chart.layers.items():
        elements += [
            _element(name, layer, one, axes) for one in drawable(chart, picture.layers.get(name, ()))
        ]
    options = {
        f"{axis}ticks": list(labels.items()) for axis, labels in ticks(chart, picture).items() if labels
    }
    return hv.Overlay(elements or [hv.Scatter([], *axes)]).opts(
        title=chart.title,
        xlim=picture.x,
        ylim=(min(picture.y), max(picture.y)),
        invert_yaxis=picture.y[0] > picture.y[1],
        logx=chart.log_x,
        logy=chart.log_y,
        show_grid=not chart.has_raster,
        shared_axes=False,  # or charts whose axes have the same label would be tied together
        backend="bokeh",
        **options,
    )


def style_of(layer: Layer) -> dict[str, Any]:
    return {**_STYLES[layer.kind], **layer.style}


def _element(name: str, layer: Layer, series: Series, axes: list[Any]) -> Any:
    hv, points = holoviews(), np.column_stack([series["x"], series["y"]])
    style = style_of(layer)
    naming = {"group": name.capitalize(), "label": series["label"]}
    if layer.kind == "points":
        element = hv.Scatter(points, *axes, **naming)
        style = {"marker": series["marker"], **style, "color": series["colour"]}
    elif layer.kind == "words":
        element = hv.Labels([(*points[0], series["label"])], axes, "label", **naming)
        style["text_color"] = series["colour"]
    elif layer.kind == "lines":
        element, style["color"] = hv.Curve(points, *axes, **naming), series["colour"]
    else:
        element = hv.Polygons([points], axes, **naming)
        hatching = {key: style.pop(key) for key in list(style) if key.startswith("hatch_")}

        def hatch(plot: Any, _: Any) -> None:  # HoloViews has no option for it
            plot.handles["glyph"].update(**hatching, hatch_color=series["colour"])

        style |= {"fill_color": series["colour"], "hooks": [hatch]}
    is_in_legend = bool(series["label"]) and layer.hover and not layer.style.get("line_dash")
    return element.opts(**style, show_legend=is_in_legend, backend="bokeh")


def _image(chart: Chart, picture: Picture, axes: list[Any]) -> Any:
    assert picture.raster is not None
    values, low, high = picture.raster
    image = holoviews().Image(values[::-1], axes, bounds=(0, 0, max(picture.x), max(picture.y)))
    palette = Blues256[-20::-1] if chart.is_inked else Viridis256
    return image.opts(cmap=list(palette), clim=(low, high), colorbar=chart.has_colour_bar, backend="bokeh")
