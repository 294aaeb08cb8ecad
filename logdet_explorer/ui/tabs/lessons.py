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
from ..page.markup import box, caption, notice
from ..plots import spectrum, variance
from ..plots.looks import brief, swatch
from .study import StudyTab

_CHARTS = variance.CHARTS | spectrum.CHARTS
_MARKS = {"open": "○", "chosen": "●", "right": "✓", "wrong": "✗"}
_TEX = re.compile(r"\$\$(?P<shown>.+?)\$\$|\\\[(?P<set_off>.+?)\\\]|\$(.+?)\$|\\\((.+?)\\\)", re.DOTALL)
# MathML leaves no space around a function's name, as in log det Q.
_FUNCTION = re.compile(r"(\\log|\\det|\\operatorname\{\w+\})(?=\s+[A-Za-z]|\s*\\(?!big|left)[a-z])")


class LessonsTab(StudyTab):
    title, job_class = "Lessons", LessonRun

    def main(self) -> str:
        job, outcome = self.job, self.job.latest
        study = outcome.study if outcome and outcome.step == job.current else None
        if job.revealed:
            status = self.status_card(study, self._verdict(study) if study and study.progress == 1 else "")
        else:
            status = box("card waiting muted", "Predict, then press Run. It sets the controls.")
        plots = self.plots((_CHARTS[name] for name in dict.fromkeys(job.current.plots)), study)
        return box("split", self._reading(), box("tab", status, box("cards", plots)))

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
            + f"<h2>{_prose(step.title)}</h2><p>{_prose(step.text)}</p>"
            + (_prose(f"$${step.formula}$$") if step.formula else "")
            + f"<p><b>Predict.</b> {_prose(step.question)}</p>"
        )
        lesson = box("notice info prose lesson-notice", f"<span><b>Notice.</b> {_prose(step.notice)}</span>")
        steps = (
            controls.button("← Back", lambda: job.move(-1), disabled=job.neighbour(-1) is None),
            controls.button("Run", job.run, "primary"),
            controls.button("Next →", lambda: job.move(1), disabled=job.neighbour(1) is None),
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
        display = ' data-display tabindex="0"' if match["shown"] or match["set_off"] else ""
        pieces += [escape(text[end : match.start()]), f'<span data-tex="{escape(tex)}"{display}></span>']
        end = match.end()
    return "".join([*pieces, escape(text[end:])])
