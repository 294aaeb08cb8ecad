"""A frame is what has changed on a page since the last one, as JSON for `browser/screen.js`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from markupsafe import Markup, escape

from ..markup import box, caption, tag
from ..plots.chart import Chart
from ..plots.feeding import figure_json, picture_json

_CORNERS = Markup(
    '<svg viewBox="0 0 12 12" aria-hidden="true"><path class="out" d="M7 1h4v4M11 1L7 5M5 11H1V7M1 11l4-4"/>'
    '<path class="in" d="M1 1l10 10M11 1L1 11"/></svg>'
)


def plot_card(chart: Chart, words: str, legend: str = "") -> Markup:
    """The card takes the focus, since that is what shows its button to a keyboard."""
    title, about = chart.title, f"{chart.title}, by {chart.x_label}"
    return tag(
        "figure.card.plot",
        tag("figcaption", tag("h2", title), caption(words), box("legend caption", legend)),
        tag(
            "button.enlarge",
            _CORNERS,
            data_local="enlarge",
            aria_label=f"Enlarge: {title}",
            title="Fill the page",
        ),
        tag("div.figure", data_chart=title, role="img", aria_label=about),
        data_key=title,
        tabindex=0,
    )


class _Drawn(NamedTuple):
    subject: Any
    picture: str  # as JSON
    caption: str


class Frames:
    """Collects a page's plots as its markup is written, and remembers what its browser has been sent."""

    def __init__(self) -> None:
        self._drawn: dict[Chart, _Drawn] = {}
        self._shown: list[Chart] = []
        self._mechanisms: dict[str, str] = {}
        self._sent: dict[tuple[str, str], str] = {}

    def plot(self, chart: Chart, subject: Any, legend: str = "") -> Markup:
        """A card for `subject`, which is drawn again only when it is another object. None is blank."""
        if chart not in self._drawn or self._drawn[chart].subject is not subject:
            picture = None if subject is None else chart.draw(subject)
            words = picture.caption if picture and picture.caption else chart.caption
            self._drawn[chart] = _Drawn(subject, picture_json(chart, picture), words)
        self._shown.append(chart)
        return plot_card(chart, self._drawn[chart].caption, legend)

    def mechanism(self, name: str, json_text: str) -> Markup:
        """The place for a mechanism, which the browser fills and runs by itself."""
        self._mechanisms[name] = json_text
        return tag("div.mechanism", data_mechanism=name)

    def forget_sent(self) -> None:
        self._sent.clear()

    def finish(
        self, parts: Mapping[str, str], look: Mapping[str, Any], whole: bool = False, **fields: Any
    ) -> tuple[str, bool]:
        """The frame of these parts and the plots in them, and whether it has pictures to paint.

        A `whole` frame leaves nothing out, and does not count as sent.
        """
        shown, self._shown = self._shown, []
        mechanisms, self._mechanisms = self._mechanisms, {}
        groups = {
            "parts": {name: json.dumps(escape(part), ensure_ascii=False) for name, part in parts.items()},
            "figures": {chart.title: figure_json(chart) for chart in shown},
            "pictures": {chart.title: self._drawn[chart].picture for chart in shown},
            "mechanisms": mechanisms,
        }
        sent = {} if whole else self._sent
        members = {name: json.dumps(value) for name, value in fields.items()}
        for group, texts in groups.items():
            if changed := {name: text for name, text in texts.items() if sent.get((group, name)) != text}:
                members[group] = _joined(changed)
                sent |= {(group, name): text for name, text in changed.items()}
        if sent.get(("look", "")) != json.dumps(look):
            members["look"] = sent["look", ""] = json.dumps(look)
        return _joined(members), "pictures" in members


def _joined(members: Mapping[str, str]) -> str:
    """A JSON object from values that are JSON already."""
    return "{" + ",".join(f"{json.dumps(name)}:{text}" for name, text in members.items()) + "}"
