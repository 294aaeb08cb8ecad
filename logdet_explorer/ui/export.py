"""The lessons as static pages, with every result computed ahead. They need no server and no network."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..lessons.job import LessonRun
from ..model.host import Host
from ..model.store import Store
from .browser import EXPORTED_SCRIPT, STYLE
from .hosts.internals import katex_script
from .markup import box, joined, tag
from .page.controls import Controls
from .page.frames import Frames
from .page.guide import guide
from .standalone import bokeh_script, document, json_script, own_code
from .tabs.lessons import LessonsTab

_SCRIPTS = {"bokeh.js": bokeh_script, "katex.js": katex_script, "lessons.js": lambda: EXPORTED_SCRIPT}
_STYLE_SHEET = tag("link", rel="stylesheet", href="assets/lessons.css")
_BRAND = tag("h1.brand", tag("a", "log det ", tag("span", "lessons"), href="index.html"))
_START = 'runLesson(JSON.parse(document.getElementById("lesson").textContent))'


class _ExportedTab(LessonsTab):
    def status_card(self, study: Any, more: str = "") -> str:
        return box("card", f"{self.matrix_name()}, computed ahead. ", self.describe(study), more)


def export_lessons(folder: Path, own: Path | None = None, on_step: Callable[[int], object] = int) -> Path:
    """Write the built-in lessons and those in `own`, and return the index page.

    `on_step` is told the number of steps in all, as each is done. A faulty lesson raises ValueError, and
    nothing is written until every result is there.
    """
    job = LessonRun(Store(Host(lessons=own, trusted=True)))
    if job.problems:
        raise ValueError(" ".join(job.problems))
    total = sum(len(lesson.steps) for lesson in job.lessons.values())
    files = {f"assets/{name}": read() for name, read in _SCRIPTS.items()}
    files["assets/lessons.css"] = STYLE + "body { margin: 0 } #page { height: 100dvh }"
    for name, lesson in job.lessons.items():
        steps = []
        for number in range(1, len(lesson.steps) + 1):
            steps.append(_step(job, name, number))
            on_step(total)
        files[_file(name)] = _lesson_page(job, name, steps)
    files["index.html"] = _index(job)
    (folder / "assets").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "index.html"


def _file(lesson: str) -> str:
    return f"lesson-{lesson}.html"


def _step(job: LessonRun, name: str, number: int) -> dict[str, Any]:
    """The markup for each guess, before and after the reveal, and what is drawn in either."""
    frames, screens, drawings = Frames(), {}, {}
    tab = _ExportedTab(job, Controls(), frames)
    job.open(name, number)
    for revealed in ("false", "true"):
        job.finish()
        if job.error:
            raise ValueError(f"Step {number} of the lesson {name} failed. {job.error}")
        for guess in (None, *range(len(job.current.choices))):
            job.guess = guess
            screens[f"{'' if guess is None else guess},{revealed}"] = box("tab", tab.main())
        drawings[revealed] = json.loads(frames.finish({}, {}, whole=True)[0])
        del drawings[revealed]["look"]
        job.run()
    if job.current.mechanism:
        drawings["true"] = {}  # it is drawn already
    return {"screens": screens, "drawings": drawings}


def _lesson_page(job: LessonRun, name: str, steps: list[dict[str, Any]]) -> str:
    def address(place: tuple[str, int] | None) -> str | None:
        return place and f"{quote(_file(place[0]))}#{place[1]}"

    record = {
        "pages": {other: quote(_file(other)) for other in job.lessons},
        "before": address(job.neighbour(-len(steps))),
        "after": address(job.neighbour(1)),
        "steps": steps,
    }
    body = joined(
        [
            tag("div", id="page"),
            tag("template", _BRAND, tag("span.tabs"), guide(), id="bar"),
            tag("noscript", "These lessons need JavaScript."),
            *(tag("script", src=f"assets/{script}") for script in _SCRIPTS),
            json_script(json.dumps(record, ensure_ascii=False, separators=(",", ":")), id="lesson"),
            own_code("script", _START),
        ]
    )
    return document(job.lessons[name].title, _STYLE_SHEET, body)


def _index(job: LessonRun) -> str:
    items = (
        tag("li", tag("a", lesson.title, href=quote(_file(name)))) for name, lesson in job.lessons.items()
    )
    about = "How to estimate the log-determinant of a huge matrix. In each step, predict, and then see."
    contents = box("card prose contents", tag("h1", "log det lessons"), tag("p", about), tag("ol", *items))
    return document("log det lessons", _STYLE_SHEET, tag("main.explorer", contents, id="page"))
