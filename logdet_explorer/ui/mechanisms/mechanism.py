"""A mechanism is a few knobs, and panels that follow them."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import escape

from ..markup import box, tag
from ..page.frames import plot_card
from ..plots.chart import Chart
from ..plots.feeding import figure_json, picture_json

_DIGITS = 5  # finer than a pixel
_LISTED = 20  # options, in a message


class Knob(NamedTuple):
    """`kind` is "slider", "buttons", or "inside" if a panel draws the knob itself."""

    label: str
    options: Sequence[str]
    start: int = 0
    kind: str = "slider"
    wording: str = ""  # shown in place of a label that lesson files hold, and so cannot change

    def place_of(self, value: Any) -> int:
        """A lesson names an option as the page shows it, or by its number if it is one."""
        text = f"{value:g}" if isinstance(value, int | float) else value
        if text not in self.options:
            some = ", ".join(self.options[:_LISTED]) + (", …" if len(self.options) > _LISTED else "")
            raise ValueError(f"{self.label} takes one of {some}, not {value!r}.")
        return self.options.index(text)

    def record(self) -> dict[str, Any]:
        return {"options": self.options, "start": self.start}

    def markup(self) -> str:
        label, shown = self.label, self.wording or self.label
        if self.kind == "slider":
            body = tag(
                "input", type="range", min=0, max=len(self.options) - 1, aria_label=shown, data_knob=label
            )
        else:
            buttons = (tag("button", text, data_knob=label, value=k) for k, text in enumerate(self.options))
            body = tag("div.options", *buttons, role="group", aria_label=shown)
        value = tag("span.value") if self.kind == "slider" else ""
        return box("control", box("top", tag("span.label", shown, value)), body)


class Handle(NamedTuple):
    """A knob of a handled figure, which the student drags to any value between its ends."""

    label: str
    low: float
    high: float
    start: float
    is_log: bool = False

    def place_of(self, value: Any) -> float:
        if not isinstance(value, int | float) or not self.low <= value <= self.high:
            raise ValueError(
                f"{self.label} takes a number from {self.low:g} to {self.high:g}, not {value!r}."
            )
        return value

    def record(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high, "isLog": self.is_log, "start": self.start}


class Plot(NamedTuple):
    """`subject` takes the place of each knob, and gives what the chart draws."""

    chart: Chart
    knobs: Sequence[Knob]
    subject: Callable[..., Any]

    @property
    def title(self) -> str:
        return self.chart.title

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
        return tag("div.card", tag("h2", self.title), box("written"), data_key=self.title)

    def state(self, *places: int) -> dict[str, Any]:
        return {"markup": escape(self.markup(*places))}


class Mechanism(NamedTuple):
    knobs: Sequence[Knob]
    panels: Sequence[Plot | Text]

    @property
    def parts(self) -> list[str]:
        return [panel.title for panel in self.panels]

    def as_json(self) -> str:
        charts = [panel.chart for panel in self.panels if isinstance(panel, Plot)]
        return _json(
            self,
            tag("div.cards", *(panel.card() for panel in self.panels), tabindex=0),
            figures={chart.title: json.loads(figure_json(chart)) for chart in charts},
            panels={panel.title: _states(panel) for panel in self.panels},
        )


class Handled(NamedTuple):
    """A figure that the browser computes and draws from `numbers`."""

    knobs: Sequence[Knob | Handle]
    parts: Sequence[str]
    numbers: Mapping[str, Any]

    def as_json(self) -> str:
        numbers = {name: np.asarray(value).tolist() for name, value in self.numbers.items()}
        return _json(self, box("card handled"), numbers=numbers)


def _json(figure: Mechanism | Handled, markup: str, **fields: Any) -> str:
    apart = (knob for knob in figure.knobs if isinstance(knob, Knob) and knob.kind != "inside")
    record = {
        "markup": markup + box("knobs", *(knob.markup() for knob in apart)),
        "knobs": {knob.label: knob.record() for knob in figure.knobs},
    }
    return json.dumps(record | fields, ensure_ascii=False, separators=(",", ":"))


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
