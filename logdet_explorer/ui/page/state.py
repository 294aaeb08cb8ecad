"""All that a page shows, apart from how: the model, the tabs' jobs, and the link that restores them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import param

from ...lessons.job import with_lesson_named
from ...model.files import Opener
from ...model.job import Job
from ...model.links import Fields, apply_query, as_texts, from_query, to_query
from ...model.other_answers import OtherAnswer
from ...model.store import EVERYTHING, SETTINGS, Store, deflation_winning
from ..tabs import TABS


class PageState(param.Parameterized):
    tab: Any = param.Selector(objects=list(TABS), doc="The tab that is shown. Only it computes.")
    theme: Any = param.Selector(objects=["light", "dark"])
    projector = param.Boolean(False, doc="Large type and thick lines.")
    notices = param.List(doc="What was wrong with the link.")

    def __init__(self, model: Store, tabs: Sequence[str], **params: Any) -> None:
        super().__init__(**{"tab": tabs[0], **params})
        self.param.tab.objects = list(tabs)
        self.model, self.opener = model, Opener(model)
        self.other_answer = OtherAnswer(model)
        self.opener.param.watch(self._dismiss_other_answer, "latest")
        self.jobs: dict[str, Any] = {name: TABS[name].job_class(model) for name in tabs}
        self.has_parts = False  # whether live plots or watchers follow the run, whatever tab is shown
        self._bare_address: dict[str, str] = {}
        self._undo_lessons: Callable[[], None] | None = None
        self._opening = {key: getattr(owner, name) for key, (owner, name) in self._fields().items()}

    @property
    def job(self) -> Job:
        """That of the tab that is shown."""
        return self.jobs[self.tab]

    def link(self) -> str:
        """The URL query that reproduces this screen."""
        fields = self._fields()
        moved = [key for key, (owner, name) in fields.items() if getattr(owner, name) != self._opening[key]]
        if self.tab == "lessons" or any(key.startswith("lessons.") for key in moved):
            moved += ["lessons.lesson", "lessons.hour"]
        return to_query(fields, always=("tab", "example", "methods", *SETTINGS, *moved))

    def follow(self, link: str) -> None:
        """Show what a URL query describes. Whatever it leaves out goes back to how the page opened."""
        texts, fields = from_query(link), self._fields()
        if not texts.keys() & fields.keys():
            texts = self._bare_address
        self.notices = apply_query(fields, with_lesson_named(texts), self._opening)
        if self.tab == "lessons":
            self.jobs["lessons"].arrive(has_controls="example" in texts)

    def show_tab(self, name: str) -> None:
        """Switch as a visitor does, who gets back the settings that they had before the lessons."""
        if name == "lessons" and self.tab != name:
            self._undo_lessons = self.model.remember()
            self.jobs["lessons"].set_controls()
        elif self.tab == "lessons" and self.tab != name:
            (self._undo_lessons or self._show_opening)()
        self.tab = name

    def _show_opening(self) -> None:
        """For a visitor who came straight to the lessons."""
        opening = {name: self._opening[name] for name in EVERYTHING if name not in ("own", "seed")}
        is_untouched = all(value == self.model.param[name].default for name, value in opening.items())
        self.model.start_from(opening | (deflation_winning() if is_untouched else {}))

    def welcome(self, link: str) -> None:
        """Let an address with no settings stand for a telling example, unless the page's author chose one.

        An address with any setting fills in the rest from the defaults, as links always have.
        """
        model = self.model
        is_untouched = all(getattr(model, name) == model.param[name].default for name in EVERYTHING)
        if is_untouched and self._opening["tab"] == "live" and not from_query(link).keys() & self._fields():
            self._bare_address = as_texts(self.model, deflation_winning())
            self.model.param.update(deflation_winning())

    def activate(self, watched: bool) -> None:
        """Let the shown tab compute, if anyone is watching, and no other."""
        for name, job in self.jobs.items():
            is_wanted = (watched and name == self.tab) or (name == "live" and self.has_parts)
            if job.active != is_wanted:
                job.active = is_wanted

    def _dismiss_other_answer(self, *events: Any) -> None:
        self.other_answer.dismiss()

    def _fields(self) -> Fields:
        fields: dict[str, Any] = {name: (self, name) for name in ("tab", "theme", "projector")}
        fields |= {name: (self.model, name) for name in EVERYTHING if name != "own"}
        for tab, job in self.jobs.items():
            fields |= {f"{tab}.{name}": (job, name) for name in (*job.inputs, *job.linked)}
        return fields
