"""Every step of the student's route. The browser marks each with the answer that it has kept."""

from __future__ import annotations

import itertools

from markupsafe import Markup

from ...lessons.job import LessonRun
from ...lessons.route import Place
from ..markup import box, tag
from ..page.controls import Controls
from .prose import prose

_STORY = (
    "log det Q is a trace, and random probes read it. Their scatter comes from off the diagonal: "
    "subtract what you know, and probe the rest. Their bias comes from Lanczos: go deeper."
)


def summary(job: LessonRun, controls: Controls) -> Markup:
    def reopen(value: str) -> None:
        lesson, _, step = value.rpartition("/")
        job.open(lesson, int(step), hour=job.is_in_hour)

    action = controls.on("reopen", reopen)

    def row(place: Place) -> Markup:
        step = job.lessons[place.lesson].steps[place.step - 1]
        return tag(
            "button.answered",
            tag("span.mark", data_own=True),
            tag("span.before", prose(step.heading)),
            tag("span.after", prose(step.title)),
            data_action=action,
            value=f"{place.lesson}/{place.step}",
            data_question=step.key,
            data_answer=step.choices.index(step.answer),
        )

    sections = (
        tag("section", tag("h3", job.lessons[name].title), *map(row, places))
        for name, places in itertools.groupby(job.route, lambda place: place.lesson)
    )
    forget = tag("button", "Forget my answers", data_local="forget")
    score = box("line", tag("p.score.grow", data_own=True, role="status"), forget)
    words = tag("h2", "Your summary") + tag("p", _STORY) + score + box("chapters", *sections)
    return tag("div.prose.lesson-text", words, data_key="summary", tabindex=0)
