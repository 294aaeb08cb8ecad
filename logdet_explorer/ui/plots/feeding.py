"""A chart's figure, rendered by HoloViews once a process, and the data that the browser feeds into it.

Redrawing an overlay takes a second a frame, and even a copy of a figure costs each visitor hundreds of models
on the server. So the browser builds the figure from its JSON, and a frame carries only columns of numbers.
"""

from __future__ import annotations

import functools
import json
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.models import (
    BasicTickFormatter,
    BoxZoomTool,
    ColumnDataSource,
    FixedTicker,
    HoverTool,
    NoOverlap,
    Range1d,
)
from bokeh.models.glyphs import MultiLine, Patches

from .chart import Chart, Layer, Picture, Raster, Series
from .elements import drawable, holoviews, overlay, ticks

_STAND_IN: Series = {"x": [1.0, 2.0, 2.0], "y": [1.0, 2.0, 1.0]}
_RASTER_LEVELS = 255
_rendering = threading.Lock()  # HoloViews keeps its options in one global store


def figure_json(chart: Chart) -> str:
    """For `Bokeh.embed.embed_item`: the figure, with one empty source a layer, named "title/layer"."""
    with _rendering:
        return _rendered(chart)


@functools.cache
def _rendered(chart: Chart) -> str:
    raster = Raster(np.eye(2), 0, 1) if chart.has_raster else None
    stand_in = Picture((1, 10), (1, 10), {name: [_STAND_IN] for name in chart.layers}, raster=raster)
    declared = overlay(chart, stand_in).opts(show_legend=False, default_tools=[], backend="bokeh")
    figure = holoviews().render(declared, backend="bokeh")
    layered = figure.renderers[chart.has_raster :]
    for renderer, (name, layer) in zip(layered, chart.layers.items(), strict=True):
        _take_columns(renderer, layer, f"{chart.title}/{name}")
    if chart.has_raster:
        figure.renderers[0].data_source.name = f"{chart.title}/image"
    _dress(figure, chart)
    hovered = [
        renderer for renderer, layer in zip(layered, chart.layers.values(), strict=True) if layer.hover
    ]
    figure.toolbar.tools = [_hover(chart, hovered), BoxZoomTool()]
    return json.dumps(json_item(figure))


def _take_columns(renderer: Any, layer: Layer, name: str) -> None:
    """Let the renderer of one series draw any number of them, in the style that it was declared with."""
    declared = renderer.glyph.properties_with_values(include_defaults=False)
    style: Any = {
        key: value for key, value in declared.items() if key.startswith(("line_", "fill_", "hatch_"))
    }
    if layer.kind == "points":
        renderer.glyph.update(x="x", y="y", fill_color="colour", marker=layer.style.get("marker", "marker"))
    elif layer.kind == "words":
        renderer.glyph.update(x="x", y="y", text="label", text_color="colour")
    elif layer.kind == "lines":
        style.update(line_color="colour")
        renderer.glyph = MultiLine(**style)
    else:
        style.update(line_color=None, fill_color="colour", hatch_color="colour")
        renderer.glyph = Patches(**style)
    source = ColumnDataSource(_columns(layer, []), name=name)
    renderer.update(data_source=source, nonselection_glyph=None, selection_glyph=None, muted_glyph=None)


def _dress(figure: Any, chart: Chart) -> None:
    figure.update(
        name=chart.title,
        title=None,
        toolbar_location=None,
        x_range=Range1d(start=1, end=10),
        y_range=Range1d(start=1, end=10),
    )
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    figure.update(
        sizing_mode="stretch_both",
        width=None,
        height=None,
        min_border=4,
        min_border_top=10,
        min_border_right=18,
    )
    figure.output_backend = "canvas"  # without a GPU, WebGL doubles the cost of a frame
    is_fixed = chart.log_x or bool(chart.x_ticks), chart.log_y or not chart.y_label
    for axis, grid, fixed in zip(figure.axis, figure.grid, is_fixed, strict=True):
        axis.update(minor_tick_line_color=None, major_tick_in=0, major_tick_out=4, axis_label_standoff=3)
        axis.update(axis_label_text_font_style="normal", major_label_policy=NoOverlap(min_distance=6))
        axis.update(
            formatter=BasicTickFormatter(power_limit_high=9, power_limit_low=-5), major_label_overrides={}
        )
        axis.ticker.desired_num_ticks = 5
        if fixed:
            axis.ticker = grid.ticker = FixedTicker(ticks=[])
    figure.grid.visible = not chart.has_raster
    if not chart.y_label:  # its rows have names
        figure.yaxis.axis_label, figure.ygrid.visible = None, False


def _hover(chart: Chart, renderers: list[Any]) -> HoverTool:
    tips = [("", "@label"), (chart.x_label, "$snap_x{%.6g}"), (chart.y_label, "$snap_y{%.10g}")]
    formats: Any = {"$snap_x": "printf", "$snap_y": "printf"}
    shown = tips if chart.y_label else tips[:2]
    return HoverTool(renderers=renderers, tooltips=shown, formatters=formats, line_policy="nearest", limit=1)


def picture_json(chart: Chart, picture: Picture | None) -> str:
    """What `figures.js` writes into the figure. With no picture it shows nothing, not even axes."""
    if picture is None:
        return "null"
    columns = {
        name: _columns(layer, list(drawable(chart, picture.layers.get(name, ()))))
        for name, layer in chart.layers.items()
    }
    labels = {axis: sorted(chosen.items()) for axis, chosen in ticks(chart, picture).items()}
    ranges = {"x": list(map(float, picture.x)), "y": list(map(float, picture.y))}
    raster = picture.raster and _raster(picture.raster)
    return json.dumps({**ranges, "ticks": labels, "layers": columns, "raster": raster}, separators=(",", ":"))


def _columns(layer: Layer, series: Sequence[Series]) -> dict[str, list[Any]]:
    if layer.kind in ("points", "words"):
        places = {axis: [value for one in series for value in one[axis].tolist()] for axis in "xy"}
        looks = ("colour", "marker", "label")
        return places | {key: [one[key] for one in series for _ in range(len(one["x"]))] for key in looks}
    places = {f"{axis}s": [one[axis].tolist() for one in series] for axis in "xy"}
    return places | {key: [one[key] for one in series] for key in ("colour", "label")}


def _raster(raster: Raster) -> dict[str, Any]:
    """Each cell as one of the colour map's levels, and −1 for a blank."""
    values, low, high = raster
    levels = np.nan_to_num(np.round((values - low) / (high - low) * _RASTER_LEVELS), nan=-1).astype(int)
    step = (high - low) / _RASTER_LEVELS
    return {"shape": levels.shape, "levels": levels.ravel().tolist(), "low": low, "high": high, "step": step}
