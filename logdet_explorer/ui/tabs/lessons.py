"""Guided lessons: read, predict, run, and see what to notice."""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape
from typing import Any

import panel as pn

from ...estimators.registry import METHODS
from ...lessons.claims import MEASURES
from ...lessons.job import LessonRun
from ...lessons.lesson import Step
from ...studies.replication import Replicates
from ..page.controls import Controls
from ..page.theme import WIDE, Look, Typeset, html, notice, scroll_to_when_shown, styled, swatch
from . import spectrum_charts, variance_charts
from .study import Chart, StudyTab, brief

_CHARTS = variance_charts.CHARTS | spectrum_charts.CHARTS
_MARKS = {"open": "○", "chosen": "●", "right": "✓", "wrong": "✗"}


class LessonsTab(StudyTab):
    title, job_class = "Lessons", LessonRun

    def __init__(self, job: LessonRun, controls: Controls) -> None:
        super().__init__(job, controls)
        self._look, self._charts = Look(), dict[str, Chart]()
        self._step: Step | None = None
        self._text, self._lesson = _typeset("lesson-text"), _typeset("lesson-notice")
        scroll_to_when_shown(self._lesson)
        self._verdict = html("", "lesson-verdict")
        self._choices = styled(pn.Column(**WIDE), "spaced")
        self._stage = styled(pn.Column(sizing_mode="stretch_both", margin=0), "spaced")
        self._back = controls.button("← Back", lambda: job.move(-1))
        self._run = controls.button("Run", job.run, "primary", sizing_mode="stretch_width")
        self._next = controls.button("Next →", lambda: job.move(1))
        controls.on_refresh(self._refresh)

    def describe(self, study: Any) -> str:
        methods = (
            study.methods if isinstance(study, Replicates) else study.sweep.errors if study.sweep else ()
        )
        return "&ensp;".join(map(swatch, methods))

    def remarks(self, study: Any) -> Iterable[str]:
        if not self.job.is_as_written:
            yield "You have changed the controls, so the text may not match. Run sets them back."

    def draw(self) -> None:
        self._refresh()
        outcome = self.job.latest
        study = outcome.study if outcome and outcome.step is self._step else None
        for name in self.job.current.plots:
            self._charts[name].clear() if study is None else self._charts[name].show(study)
        self.report(study)
        if not self.job.revealed:
            self._status.object = '<span class="muted">Predict, then press Run. It sets the controls.</span>'
        self._stop.visible = self.job.revealed
        self._verdict.object = self._judged(study) if study is not None and study.progress == 1 else ""

    def restyle(self, look: Look) -> None:
        self._look = look
        super().restyle(look)

    def __panel__(self) -> pn.Row:
        job = self.job
        titles = {f"{i}. {lesson.title}": name for i, (name, lesson) in enumerate(job.lessons.items(), 1)}
        picker = pn.widgets.Select(options=titles, **WIDE)
        picker = self.controls.bind(picker, lambda: job.lesson, job.open, "control-lesson")
        problems = [html("".join(map(notice, job.problems)))] if job.problems else []
        reading = pn.Column(self._text, self._choices, self._lesson, sizing_mode="stretch_both", margin=0)
        reading.styles = {"overflow": "hidden auto", "min-height": "0"}
        buttons = styled(pn.Row(self._back, self._run, self._next, **WIDE), "spaced")
        side = pn.Column(
            picker, *problems, styled(reading, "spaced"), buttons, sizing_mode="stretch_both", margin=0
        )
        self._refresh()
        header = self.header()
        header.append(self._verdict)
        main = self.page(header, self._stage)
        return styled(
            pn.Row(styled(side, "card", "spaced"), main, sizing_mode="stretch_both", margin=0), "spaced"
        )

    def _refresh(self) -> None:
        job, step = self.job, self.job.current
        if step is not self._step:
            self._step = step
            self._turn_to(step)
        for index, button in enumerate(self._choices):
            choice, state = step.choices[index], "chosen" if index == job.guess else "open"
            if job.revealed:
                state = "right" if choice == step.answer else "wrong" if index == job.guess else "open"
            label = f"{_MARKS[state]}  {choice}"
            button.param.update(label=label, disabled=job.revealed, css_classes=["choice", state])
        self._lesson.object = (
            f'<div class="notice info"><b>Notice.</b> {_prose(step.notice)}</div>' * job.revealed
        )
        self._lesson.visible = job.revealed
        self._back.disabled, self._next.disabled = (job.neighbour(offset) is None for offset in (-1, 1))

    def _turn_to(self, step: Step) -> None:
        job = self.job
        formula = _prose(f"$${step.formula}$$") if step.formula else ""
        self._text.object = (
            f'<div class="caption">Step {job.number} of {len(job.lessons[job.lesson].steps)}</div>'
            f"<h3>{_prose(step.title)}</h3><p>{_prose(step.text)}</p>{formula}"
            f"<p><b>Predict.</b> {_prose(step.question)}</p>"
        )
        self._choices.objects = [self._choice(index) for index in range(len(step.choices))]
        for name in step.plots:
            if name not in self._charts:  # built on first use: each takes a tenth of a second
                self._charts[name] = chart = _CHARTS[name]()
                chart.restyle(self._look)
                self.plots.append(chart)
            self._charts[name].clear()
        self._stage.objects = [self._charts[name].card for name in dict.fromkeys(step.plots)]

    def _choice(self, index: int) -> pn.widgets.Button:
        def choose() -> None:
            self.job.guess = index

        return self.controls.button("", choose, "choice", sizing_mode="stretch_width")

    def _judged(self, study: Any) -> str:
        """What this very run measured, so that the text is never taken on trust."""
        lines = []
        for claim in self.job.current.claims:
            if (value := claim.measured(study)) is not None:
                measure = MEASURES[claim.measure]
                figure = format(value, measure.style) if measure.style else brief(value)
                verdict = "" if claim.holds(study) else " (not as the text expects)"
                lines.append(f"{METHODS[claim.method].label}, {measure.label}: <b>{figure}</b>{verdict}")
        return f'<div class="caption">Measured in this run:<br>{"<br>".join(lines)}</div>' if lines else ""


def _typeset(*classes: str) -> Typeset:
    """A pane for markup of ours. KaTeX turns its TeX into MathML, which needs no network."""
    return styled(Typeset(" ", renderer="katex", **WIDE), "prose", *classes)


def _prose(text: str) -> str:
    """Markup for a lesson's text, in which what stands between dollar signs is TeX."""
    # MathML leaves no space around a function's name, as in log det Q.
    function = r"(\\log|\\det|\\operatorname\{\w+\})"
    text = re.sub(function + r"(?=\s+[A-Za-z]|\s*\\(?!big|left)[a-z])", r"\1\\hspace{0.2em}", text)
    return escape(text)
