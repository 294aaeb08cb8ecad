"""Plots that are built once, and then fed through their data sources.

Redrawing a HoloViews overlay takes a second a frame; writing into its sources takes a millisecond.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import BasicTickFormatter, BoxZoomTool, FixedTicker, HoverTool, Range1d, ResetTool

from ..page.theme import FONT, Look, html, styled
from .figures import Layer, empty_figure

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Series = Mapping[str, Any]  # "x", "y", and optionally "colour" and "label"


def band(x: Any, low: Any, high: Any, **rest: Any) -> Series:
    """The series for an "areas" layer between two curves."""
    return {"x": np.r_[x, np.flip(x)], "y": np.r_[low, np.flip(high)], **rest}


def span(values: Iterable[Any], log: bool = False, margin: float = 0.06) -> tuple[float, float]:
    """An axis range around the values that can be drawn. It is never empty."""
    numbers = np.concatenate([np.empty(0), *(np.ravel(value) for value in values)])
    numbers = numbers[np.isfinite(numbers) & ((numbers > 0) | (not log))]
    if len(numbers) == 0:
        return (0.1, 10.0) if log else (0.0, 1.0)
    low, high = (math.log(end) if log else float(end) for end in (numbers.min(), numbers.max()))
    is_rounding = high - low < 1e-12 * abs(high)
    pad = max(margin * (high - low), 1e-3 * abs(high) * is_rounding, 0.3 * log) or 1.0
    return (math.exp(low - pad), math.exp(high + pad)) if log else (low - pad, high + pad)


class Plot:
    """A card with a title, a caption and named layers. Only the event loop may call its methods."""

    def __init__(
        self,
        title: str,
        caption: str,
        x_label: str,
        y_label: str,
        layers: Mapping[str, Layer],
        log_x: bool = False,
        log_y: bool = False,
    ) -> None:
        self.title, self.caption, self._layers, self._log = title, caption, layers, (log_x, log_y)
        self._look = Look()
        self._fed: dict[str, Sequence[Series]] = {}
        self.figure = figure = empty_figure(layers, xlabel=x_label, ylabel=y_label, logx=log_x, logy=log_y)
        self._renderers = dict(zip(layers, figure.renderers, strict=False))
        for name, renderer in self._renderers.items():
            renderer.data_source.name = f"{title}/{name}"
        figure.update(
            name=title,
            title=None,
            x_range=Range1d(start=1, end=10),
            y_range=Range1d(start=1, end=10),
            min_border_right=14,
        )
        figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
        figure.output_backend = "canvas"  # without a GPU, WebGL doubles the cost of a frame
        figure.update(sizing_mode="stretch_both", toolbar_location="right", toolbar_inner=True)
        hovered = [self._renderers[name] for name, layer in layers.items() if layer.hover]
        tips = [("", "@label"), (x_label, "$snap_x{%.6g}"), (y_label, "$snap_y{%.10g}")]
        formats: Any = {"$snap_x": "printf", "$snap_y": "printf"}
        hover = HoverTool(
            renderers=hovered, tooltips=tips, formatters=formats, line_policy="nearest", limit=1
        )
        figure.toolbar.update(tools=[hover, BoxZoomTool(), ResetTool()], autohide=True, logo=None)
        axes, grids = (figure.xaxis[0], figure.yaxis[0]), (figure.xgrid[0], figure.ygrid[0])
        for axis, grid_lines, is_log in zip(axes, grids, self._log, strict=True):
            axis.update(
                axis_label_text_font_style="normal", axis_label_text_font=FONT, major_label_text_font=FONT
            )
            axis.update(minor_tick_line_color=None, major_tick_in=0, major_tick_out=4, axis_label_standoff=3)
            axis.ticker.desired_num_ticks = 5
            if is_log:  # Bokeh's own ticks turn linear, and collide, under two decades
                axis.ticker = grid_lines.ticker = FixedTicker(ticks=[1, 10])
            else:
                axis.formatter = BasicTickFormatter(power_limit_high=9, power_limit_low=-5)
        self.heading = html()
        self.set_caption(caption)
        pane = pn.pane.Bokeh(figure, sizing_mode="stretch_both", margin=0, min_height=150)
        self.card = styled(pn.Column(self.heading, pane, sizing_mode="stretch_both", margin=0), "card")
        self.restyle(self._look)

    def set_caption(self, markup: str) -> None:
        self.heading.object = f'<div class="heading">{self.title}</div><div class="caption">{markup}</div>'

    def feed(self, x: Sequence[float], y: Sequence[float], **layers: Sequence[Series]) -> None:
        """Show these axis ranges and series. A layer left out is emptied; no colour means the text's."""
        self._fed = layers
        ranges, axes = (
            (self.figure.x_range, self.figure.y_range),
            (self.figure.xaxis[0], self.figure.yaxis[0]),
        )
        for axis_range, axis, is_log, (start, end) in zip(ranges, axes, self._log, (x, y), strict=True):
            if (axis_range.reset_start, axis_range.reset_end) != (start, end):
                axis_range.update(start=start, end=end, reset_start=start, reset_end=end)
                if is_log:
                    axis.major_label_overrides = ticks = _log_ticks(start, end)
                    axis.ticker.ticks = list(ticks)
        self._write()

    def restyle(self, look: Look) -> None:
        self._look, palette, size = look, look.palette, f"{look.text - 2}px"
        for grid_lines in self.figure.grid:
            grid_lines.update(grid_line_color=palette["rule"], grid_line_alpha=0.7)
        for axis in self.figure.axis:
            axis.update(axis_line_color=palette["rule"], major_tick_line_color=palette["rule"])
            axis.update(axis_label_text_color=palette["muted"], axis_label_text_font_size=size)
            axis.update(major_label_text_color=palette["muted"], major_label_text_font_size=size)
        weight = 1.8 if look.projector else 1.0
        for name, layer in self._layers.items():
            thickness, usual = ("size", 6) if layer.kind == "points" else ("line_width", 2)
            self._renderers[name].glyph.update(**{thickness: weight * layer.style.get(thickness, usual)})
        self._write()

    def _write(self) -> None:
        for name, layer in self._layers.items():
            source, series = self._renderers[name].data_source, self._fed.get(name, ())
            if series or len(source.data["colour"]):
                source.data = _columns(layer, series, self._look.palette["ink"], self._log)


