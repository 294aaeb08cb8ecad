"""A step's words: the question before the reveal, and the verdict after it."""

from __future__ import annotations

from urllib.parse import urlencode

from markupsafe import Markup

from ...lessons.job import LessonRun
from ...lessons.lesson import Step
from ..markup import bold, box, caption, fold, joined, muted, notice, tag
from ..page.controls import Controls
from .prose import paragraphs, prose


def reading(job: LessonRun, controls: Controls) -> Markup:
    step = job.current
    top = box("notices", *map(notice, job.problems)) + _position(job)
    if not job.revealed:
        words = top + tag("h2", prose(step.heading)) + _setting(step)
        return _text(job, words) + box("asking prose", _question(step), _choices(job, controls))
    verdict = tag("div.verdicts", *(_verdict(step, index, job.guess) for index in range(len(step.choices))))
    lesson = tag("p.lesson-notice", prose(step.notice))
    return _text(job, top + tag("h2", prose(step.title)) + _question(step) + verdict + lesson + _more(job))


def _text(job: LessonRun, words: str) -> Markup:
    """Its key makes it a new element, which is read from its top."""
    return tag("div.prose.lesson-text", words, data_key=f"{job.current.key} {job.revealed}", tabindex=0)


def _position(job: LessonRun) -> Markup:
    lesson = job.lessons[job.lesson]
    number, count = job.number, len(lesson.steps)
    if job.is_in_hour:
        number, count = job.route.index(job.place) + 1, len(job.route)
    bar = tag("progress", value=number, max=count, aria_label="Steps")
    return box("position caption", tag("span", f"{number} of {count} · {lesson.title}"), bar)


def _setting(step: Step) -> Markup:
    return paragraphs(step.text) + (prose(f"$${step.formula}$$") if step.formula else "")


def _question(step: Step) -> Markup:
    return tag("p.question", prose(step.question))


def _choices(job: LessonRun, controls: Controls) -> Markup:
    action = controls.on("guess", lambda index: setattr(job, "guess", int(index)))
    buttons = (
        tag("button.choice", _label(choice), data_action=action, value=i, aria_pressed=i == job.guess)
        for i, choice in enumerate(job.current.choices)
    )
    return tag("div.choices", *buttons, role="group", aria_label="Your prediction")


def _label(text: str) -> Markup:
    """With room for a class's votes, which the browser writes."""
    return tag("span", text) + tag("span.votes", data_own=True)


def _verdict(step: Step, index: int, guess: int | None) -> Markup:
    choice, why = step.choices[index], step.why[index]
    is_right, is_guess = choice == step.answer, index == guess
    state = "right" if is_right else "wrong" if is_guess else "other"
    words: list[str] = [bold(f"{'✓' if is_right else '✗'} {choice}"), muted("(you)") * is_guess]
    words += ["–", prose(why)] if why else []
    return box(f"choice {state}", _label(joined(filter(None, words), " ")))


def _more(job: LessonRun) -> Markup:
    step = job.current
    alone = {"tab": "lessons", "lessons.lesson": job.lesson, "lessons.step": job.number}
    address = "?" + urlencode(alone | {"lessons.figure": "true"})
    return fold(
        "The setting, derivation and sources" if step.more or step.source else "The setting",
        _setting(step),
        paragraphs(step.more),
        step.source and caption("Source: ", prose(step.source)),
        tag("div.embedding", data_own=True, data_address=address),
    )
