"""Guided lessons: read, predict, run, and see what to notice."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from ...estimators.registry import METHODS
from ...lessons.claims import MEASURES
from ...lessons.job import LessonRun
from ...studies.replication import Replicates
from ..markup import bold, box, caption, joined, notice, tag
from ..mechanisms import mechanism_json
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
        return joined(map(swatch, methods), " ")

    def remarks(self, study: Any) -> Iterable[str]:
        if not self.job.is_as_written:
            text = "You have changed the controls, so the text may not match."
            yield notice(text, button=self.controls.button("Set them back", self.job.run))

    def _reading(self) -> str:
        job, step, controls = self.job, self.job.current, self.controls
        titles = {name: f"{i}. {lesson.title}" for i, (name, lesson) in enumerate(job.lessons.items(), 1)}
        text = (
            box("caption", f"Step {job.number} of {len(job.lessons[job.lesson].steps)}")
            + tag("h2", _prose(step.title))
            + joined(tag("p", _prose(paragraph)) for paragraph in step.text.split("\n\n"))
            + (_prose(f"$${step.formula}$$") if step.formula else "")
            + tag("p", bold("Predict. "), _prose(step.question))
        )
        lesson = box("notice info prose lesson-notice", tag("span", bold("Notice. "), _prose(step.notice)))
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
            tag("div.prose.lesson-text", text, data_start=f"{job.lesson} {job.number}"),
            tag("div.stack", self._choices(), role="group", aria_label="Your prediction"),
            tag("div", lesson * job.revealed, aria_live="polite"),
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
            aria = {"aria_pressed": is_guess, "aria_disabled": job.revealed}
            label = f"{_MARKS[state]} {choice}"
            buttons.append(tag(f"button.choice.{state}", label, data_action=action, value=index, **aria))
        return joined(buttons)

    def _verdict(self, study: Any) -> str:
        """What this very run measured, so that the text is never taken on trust."""
        lines = []
        for claim in self.job.current.claims:
            if (value := claim.measured(study)) is not None:
                measure = MEASURES[claim.measure]
                figure = format(value, measure.style) if measure.style else brief(value)
                verdict = "" if claim.holds(study) else " (not as the text expects)"
                lines.append(f"{METHODS[claim.method].label}, {measure.label}: " + bold(figure) + verdict)
        return caption(joined(["Measured in this run:", *lines], tag("br"))) if lines else ""


def _prose(text: str) -> str:
    """Markup for a lesson's text, in which what stands between dollar signs is TeX."""
    pieces, end = [], 0
    for match in _TEX.finditer(text):
        tex = _FUNCTION.sub(r"\1\\hspace{0.2em}", next(filter(None, match.groups())))
        tex = _NORM.sub(r"\\text{‖}", tex)
        is_set_off = bool(match["shown"] or match["set_off"])
        formula = tag("span", data_tex=tex, data_display=is_set_off, tabindex=0 if is_set_off else None)
        pieces += [text[end : match.start()], formula]
        end = match.end()
    return joined([*pieces, text[end:]])
