"""The loop that carries the model to one view, no faster than its browser paints."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any

import panel as pn

_TICK_SECONDS = 0.025
_FRAME_SECONDS = 0.08  # the least time from one frame to the next
_PATIENCE_SECONDS = 2.0  # a hidden browser tab, or a busy kernel, never acknowledges
_ACKNOWLEDGE = "requestAnimationFrame(() => requestAnimationFrame(() => { painted.value = cb_obj.value }))"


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
        self.widgets = [self._sent, self._painted]
        self._sent_at = 0.0
        self._drawing = self.stopped = False
        self._task: asyncio.Task[None] | None = None
        self._document: Any = None

    def start(self) -> None:
        document = pn.state.curdoc
        if document is not None and document.session_context is not None:
            self._document = document
            pn.state.onload(self._launch)
        else:
            self._launch()

    def stop(self) -> None:
        self.stopped = True

    def _launch(self) -> None:
        try:
            self._task = asyncio.get_running_loop().create_task(self._loop())
        except RuntimeError:  # a plain script has no event loop, and nobody to watch
            self.stop()

    async def _loop(self) -> None:
        pending = True
        while not self.stopped:
            await asyncio.sleep(_TICK_SECONDS)  # always, or a slow frame would starve the kernel
            watched = self._is_watched()
            if not watched and self._document is None and self._sent.value:
                self.stop()  # its cell's output has been cleared
            pending |= self._poll(watched)
            waited = time.monotonic() - self._sent_at
            is_painted = self._painted.value == self._sent.value or waited > _PATIENCE_SECONDS
            if pending and watched and is_painted and waited > _FRAME_SECONDS and not self._drawing:
                pending, self._drawing = False, True
                if self._document is not None:
                    self._document.add_next_tick_callback(self._frame)  # which holds the document's lock
                else:
                    self._frame()

    def _is_watched(self) -> bool:
        if self._document is None:
            return bool(self._root._models)
        session = getattr(self._document.session_context, "session", None)
        return session is not None and session.connection_count > 0

    def _frame(self) -> None:
        try:
            with pn.io.hold(self._document):
                self._draw()
                self._sent.value = (self._sent.value or 0) + 1
            if self._document is None:
                pn.io.push_notebook(self._root)
        except Exception:
            logging.getLogger(__name__).exception("A frame could not be drawn")
        finally:
            self._drawing, self._sent_at = False, time.monotonic()
