"""The lessons as static pages, with every result computed ahead. They need no server and no network."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from urllib.parse import quote

from ..lessons.job import LessonRun
from ..lessons.route import Place
from ..model.host import Host
from ..model.store import Store
from .browser import EXPORTED_SCRIPT, STYLE
from .hosts.internals import katex_script
from .lessons.stage import cue_of
from .markup import box, joined, tag
from .page.controls import Controls
from .page.frames import Frames
from .page.guide import guide
from .page.view_menu import view_menu
from .standalone import bokeh_script, document, json_script, own_code
from .tabs.lessons import HOUR, SUMMARY, LessonsTab

_SCRIPTS = {"bokeh.js": bokeh_script, "katex.js": katex_script, "lessons.js": lambda: EXPORTED_SCRIPT}
_STYLE_SHEET = tag("link", rel="stylesheet", href="assets/lessons.css")
_BRAND = tag("h1.brand", tag("a", "log det ", tag("span", "lessons"), href="index.html"))
_START = 'runLesson(JSON.parse(document.getElementById("lesson").textContent))'


class _ExportedTab(LessonsTab):
    has_server = False


def export_lessons(folder: Path, own: Path | None = None, on_step: Callable[[int], object] = int) -> Path:
    """Write the built-in lessons and those in `own`, and return the index page.

    `on_step` is told the number of steps in all, as each is done. A faulty lesson raises ValueError, and
    nothing is written until every result is there.
    """
    job = LessonRun(Store(Host(lessons=own, trusted=True)))
    if job.problems:
        raise ValueError(" ".join(job.problems))
    every, hour = job.steps_of(hour=False), job.steps_of(hour=True)
    steps, hour_steps = {}, []
    for place in every:
        steps[place] = _step(job, place, is_in_hour=False)
        hour_steps += [_step(job, place, is_in_hour=True)] if place in hour else []
        on_step(len(every))
    files = {f"assets/{name}": read() for name, read in _SCRIPTS.items()}
    files["assets/lessons.css"] = STYLE + "body { margin: 0 } #page { height: 100dvh }"
    addresses = [f"{quote(_file(place.lesson))}#{place.step}" for place in every] + [_file(SUMMARY)]
    for name, lesson in job.lessons.items():
        first, its = every.index(Place(name, 1)), [steps[place] for place in every if place.lesson == name]
        before, after = addresses[first - 1] if first else None, addresses[first + len(its)]
        files[_file(name)] = _page(job, lesson.title, its, before, after)
    files[_file(HOUR)] = _page(job, "The first hour", [*hour_steps, _summary(job, hour[0], True)])
    files[_file(SUMMARY)] = _page(job, "Your summary", [_summary(job, every[0], False)], addresses[-2])
    files["index.html"] = _index(job)
    (folder / "assets").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "index.html"


def _file(lesson: str) -> str:
    return {HOUR: "hour.html", SUMMARY: "summary.html"}.get(lesson, f"lesson-{lesson}.html")


def _step(job: LessonRun, place: Place, is_in_hour: bool) -> dict[str, Any]:
    """The markup for each guess, before and after the reveal, and what is drawn in either."""
    frames, screens, drawings = Frames(), {}, {}
    tab = _ExportedTab(job, Controls(), frames)
    job.open(*place, hour=is_in_hour)
    for revealed in ("false", "true"):
        job.finish()
        if failure := job.error or _fault_in_cue(job):
            raise ValueError(f"Step {place.step} of the lesson {place.lesson} failed. {failure}")
        for guess in (None, *range(len(job.current.choices))):
            job.guess = guess
            screens[f"{'' if guess is None else guess},{revealed}"] = box("tab", tab.main())
        job.figure = True
        screens["figure"] = box("tab", tab.main())
        job.figure = False
        drawings[revealed] = json.loads(frames.finish({}, {}, whole=True)[0])
        del drawings[revealed]["look"]
        if not job.revealed:
            job.run()
    if job.current.mechanism:
        drawings["true"] = {}  # it is drawn already
    return {"place": f"{place.lesson}/{place.step}", "screens": screens, "drawings": drawings}


def _fault_in_cue(job: LessonRun) -> str:
    try:
        if job.current.mechanism:
            cue_of(job.current, is_revealed=True)
    except ValueError as error:
        return str(error)
    return ""


def _summary(job: LessonRun, place: Place, is_in_hour: bool) -> dict[str, Any]:
    job.open(*place, hour=is_in_hour)
    job.summary = True
    return {"summary": box("tab", _ExportedTab(job, Controls(), Frames()).main())}


def _page(
    job: LessonRun,
    title: str,
    steps: list[dict[str, Any]],
    before: str | None = None,
    after: str | None = None,
) -> str:
    pages = {name: quote(_file(name)) for name in (HOUR, *job.lessons, SUMMARY)}
    record = {"pages": pages, "before": before, "after": after, "steps": steps}
    menu = view_menu(Controls(), SimpleNamespace(theme="light", projector=False))
    body = joined(
        [
            tag("div", id="page"),
            tag("template", _BRAND, tag("span.tabs"), guide(), menu, id="bar"),
            tag("noscript", "These lessons need JavaScript."),
            *(tag("script", src=f"assets/{script}") for script in _SCRIPTS),
            json_script(json.dumps(record, ensure_ascii=False, separators=(",", ":")), id="lesson"),
            own_code("script", _START),
        ]
    )
    return document(title, _STYLE_SHEET, body)


def _index(job: LessonRun) -> str:
    items = (
        tag("li", tag("a", lesson.title, href=quote(_file(name)))) for name, lesson in job.lessons.items()
    )
    about = "How to estimate the log-determinant of a huge matrix. In each step, predict, and then see."
    start = tag("a.start", f"Start the first hour: {len(job.steps_of(hour=True))} steps →", href=_file(HOUR))
    words = tag("h1", "log det lessons") + tag("p", about) + start + tag("h2", "Or take every step")
    contents = box("card prose contents", words, tag("ol", *items))
    return document("log det lessons", _STYLE_SHEET, tag("main.explorer", contents, id="page"))
