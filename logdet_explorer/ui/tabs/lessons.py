"""Guided lessons: predict, see the figure move, and handle it."""

from __future__ import annotations

import json
from typing import Any

from markupsafe import Markup

from ...lessons.job import LessonRun
from ..lessons.joining import join_code
from ..lessons.reading import reading
from ..lessons.stage import stage
from ..lessons.summary import summary
from ..markup import long, tag
from ..page.sidebar import Sidebar
from .tab import Tab

HOUR, SUMMARY = "/hour", "/summary"  # in the list of lessons; no file has such a name


class LessonsTab(Tab):
    title, job_class = "Lessons", LessonRun
    has_server = True

    def main(self) -> str:
        job, controls = self.job, self.controls
        if job.figure:
            return tag("div.lesson.alone", self._stage())
        controls.on("forward", lambda _: job.forward())
        controls.on("go", self._go)
        address = self.store.host.class_address
        room = tag("div.room", data_own=True) if address else ""
        words = summary(job, controls) if job.summary else reading(job, controls)
        return tag(
            "div.lesson.ended" if job.summary else "div.lesson",
            tag("div.card.reading", room, words, aria_live="polite"),
            tag("div") if job.summary else self._stage(),
            self._steps(),
            join_code(address) if address else "",
            data_position=json.dumps(self._position()),
        )

    def sidebar(self, files: str) -> Sidebar:
        """A step has the controls that it is about beside its figure."""
        return Sidebar()

    def plain_table(self) -> str:
        return ""

    def _stage(self) -> Markup:
        return stage(self.job, self.frames, self.controls if self.has_server else None)

    def _position(self) -> dict[str, Any]:
        job = self.job
        place = {"lesson": job.lesson, "step": job.number, "hour": job.is_in_hour, "summary": job.summary}
        return place | {"question": job.current.key, "guess": job.guess, "revealed": job.revealed}

    def _go(self, position: dict[str, Any]) -> None:
        """To where the browser knows better: a kept answer, or the presenter's step."""
        job = self.job
        if position["lesson"] not in job.lessons:
            raise ValueError("The presenter is on a lesson that this page lacks. Reload the page.")
        job.open(position["lesson"], position["step"], position["hour"])
        job.param.update({name: position[name] for name in ("guess", "revealed", "summary")})

    def _choose(self, name: str) -> None:
        job = self.job
        if name == SUMMARY:
            job.summary = True
        elif name == HOUR:
            job.open(*job.steps_of(hour=True)[0], hour=True)
        else:
            job.open(name)

    def _steps(self) -> Markup:
        job, controls = self.job, self.controls
        titles = {HOUR: "The first hour"}
        titles |= {name: f"{i}. {lesson.title}" for i, (name, lesson) in enumerate(job.lessons.items(), 1)}
        titles[SUMMARY] = "Your summary"
        chosen = SUMMARY if job.summary else HOUR if job.is_in_hour else job.lesson
        is_first = job.neighbour(-1) is None and not job.summary
        return tag(
            "nav.steps",
            controls.button("←" + long(" Back"), lambda: job.move(-1), name="back", disabled=is_first),
            tag(
                "div.control.control-lesson",
                controls.select("lesson", "Lesson", titles, chosen, self._choose),
            ),
            "" if job.summary else self._reveal() + self._next(),
            aria_label="Steps",
        )

    def _next(self) -> Markup:
        job = self.job
        return self.controls.button(
            long("Next ") + "→", lambda: job.move(1), "primary" * job.revealed, "next"
        )

    def _reveal(self) -> Markup:
        job, is_study = self.job, not self.job.current.mechanism
        if not job.revealed:
            label = "Run" if is_study else "Reveal"
            return self.controls.button(label, job.run, "primary", "reveal", disabled=job.guess is None)
        if is_study:
            return self.controls.button("New seed", self.store.new_seed, disabled=not self.has_server)
        return tag("button", "Replay", data_local="replay")
