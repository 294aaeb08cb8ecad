"""A student's way through the lessons: open a step, predict, run."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import param

from ..model.host import Host
from ..model.job import Job
from ..model.store import ADVANCED, EVERYTHING, Store
from ..model.study_jobs import replicate_work, survey_work
from ..model.task import Work
from ..model.turns import Ticket
from .claims import SURVEY_PLOTS
from .lesson import Lesson, Step, load_lessons
from .mechanisms import MECHANISMS
from .route import MOVED, Place, every_step, first_hour

_FIRST_IN_EARLY_LINKS = "1-hutchinson"


class Outcome(NamedTuple):
    step: Step
    study: Any  # None until the student runs the step; for a mechanism, its numbers


class LessonRun(Job):
    """A step's study reads the shared controls, so a student can go on to change them."""

    inputs, watched = ("lesson", "step", "revealed"), EVERYTHING
    linked = ("guess", "hour", "summary", "figure")

    lesson: Any = param.Selector(doc="Each lesson has a few short steps.")
    step = param.Integer(1, bounds=(1, None))
    guess = param.Integer(None, bounds=(0, None), doc="The index of the student's prediction.")
    revealed = param.Boolean(False, doc="Whether the step has been run.")
    hour = param.Boolean(True, doc="Whether Back and Next keep to the steps of the first hour.")
    summary = param.Boolean(False, doc="Whether the student's answers are shown, in place of the step.")
    figure = param.Boolean(False, doc="Whether the step's figure is shown alone, for an iframe.")

    def __init__(self, store: Store, **params: Any) -> None:
        self.lessons, self.problems = load_lessons(store.host.lessons)
        for name, lesson in list(self.lessons.items()):
            if refusal := _refusal(lesson, store.host):
                self.problems.append(f"The lesson {name} asks for more than this page allows. {refusal}")
                del self.lessons[name]
        super().__init__(store)
        self.param.lesson.objects = names = list(self.lessons)
        self.param.lesson.default = names[0]
        self.param.update({"lesson": names[0]} | params)

    @property
    def number(self) -> int:
        """`step`, which a link may have set past the end."""
        return min(self.step, len(self.lessons[self.lesson].steps))

    @property
    def current(self) -> Step:
        return self.lessons[self.lesson].steps[self.number - 1]

    @property
    def is_as_written(self) -> bool:
        """Whether the shared controls still are the step's."""
        return all(getattr(self.store, name) == value for name, value in _controls(self.current).items())

    @property
    def place(self) -> Place:
        return Place(self.lesson, self.number)

    @property
    def is_in_hour(self) -> bool:
        return self.hour and self.place in self.steps_of(hour=True)

    @property
    def route(self) -> list[Place]:
        return self.steps_of(self.is_in_hour)

    def steps_of(self, hour: bool) -> list[Place]:
        steps = {name: lesson.steps for name, lesson in self.lessons.items()}
        return first_hour(steps) if hour else every_step(steps)

    def neighbour(self, offset: int) -> Place | None:
        """The lesson and step so many steps on, across lessons; None past either end."""
        route = self.route
        index = route.index(self.place) + offset
        return route[index] if 0 <= index < len(route) else None

    def open(self, lesson: str, step: int = 1, hour: bool = False) -> None:
        """Go to a step, and set the controls for it."""
        lesson, step = self._present_place(Place(lesson, step))
        self.param.update(lesson=lesson, step=step, guess=None, revealed=False, hour=hour, summary=False)
        self.set_controls()

    def move(self, offset: int) -> None:
        """The summary stands after the last step."""
        if self.summary:
            self.summary = offset > 0
        elif place := self.neighbour(offset):
            self.open(*place, hour=self.is_in_hour)
        elif offset > 0:
            self.summary = True

    def run(self) -> None:
        """Run the step as it is written."""
        self.set_controls()
        self.revealed = True

    def forward(self) -> None:
        """As a slide does: reveal, and then go on."""
        self.move(1) if self.revealed or self.summary else self.run()

    def arrive(self, has_controls: bool) -> None:
        """Complete what a link has set, which may or may not have included the shared controls."""
        if (place := self._present_place(Place(self.lesson, self.step))).lesson != self.lesson:
            self.param.update(lesson=place.lesson, step=place.step, guess=None)
        self.revealed |= self.figure
        if self.revealed and not has_controls:
            self.set_controls()

    def set_controls(self) -> None:
        if not self.current.mechanism:  # which has its own
            self.store.param.update(_controls(self.current))

    def _present_place(self, place: Place) -> Place:
        if (
            place not in MOVED
            or place in self.steps_of(hour=False)
            or MOVED[place].lesson not in self.lessons
        ):
            return place
        return MOVED[place]

    def key(self) -> Hashable | None:
        """A lecturer may edit a lesson between two visitors' arrivals."""
        key = super().key()
        return key and (key, repr(self.current))

    def work(self) -> Work:
        step, revealed = self.current, self.revealed
        if step.mechanism:
            return lambda ticket: iter([Outcome(step, MECHANISMS[step.mechanism]())])
        if step.plots[0] in SURVEY_PLOTS:
            study = survey_work(self.store, step.plots)
        else:
            study = replicate_work(self.store, step.controls["seeds"], None if "rate" in step.plots else ())

        def outcomes(ticket: Ticket) -> Iterator[Outcome]:
            for state in study(ticket) if revealed else [None]:
                yield Outcome(step, state)

        return outcomes


def with_lesson_named(texts: dict[str, str]) -> dict[str, str]:
    """The keys of a link. One that version 0.1.0 wrote names no lesson if it was on that version's first.

    A link to a step goes on through its whole lesson, unless it asks for the hour.
    """
    is_on_a_step = any(
        key.startswith("lessons.") for key in texts.keys() - {"lessons.hour", "lessons.summary"}
    )
    is_written_by_page = texts.get("tab") == "lessons" and "m_vec" in texts
    if is_on_a_step or is_written_by_page:
        return {"lessons.lesson": _FIRST_IN_EARLY_LINKS, "lessons.hour": "false"} | texts
    return texts


def _controls(step: Step) -> dict[str, Any]:
    untouched = {name: Store.param[name].default for name in ADVANCED}
    return untouched | {name: value for name, value in step.controls.items() if name != "seeds"}


@functools.lru_cache(maxsize=256)
def _refusal(lesson: Lesson, host: Host) -> str:
    """Why a page of this host would refuse the lesson's controls, if it would."""
    store = Store(host)
    try:
        for step in lesson.steps:
            store.param.update(_controls(step))
    except ValueError as error:
        return str(error)
    return ""
