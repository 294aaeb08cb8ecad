"""Guided lessons: read, predict, run, and see what to notice."""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape
from typing import Any

from ...estimators.registry import METHODS
from ...lessons.claims import MEASURES
from ...lessons.job import LessonRun
from ...studies.replication import Replicates
from ..mechanisms import mechanism_json
from ..page.markup import box, caption, notice
from ..page.sidebar import Sidebar
from ..plots import spectrum, variance
from ..plots.looks import brief, swatch
from .study import StudyTab

_CHARTS = variance.CHARTS | spectrum.CHARTS
_MARKS = {"open": "○", "chosen": "●", "right": "✓", "wrong": "✗"}
_TEX = re.compile(r"\$\$(?P<shown>.+?)\$\$|\\\[(?P<set_off>.+?)\\\]|\$(.+?)\$|\\\((.+?)\\\)", re.DOTALL)
# MathML leaves no space around a function's name, as in log det Q.
_FUNCTION = re.compile(r"(\\log|\\det|\\operatorname\{\w+\})(?=\s+[A-Za-z]|\s*\\(?!big|left)[a-z])")
# The bars of a norm, which it spaces as "parallel to".
_NORM = re.compile(r"(?:\\[bB]igg?[lr]?)?(?<!\\left)(?<!\\right)\\(?:\||[lr]Vert)")


class LessonsTab(StudyTab):
    title, job_class = "Lessons", LessonRun

    def main(self) -> str:
        job, outcome = self.job, self.job.latest
        study = outcome.study if outcome and outcome.step == job.current else None
        stage = self._mechanism(study) if job.current.mechanism else self._results(study)
        return box("split reading", self._reading(), box("tab", stage))

    def sidebar(self, files: str) -> Sidebar:
        """A mechanism has controls of its own."""
        return Sidebar("", "", "") if self.job.current.mechanism else super().sidebar(files)

    def plain_table(self) -> str:
        return ""

    def _mechanism(self, numbers: Any) -> str:
        name = self.job.current.mechanism
        if numbers is None:
            return box("card muted", "Drawing…")
        return self.frames.mechanism(name, mechanism_json(name))

    def _results(self, study: Any) -> str:
        if self.job.revealed:
            status = self.status_card(study, self._verdict(study) if study and study.progress == 1 else "")
        else:
            status = box("card waiting muted", "Predict, then press Run.")
        return status + box(
            "cards", self.plots((_CHARTS[n] for n in dict.fromkeys(self.job.current.plots)), study)
        )

    def describe(self, study: Any) -> str:
        methods = (
            study.methods if isinstance(study, Replicates) else study.sweep.errors if study.sweep else ()
        )
        return " ".join(map(swatch, methods))

    def remarks(self, study: Any) -> Iterable[str]:
        if not self.job.is_as_written:
            text = "You have changed the controls, so the text may not match."
            yield notice(text, button=self.controls.button("Set them back", self.job.run))

    def _reading(self) -> str:
        job, step, controls = self.job, self.job.current, self.controls
        titles = {name: f"{i}. {lesson.title}" for i, (name, lesson) in enumerate(job.lessons.items(), 1)}
        text = (
            box("caption", f"Step {job.number} of {len(job.lessons[job.lesson].steps)}")
            + f"<h2>{_prose(step.title)}</h2>"
            + "".join(f"<p>{_prose(paragraph)}</p>" for paragraph in step.text.split("\n\n"))
            + (_prose(f"$${step.formula}$$") if step.formula else "")
            + f"<p><b>Predict.</b> {_prose(step.question)}</p>"
        )
        lesson = box("notice info prose lesson-notice", f"<span><b>Notice.</b> {_prose(step.notice)}</span>")
        steps = (
            controls.button("← Back", lambda: job.move(-1), name="back", disabled=job.neighbour(-1) is None),
            controls.button(
                "Reveal" if step.mechanism else "Run", job.run, "" if job.revealed else "primary"
            ),
            controls.button(
                "Next →",
                lambda: job.move(1),
                "primary" * job.revealed,
                name="next",
                disabled=job.neighbour(1) is None,
            ),
        )
        return box(
            "card lesson",
            box("control control-lesson", controls.select("lesson", "Lesson", titles, job.lesson, job.open)),
            box("notices", *map(notice, job.problems)),
            f'<div class="prose lesson-text" data-start="{escape(job.lesson)} {job.number}">{text}</div>',
            f'<div class="stack" role="group" aria-label="Your prediction">{self._choices()}</div>',
            f'<div aria-live="polite">{lesson * job.revealed}</div>',
            box("steps", *steps),
        )

    def _choices(self) -> str:
        job, step = self.job, self.job.current
        action, buttons = self.controls.on("guess", lambda index: setattr(job, "guess", int(index))), []
        for index, choice in enumerate(step.choices):
            is_guess = index == job.guess
            state = "chosen" if is_guess else "open"
            if job.revealed:
                state = "right" if choice == step.answer else "wrong" if is_guess else "open"
            aria = f'aria-pressed="{str(is_guess).lower()}" aria-disabled="{str(job.revealed).lower()}"'
            label = f"{_MARKS[state]} {escape(choice)}"
            buttons.append(f'<button class="choice {state}" {action} value="{index}" {aria}>{label}</button>')
        return "".join(buttons)

    def _verdict(self, study: Any) -> str:
        """What this very run measured, so that the text is never taken on trust."""
        lines = []
        for claim in self.job.current.claims:
            if (value := claim.measured(study)) is not None:
                measure = MEASURES[claim.measure]
                figure = format(value, measure.style) if measure.style else brief(value)
                verdict = "" if claim.holds(study) else " (not as the text expects)"
                lines.append(f"{METHODS[claim.method].label}, {measure.label}: <b>{figure}</b>{verdict}")
        return caption(f"Measured in this run:<br>{'<br>'.join(lines)}") if lines else ""


def _prose(text: str) -> str:
    """Markup for a lesson's text, in which what stands between dollar signs is TeX."""
    pieces, end = [], 0
    for match in _TEX.finditer(text):
        tex = _FUNCTION.sub(r"\1\\hspace{0.2em}", next(filter(None, match.groups())))
        tex = _NORM.sub(r"\\text{‖}", tex)
        display = ' data-display tabindex="0"' if match["shown"] or match["set_off"] else ""
        pieces += [escape(text[end : match.start()]), f'<span data-tex="{escape(tex)}"{display}></span>']
        end = match.end()
    return "".join([*pieces, escape(text[end:])])
