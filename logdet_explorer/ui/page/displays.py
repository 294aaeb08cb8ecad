"""A view, joined to its widget and kept up to date: on a server, or in a notebook's cell."""

from __future__ import annotations

import time
from typing import Any

from ..hosts import internals, notebook, session
from ..hosts.screen import Message, Screen
from ..hosts.ticker import Ticker, has_event_loop
from .state import PageState
from .view import View

_INLINE_SIZE: dict[str, Any] = {
    "sizing_mode": "stretch_width",
    "height": 740,
    "styles": {"max-height": "max(600px, 100vh - 135px)"},
}
_SAVE_SECONDS = 1.0  # of quiet before the notebook's saved copy is written again


class Display(View):
    screen: Screen

    def __init__(self, state: PageState, is_served: bool) -> None:
        self.ticker = Ticker(self, lambda frame: self.screen.send(frame))
        super().__init__(state, is_served, self.ticker.wake)
        self.state = state

    def close(self) -> None:
        self.ticker.stop()
        super().close()


class ServedDisplay(Display):
    """It computes from the browser's first message, and for as long as that stays connected."""

    def __init__(self, state: PageState, document: Any) -> None:
        state.welcome(session.opening_query())
        session.prepare(document)
        super().__init__(state, is_served=True)
        self._document = document
        self.screen = Screen(self._receive, is_served=True, sizing_mode="stretch_both")

    def poll(self) -> bool:
        self.state.activate(session.is_connected(self._document))
        return super().poll()

    def _receive(self, message: Message) -> None:
        self.ticker.receive(message)
        if message.get("hello"):
            self._document.add_next_tick_callback(self._start)

    async def _start(self) -> None:
        """A coroutine, so that Bokeh runs it on the event loop."""
        self.ticker.start()


class InlineDisplay(Display):
    """It computes until its cell is cleared or run again, and keeps a copy for the notebook to save."""

    def __init__(self, state: PageState) -> None:
        super().__init__(state, is_served=False)
        self._copy, self._unsaved_since = notebook.SavedCopy(), 0.0
        self._is_interrupted = False
        notebook.carry_scripts()
        notebook.take_over_cell(self._end)
        notebook.on_interrupt(self._interrupt)
        state.activate(True)
        if notebook.is_unattended():
            self._tabs[state.tab].finish()
        super().poll()
        self.screen = Screen(
            self.ticker.receive, opening=self._save(), saved_id=self._copy.element_id, **_INLINE_SIZE
        )
        if has_event_loop():  # a script's widget shows the opening frame, and says that it needs a kernel
            self.ticker.start()

    def poll(self) -> bool:
        if self.ticker.is_greeted and not internals.is_displayed(self.screen):
            self._end()
            return False
        notebook.hear_interrupts_while_idle()
        self.state.activate(True)
        if self._is_interrupted:
            self._is_interrupted = False
            self.state.job.halt()
        if changed := super().poll():
            self._unsaved_since = time.monotonic()
        elif 0 < self._unsaved_since < time.monotonic() - _SAVE_SECONDS:
            self._save()
        return changed

    def _save(self) -> str:
        self._unsaved_since, (frame, _) = 0.0, self.frame(whole=True)
        self._copy.write(frame, self._tabs[self.state.tab].plain_table())
        return frame

    def _interrupt(self) -> None:
        """A signal handler may call this at any point, so it only leaves word for `poll`."""
        self._is_interrupted = True
        self.ticker.wake()

    def _end(self) -> None:
        """Work stops until `wait`, or another display, asks for it."""
        self.close()
        internals.drop(self.screen)
        self.state.activate(False)
