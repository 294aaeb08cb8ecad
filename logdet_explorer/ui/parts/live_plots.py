"""The live charts as `DynamicMap`s.

HoloViews takes tens of milliseconds to update an element. So each layer of a chart is one element, which
holds every method's series, and a frame never adds or removes one.
"""

from __future__ import annotations

import functools
import textwrap
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...estimators.registry import METHODS
from ...model.live import LiveRun
from ...model.store import EVERYTHING
from ..plots.chart import Chart, Layer, Picture, Series
from ..plots.elements import drawable, holoviews, style_of
from ..plots.live import CHARTS, race_of
from ..plots.looks import look_of

_BLANK = Picture((1, 10), (1, 10), {})
_FRAME = {
    "responsive": True,
    "min_height": 260,
    "min_width": 300,
    "show_grid": True,
    "autohide_toolbar": True,
    "fontsize": {"legend": "9pt"},
}
_LEGEND = {"border_line_alpha": 0, "padding": 0, "margin": 2}
_FAINTEST_FILL = 0.01  # with none at all, Bokeh leaves out the hatching too
_TITLE_LETTERS = 50  # a line


class LivePlots:
    """`catch_up` is called before each picture is made."""

    def __init__(self, run: LiveRun, catch_up: Callable[[], None]) -> None:
        self._run, self._catch_up = run, catch_up
        self._stream = holoviews().streams.Counter()
        self._drawn: tuple[Any, ...] = ()
        self._plots: list[weakref.ref[Any]] = []
        run.store.param.watch(self._forget, list(EVERYTHING))

    def plot(self, name: str) -> Any:
        if name not in CHARTS:
            raise ValueError(f"The live plots are {', '.join(map(repr, CHARTS))}, and not {name!r}.")
        hv, chart = holoviews(), CHARTS[name]
        # A script has no loop to move the stream, so a frame must not be remembered by it.
        frames = hv.core.spaces.Callable(lambda counter: self._frame(chart), memoize=False)
        plot = hv.DynamicMap(frames, streams=[self._stream])
        self._plots = [*(earlier for earlier in self._plots if earlier()), weakref.ref(plot)]
        return plot

    def _forget(self, *events: Any) -> None:
        """HoloViews starts each new display from the last frame that it has, however old."""
        for reference in self._plots:
            if (plot := reference()) is not None:
                plot.reset()

    def redraw(self) -> None:
        """If there is anything new to show."""
        showing = self._run.shown, self._run.a_priori, self._run.error
        if showing != self._drawn:
            self._drawn = showing
            self._stream.event()

    def _frame(self, chart: Chart) -> Any:
        self._catch_up()
        error = self._run.error
        race = None if error else race_of(self._run)
        picture = (race and chart.draw(race)) or _BLANK
        title = textwrap.fill(error, _TITLE_LETTERS) if error else chart.title
        return _overlay(chart, picture, title, next(iter(self._run.store.methods), "slq"))


def _overlay(chart: Chart, picture: Picture, title: str, first_method: str) -> Any:
    hv = holoviews()
    # A range saves HoloViews looking for one.
    axes = [
        hv.Dimension(f"{chart.title} x", label=chart.x_label, range=picture.x),
        hv.Dimension(f"{chart.title} y", label=chart.y_label, range=picture.y),
    ]
    elements = []
    for name, layer in chart.layers.items():
        series = list(drawable(chart, picture.layers.get(name, ())))
        series = series or [_unseen(layer, picture) | look_of(first_method)]
        elements.append(_element(layer, series, axes, _styled_group(chart, name)))
    # On an element, so that they outlast an overlay with the user's own, and yield to the user's options.
    elements[0].opts(title=title, xlim=picture.x, ylim=picture.y, backend="bokeh")
    return hv.Overlay(elements, group=_overlay_group())


def _unseen(layer: Layer, picture: Picture) -> dict[str, Any]:
    """HoloViews cannot colour an empty element, nor close an outline of NaN."""
    x, y = (picture.x[0], picture.y[0]) if layer.kind == "areas" else (np.nan, np.nan)
    return {"x": np.full(3, x), "y": np.full(3, y)}


@functools.cache
def _overlay_group() -> str:
    hv = holoviews()
    options = hv.Options("Overlay.LogdetLive", legend_opts=_LEGEND, hooks=[_leave_legend])
    hv.opts.defaults(options, backend="bokeh")
    return "LogdetLive"


def _leave_legend(plot: Any, _: Any) -> None:
    """HoloViews would put it beside the plot afresh with each frame, and the browser lay all out again."""
    plot.legend_specs = {}


def _element(layer: Layer, series: Sequence[Series], axes: list[Any], group: str) -> Any:
    from .quick_paths import QuickPaths  # here, since it imports HoloViews

    hv, (x, y) = holoviews(), (axis.name for axis in axes)
    if layer.kind == "points":
        places = [np.concatenate([[], *(one[axis] for one in series)]) for axis in "xy"]
        counts = [len(one["x"]) for one in series]
        looks = [
            np.repeat(np.array([one[key] for one in series], str), counts) for key in ("label", "marker")
        ]
        return hv.Points((*places, *looks), axes, ["method", "marker"], group=group, datatype=["dictionary"])
    paths = [{x: one["x"], y: one["y"], "colour": one["colour"], "method": one["label"]} for one in series]
    element = _element_type(layer)(paths, axes, ["colour", "method"], group=group, datatype=["multitabular"])
    element.interface = QuickPaths
    return element


def _element_type(layer: Layer) -> Any:
    hv = holoviews()
    return {"points": hv.Points, "lines": hv.Contours, "areas": hv.Polygons}[layer.kind]


@functools.cache
def _styled_group(chart: Chart, name: str) -> str:
    """A layer's group, whose options HoloViews is given once, and not with each frame."""
    hv, layer = holoviews(), chart.layers[name]
    group, style = f"{chart.title} {name}".title().replace(" ", "").replace("/", ""), style_of(layer)
    hatching = {key: style.pop(key) for key in list(style) if key.startswith("hatch_")}

    def dress(plot: Any, _: Any) -> None:  # HoloViews has no options for these
        if hatching:
            glyph = plot.handles["glyph"]
            glyph.update(**hatching, hatch_color=glyph.fill_color, fill_alpha=_FAINTEST_FILL)
        for axis in plot.state.axis:
            axis.update(minor_tick_line_color=None, axis_label_text_font_style="normal")
        # Axes with the same first tag are tied together. An overlay does not inherit `shared_axes=False`.
        for ends in (plot.state.x_range, plot.state.y_range):
            ends.tags = [((ends.id, None),), *ends.tags[1:]]

    if layer.kind == "points":
        colours = {look["label"]: look["colour"] for look in map(look_of, METHODS)}
        style |= {"color": "method", "cmap": colours, "marker": "marker", "legend_position": "bottom"}
    else:
        style |= {"color": "colour", "show_legend": False}
    if "line_dash" in style:
        style["line_dash"] = tuple(style["line_dash"])  # HoloViews fails on a list
    if name == next(iter(chart.layers)) or hatching:
        style["hooks"] = [dress]
    axes = {"logx": chart.log_x, "logy": chart.log_y, "framewise": True}
    key = f"{_element_type(layer).__name__}.{group}"
    hv.opts.defaults(hv.Options(key, **_FRAME, **axes, **style), backend="bokeh")
    return group
