"""Taking a run away: its data, its result, its plots, and the code that repeats it."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn
from bokeh.embed import components
from bokeh.resources import Resources

from ...model.live import Frame, LiveRun
from ...runs.export import probes_csv, python_snippet, result_json
from ..plots.live import LivePlots
from .controls import Controls
from .results import result_notices, results_table
from .theme import CSS, WIDE, Look, html, styled

_COPY = "navigator.clipboard?.writeText(code.value)"


def frame_csv(frame: Frame) -> str:
    tables = [probes_csv(result, frame.problem.name) for result in frame.results.values()]
    return tables[0] + "".join(table.split("\n", 1)[1] for table in tables[1:])


def frame_json(frame: Frame) -> str:
    """A list with one versioned record a method."""
    records = [json.loads(result_json(result, frame.problem.name)) for result in frame.results.values()]
    return json.dumps(records, indent=2)


def frame_python(frame: Frame) -> str:
    """One script that prints every method's result, in order."""
    problem = frame.problem
    code = problem.specimen.code if problem.specimen else None
    first, *others = (python_snippet(r, problem.file, problem.variable, code) for r in frame.results.values())
    return first + "".join(snippet[snippet.rindex("\nresult = ") :] for snippet in others)


def frame_html(frame: Frame) -> str:
    """A page that needs no server and no network."""
    plots = LivePlots()
    plots.draw(frame, frame)
    for plot in plots.all:
        plot.figure.update(sizing_mode="stretch_width", height=300)
    script, divs = components([plot.figure for plot in plots.all])
    cards = "".join(
        f"<div>{plot.heading.object}{div}</div>" for plot, div in zip(plots.all, divs, strict=True)
    )
    div = f'<div style="display:grid;grid-template-columns:1fr 1fr;gap:16px;margin:16px 0">{cards}</div>'
    look, name = Look().styles() | {"background": "white"}, escape(frame.problem.name)
    bokeh = "\n".join(Resources("inline", components=["bokeh"]).js_raw)
    style = ";".join(f"{key}:{value}" for key, value in look.items())
    return (
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>log det of {name}</title>'
        f"<style>{CSS}</style><script>{bokeh}</script></head>"
        f'<body style="{style};font:14px var(--ld-font);max-width:1200px;margin:auto">'
        f"<h2>log det of {name}</h2>{results_table(frame)}{result_notices(frame)}{div}"
        f"<pre>{escape(frame_python(frame))}</pre>{script}</body></html>"
    )


def download_controls(live: LiveRun, controls: Controls) -> list[Any]:
    def download(label: str, filename: str, write: Callable[[Frame], str]) -> Any:
        def content() -> io.BytesIO:
            return io.BytesIO(write(live.latest).encode())

        return styled(pn.widgets.FileDownload(callback=content, filename=filename, label=label, **WIDE))

    buttons = [
        download("Probes as CSV", "logdet-probes.csv", frame_csv),
        download("Results as JSON", "logdet-results.json", frame_json),
        download("Plots as HTML", "logdet-plots.html", frame_html),
        styled(pn.widgets.Button(label="Copy as Python", **WIDE)),
    ]
    code, listing = pn.widgets.TextAreaInput(visible=False), html()
    buttons[-1].js_on_click({"code": code}, _COPY)

    def refresh() -> None:
        for button in buttons:
            button.disabled = live.latest is None
        if live.latest is not None:
            code.value = frame_python(live.latest)
            listing.object = f'<pre class="snippet">{escape(code.value)}</pre>'

    refresh()
    controls.on_refresh(refresh)
    return [*buttons, code, listing]
