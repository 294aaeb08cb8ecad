"""Taking a run away: its data, its result, its plots, and the code that repeats it."""

from __future__ import annotations

import json
import re
from collections.abc import Callable

from ...model.advice import advice_on_results
from ...model.live import Frame
from ...runs.export import probes_csv, python_snippet, result_json
from ..browser import SCRIPT, STYLE
from ..markup import box, joined, notice, tag
from ..page.controls import Controls, Download
from ..page.frames import Frames
from ..page.sidebar import section
from ..plots.live import CHARTS, Race
from ..standalone import bokeh_script, document, json_script, own_code
from .results import results_table

_PLOTS_ALONE = "body { margin: 0 } #page { height: 100vh } .layout { display: block } .main { height: 100% }"
_PLOTS_ALONE += ".explorer .layout > :is(.bar, .sidebar) { display: none }"
_START = """
const [page, frame] = ["page", "frame"].map((id) => document.getElementById(id))
new Screen(page, () => {}).showSaved(JSON.parse(frame.textContent))
"""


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
    if problem.stated:
        keywords = "".join(f", {name}={value!r}" for name, value in problem.stated.items())
        first = re.sub(r"(?m)^(Q = load_matrix\(.*)\)$", lambda call: f"{call[1]}{keywords})", first)
    return first + "".join(snippet[snippet.rindex("\nresult = ") :] for snippet in others)


def frame_html(frame: Frame) -> str:
    """A page that needs no server and no network."""
    frames, race, title = (
        Frames(),
        Race(frame.histories, frame.histories, frame.truth),
        f"log det of {frame.problem.name}",
    )
    notices = joined(notice(advice.text) for advice in advice_on_results(frame.results))
    main = box(
        "tab",
        box("card", tag("h2", title), results_table(frame), notices),
        box("cards", *(frames.plot(chart, race) for chart in CHARTS.values())),
        box("card", tag("pre", frame_python(frame))),
    )
    shown, _ = frames.finish({"main": main}, {"theme": "light", "projector": False}, whole=True)
    head = own_code("style", STYLE + _PLOTS_ALONE) + own_code("script", bokeh_script())
    body = tag("div", id="page") + json_script(shown, id="frame")
    return document(title, head, body + own_code("script", SCRIPT + _START, type="module"))


def download_controls(frame: Frame | None, controls: Controls) -> str:
    def button(label: str, name: str, write: Callable[[Frame], str]) -> str:
        def offer() -> None:
            controls.download = None if frame is None else Download(name, write(frame))

        return controls.button(label, offer, disabled=frame is None)

    return section(
        "Take it away",
        button("Probes as CSV", "logdet-probes.csv", frame_csv),
        button("Results as JSON", "logdet-results.json", frame_json),
        button("Plots as HTML", "logdet-plots.html", frame_html),
        tag("button", "Copy as Python", data_local="copy"),
        tag("pre.snippet", "" if frame is None else frame_python(frame)),
    )