def _log_ticks(low: float, high: float) -> dict[float, str]:
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    decades = math.log10(high / low)
    if decades > 3:
        stride = math.ceil(decades / 4.5)
        return {10.0**k: "10" + str(k).translate(_RAISED) for k in range(first, last + 1) if k % stride == 0}
    digits = (1, 3) if decades > 1.5 else (1, 2, 5) if decades > 0.7 else (1, 1.5, 2, 3, 5, 7)
    values = (float(f"{digit}e{k}") for k in range(first, last + 1) for digit in digits)
    return {value: f"{value:g}" for value in values if low <= value <= high}


def _columns(layer: Layer, series: Sequence[Series], ink: str, log: tuple[bool, bool]) -> dict[str, Any]:
    xs, ys, drawn = [], [], []
    for one in series:
        x, y = np.asarray(one["x"], dtype=float), np.asarray(one["y"], dtype=float)
        drawable = np.isfinite(x) & np.isfinite(y) & ((x > 0) | (not log[0])) & ((y > 0) | (not log[1]))
        if drawable.any():  # an empty line makes Bokeh fail
            xs.append(x[drawable].tolist())
            ys.append(y[drawable].tolist())
            drawn.append(one)
    tags = {
        key: [one.get(key, default) for one in drawn] for key, default in (("colour", ink), ("label", ""))
    }
    if layer.kind != "points":
        return {"xs": xs, "ys": ys, **tags}
    repeated = {
        key: [tag for tag, x in zip(values, xs, strict=True) for _ in x] for key, values in tags.items()
    }
    return {"x": [v for x in xs for v in x], "y": [v for y in ys for v in y], **repeated}


def grid(*plots: Plot, columns: int = 2) -> pn.Column:
    """Cards in rows that share the free space."""
    rows = (
        styled(
            pn.Row(*(plot.card for plot in plots[i : i + columns]), sizing_mode="stretch_both"),
            "spaced",
            "plots",
        )
        for i in range(0, len(plots), columns)
    )
    return styled(pn.Column(*rows, sizing_mode="stretch_both"), "spaced")
