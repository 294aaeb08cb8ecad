"""The loop that carries the model to one view, no faster than its browser paints.

Bokeh 3.10 runs plain callbacks on worker threads, and coroutines on the event loop. Whatever touches the
model or the page is therefore a coroutine, or is handed to the loop by `Ticker.call`.
"""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any

import panel as pn

from ..page.theme import html, notice

_TICK_SECONDS = 0.025
_FRAME_SECONDS = 0.08  # the least time from one frame to the next
_PATIENCE_SECONDS = 2.0  # a hidden browser tab, or a busy kernel, never acknowledges
_ACKNOWLEDGE = "requestAnimationFrame(() => requestAnimationFrame(() => { painted.value = cb_obj.value }))"
_NO_LOOP = "There is no event loop here, so the page cannot update. Serve it, or show it in a notebook."


class Ticker:
    """Calls `draw` whenever `poll` finds something new. Frames sent faster would queue in the browser."""

    def __init__(
        self, poll: Callable[[bool], bool], draw: Callable[[], None], root: pn.viewable.Viewable
    ) -> None:
        self._poll, self._draw, self._root = poll, draw, root
        self._sent, self._painted = (
            pn.widgets.IntInput(visible=False, css_classes=[name]) for name in ("sent", "painted")
        )
        self._sent.jscallback(args={"painted": self._painted}, value=_ACKNOWLEDGE)
        self._banner = html(visible=False)
        self.widgets = [self._banner, self._sent, self._painted]
        self._sent_at = 0.0
        self._pending, self._drawing, self.stopped = True, False, False
        self._failure = self._logged = ""
        self._task: asyncio.Task[None] | None = None
        self._document: Any = None

    def start(self) -> None:
        document = pn.state.curdoc
        if document is not None and document.session_context is not None:
            self._document = document
            pn.state.onload(self._launch_on_loop)
        elif asyncio._get_running_loop() is not None:
            self._launch()
        else:
            self.stop()
            self._banner.param.update(object=notice(_NO_LOOP), visible=True)

    def stop(self) -> None:
        self.stopped = True

    def call(self, action: Callable[[], None]) -> None:
        """Run `action` on the event loop. Any thread may ask."""
        if self._task is None:
            self._attempt(action)
        else:
            self._task.get_loop().call_soon_threadsafe(self._attempt, action)

    async def _launch_on_loop(self) -> None:
        self._launch()

    def _launch(self) -> None:
        self._task = asyncio.create_task(self._loop())

    async def _loop(self) -> None:
        while not self.stopped:
            await asyncio.sleep(_TICK_SECONDS)  # always, or a slow frame would starve the kernel
            self._attempt(self._look_for_news)
            waited = time.monotonic() - self._sent_at
            is_painted = self._painted.value == self._sent.value or waited > _PATIENCE_SECONDS
            is_due = self._pending and is_painted and waited > _FRAME_SECONDS
            if is_due and not self._drawing and self._is_watched():
                self._pending, self._drawing = False, True
                if self._document is not None:
                    self._document.add_next_tick_callback(self._frame)  # which holds the document's lock
                else:
                    await self._frame()

    def _look_for_news(self) -> None:
        watched = self._is_watched()
        if not watched and self._document is None and self._sent.value:
            self.stop()  # its cell's output has been cleared
        self._pending |= self._poll(watched)

    def _is_watched(self) -> bool:
        if self._document is None:
            return bool(self._root._models)
        session = getattr(self._document.session_context, "session", None)
        return session is not None and session.connection_count > 0

    async def _frame(self) -> None:
        try:
            with pn.io.hold(self._document):
                self._attempt(self._draw)
                failure, self._failure = self._failure, ""
                self._banner.param.update(object=notice(failure, "error"), visible=bool(failure))
                self._sent.value = (self._sent.value or 0) + 1
            if self._document is None:
                pn.io.push_notebook(self._root)
        finally:
            self._drawing, self._sent_at = False, time.monotonic()

    def _attempt(self, action: Callable[[], None]) -> None:
        """A failure goes to the page with the next frame, and to the log once."""
        try:
            action()
        except Exception as error:
            self._failure = f"The page could not be updated ({type(error).__name__}: {error})."
            if self._failure != self._logged:
                self._pending, self._logged = True, self._failure
                logging.getLogger(__name__).exception("The page could not be updated")
