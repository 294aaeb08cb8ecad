"""Taking a run away: its data, its result, its plots, and the code that repeats it."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from html import escape

from ...model.advice import advice_on_results
from ...model.live import Frame
from ...runs.export import probes_csv, python_snippet, result_json
from ..browser import SCRIPT, STYLE
from ..page.controls import Controls, Download
from ..page.frames import Frames
from ..page.markup import box, fold, notice
from ..plots.live import CHARTS, Race
from ..standalone import bokeh_script, document, inert
from .results import results_table

_PLOTS_ALONE = "body { margin: 0 } #page { height: 100vh } .layout { display: block } .main { height: 100% }"
_PLOTS_ALONE += ".explorer .layout > :is(.bar, .sidebar) { display: none }"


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
    notices = "".join(notice(advice.text) for advice in advice_on_results(frame.results))
    main = box(
        "tab",
        box("card", f"<h2>{escape(title)}</h2>", results_table(frame), notices),
        box("cards", *(frames.plot(chart, race) for chart in CHARTS)),
        box("card", f"<pre>{escape(frame_python(frame))}</pre>"),
    )
    shown, _ = frames.finish({"main": main}, {"theme": "light", "projector": False}, whole=True)
    head = f"<style>{STYLE}{_PLOTS_ALONE}</style><script>{bokeh_script()}</script>"
    start = f'new Screen(document.getElementById("page"), () => {{}}).show({inert(shown)})'
    return document(title, head, f'<div id="page"></div><script type="module">{SCRIPT}\n{start}</script>')


def download_controls(frame: Frame | None, controls: Controls) -> str:
    def button(label: str, name: str, write: Callable[[Frame], str]) -> str:
        def offer() -> None:
            controls.download = None if frame is None else Download(name, write(frame))

        return controls.button(label, offer, disabled=frame is None)

    return fold(
        "Take it away",
        button("Probes as CSV", "logdet-probes.csv", frame_csv),
        button("Results as JSON", "logdet-results.json", frame_json),
        button("Plots as HTML", "logdet-plots.html", frame_html),
        '<button data-local="copy">Copy as Python</button>',
        f'<pre class="snippet">{"" if frame is None else escape(frame_python(frame))}</pre>',
    )
