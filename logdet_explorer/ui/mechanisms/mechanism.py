"""A mechanism is a few knobs, and panels that follow them."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from markupsafe import escape

from ..markup import box, tag
from ..page.frames import plot_card
from ..plots.chart import Chart
from ..plots.feeding import figure_json, picture_json

_DIGITS = 5  # finer than a pixel


class Knob(NamedTuple):
    """`kind` is "slider", "buttons", or "inside" if a panel draws the knob itself."""

    label: str
    options: Sequence[str]
    start: int = 0
    kind: str = "slider"

    def markup(self) -> str:
        label = self.label
        if self.kind == "slider":
            body = tag(
                "input", type="range", min=0, max=len(self.options) - 1, aria_label=label, data_knob=label
            )
        else:
            buttons = (tag("button", text, data_knob=label, value=k) for k, text in enumerate(self.options))
            body = tag("div.options", *buttons, role="group", aria_label=label)
        value = tag("span.value") if self.kind == "slider" else ""
        return box("control", box("top", tag("span.label", label, value)), body)


class Plot(NamedTuple):
    """`subject` takes the place of each knob, and gives what the chart draws."""

    chart: Chart
    knobs: Sequence[Knob]
    subject: Callable[..., Any]

    def card(self) -> str:
        return plot_card(self.chart, "")

    def state(self, *places: int) -> dict[str, Any]:
        picture = self.chart.draw(self.subject(*places))
        assert picture is not None
        rounded = json.loads(picture_json(self.chart, picture), parse_float=_shortened)
        return {"picture": rounded, "markup": escape(picture.caption or self.chart.caption)}


class Text(NamedTuple):
    """`markup` takes the place of each knob."""

    title: str
    knobs: Sequence[Knob]
    markup: Callable[..., str]

    def card(self) -> str:
        return box("card", tag("h2", self.title), box("written"))

    def state(self, *places: int) -> dict[str, Any]:
        return {"markup": escape(self.markup(*places))}


class Mechanism(NamedTuple):
    knobs: Sequence[Knob]
    panels: Sequence[Plot | Text]

    def as_json(self) -> str:
        controls = box("knobs", *(knob.markup() for knob in self.knobs if knob.kind != "inside"))
        charts = [panel.chart for panel in self.panels if isinstance(panel, Plot)]
        record = {
            "markup": controls + box("cards", *(panel.card() for panel in self.panels)),
            "knobs": {knob.label: {"options": knob.options, "place": knob.start} for knob in self.knobs},
            "figures": {chart.title: json.loads(figure_json(chart)) for chart in charts},
            "panels": [_states(panel) for panel in self.panels],
        }
        return json.dumps(record, ensure_ascii=False, separators=(",", ":"))


def _states(panel: Plot | Text) -> dict[str, Any]:
    every = itertools.product(*(range(len(knob.options)) for knob in panel.knobs))
    return {
        "knobs": [knob.label for knob in panel.knobs],
        "states": {",".join(map(str, places)): panel.state(*places) for places in every},
    }


def _shortened(text: str) -> float:
    return float(f"{float(text):.{_DIGITS}g}")


def counted(label: str, count: int, start: int = 1) -> Knob:
    """A slider from 1 to `count`."""
    return Knob(label, [str(k + 1) for k in range(count)], start - 1)
