"""One display of a page: it writes the bar, the sidebar and the shown tab afresh for each frame."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from markupsafe import Markup

from ...model.live import Frame
from ...model.other_answers import for_the_page
from ..markup import box, notice, tag
from ..tabs import TABS
from .controls import Controls
from .file_input import FileInput
from .frames import Frames
from .guide import guide
from .introduction import introduction
from .other_answers import other_answers
from .state import PageState
from .view_menu import view_menu

_LINK_SECONDS = 0.35  # of quiet before the address changes, so that a drag is one step of the history
_BRAND = tag("h1.brand", "log det ", tag("span", "explorer"))
_DRAWER = tag("button", "Settings", data_local="drawer")


class View:
    """Only one thread may call it. `wake` is called, from any thread, when `poll` may have news."""

    def __init__(self, state: PageState, is_served: bool, wake: Callable[[], None]) -> None:
        self._state, self._is_served, self._wake = state, is_served, wake
        self._controls, self._frames = controls, frames = Controls(), Frames()
        self._files = FileInput(state.opener, state.other_answer, controls, takes_uploads=is_served)
        self._tabs = {name: TABS[name](job, controls, frames) for name, job in state.jobs.items()}
        self._changed, self._heard = True, 0
        self._drawn: object = None  # the job's item in the last frame
        self._link, self._link_moved_at = state.link(), 0.0
        controls.on("visit", self._visit)
        owners = [state.model, state.other_answer, *state.jobs.values()]
        owners += [state.jobs["live"].answer] if "live" in state.jobs else []
        self._watchers = [owner.param.watch(self._mark, list(owner.param)) for owner in owners]
        self._watchers.append(state.param.watch(self._mark, list(PageState.param)))
        for job in (state.opener, state.other_answer, *state.jobs.values()):
            job.listeners.append(wake)

    def close(self) -> None:
        while self._watchers:
            watcher = self._watchers.pop()
            watcher.inst.param.unwatch(watcher)
        for job in (self._state.opener, self._state.other_answer, *self._state.jobs.values()):
            job.listeners = [listener for listener in job.listeners if listener != self._wake]

    @property
    def is_busy(self) -> bool:
        return bool(self._state.job.running)

    @property
    def is_moving(self) -> bool:
        return self._tabs[self._state.tab].is_moving

    def act(self, message: dict[str, Any]) -> None:
        self._heard = message["count"]
        self._controls.act(message["action"], message.get("value"))

    def forget_sent(self) -> None:
        self._frames.forget_sent()
        self._heard = 0

    def note_painted(self) -> None:
        if isinstance(self._drawn, Frame):
            self._drawn.seen.set()

    def poll(self) -> bool:
        """Whether there is something new to draw."""
        state = self._state
        changed, self._changed = (
            state.opener.poll() | state.other_answer.poll() | state.job.poll() | self._changed,
            False,
        )
        if changed and self._is_served and (link := state.link()) != self._link:
            self._link, self._link_moved_at = link, time.monotonic()
        return changed or self._is_link_due()

    def frame(self, failure: str = "", bare: bool = False, whole: bool = False) -> tuple[str, bool]:
        """The changes as JSON, and whether they hold pictures. A `bare` one leaves the tab out."""
        state, controls = self._state, self._controls
        fields: dict[str, Any] = {"heard": self._heard, "settled": not state.job.running}
        if controls.download is not None and not whole:
            fields["download"], controls.download = controls.download._asdict(), None
        if self._is_link_due():
            fields["link"], self._link_moved_at, state.notices = self._link, 0.0, []
        errors = [
            notice(for_the_page(text), "error")
            for text in (failure, state.job.error, controls.complaint)
            if text
        ]
        parts = {"bar": self._bar(), "main": box("notices", *errors, *map(notice, state.notices))}
        if not bare:
            tab = self._tabs[state.tab]
            self._drawn = state.job.latest
            parts["main"] += box("notices", other_answers(state, controls, self._frames))
            opening = introduction(state, controls) if state.tab == "live" else ""
            parts["main"] += tag("div.tab", opening, tab.main(), data_key=state.tab)
            parts["sidebar"] = tab.sidebar(self._files.markup()).markup()
        return self._frames.finish(
            parts, {"theme": state.theme, "projector": state.projector}, whole, **fields
        )

    def _bar(self) -> Markup:
        state, controls = self._state, self._controls

        names = state.jobs if len(state.jobs) > 1 else ()
        tabs = (
            controls.button(
                TABS[name].title, partial(state.show_tab, name), current="page" if name == state.tab else None
            )
            for name in names
        )
        view = view_menu(controls, state)
        return _BRAND + tag("nav.tabs", *tabs, aria_label="Tabs") + guide() + view + _DRAWER

    def _mark(self, *events: Any) -> None:
        self._changed = True
        self._wake()

    def _visit(self, link: str) -> None:
        """Back or Forward has led here, so it must not be added to the history again."""
        self._state.follow(link)
        self._link, self._link_moved_at = self._state.link(), 0.0

    def _is_link_due(self) -> bool:
        return 0 < self._link_moved_at < time.monotonic() - _LINK_SECONDS
