"""The loop that carries inputs to the model, and frames to one browser, no faster than it paints.

Messages and news arrive on any thread; Bokeh 3.10 even runs callbacks on several. They only wake this loop,
which alone touches the model.
"""

from __future__ import annotations

import asyncio
import contextlib
import contextvars
import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from ...model.turns import QUEUE
from .screen import Message

_LEAST_SECONDS = 0.01  # that the loop rests for, unless there is news
_IDLE_SECONDS = 0.4  # between looks at whether anyone still watches
_GRACE_SECONDS = 0.07  # a result that comes this soon after an input shares its frame
_FRAME_SECONDS = 0.05
_PROGRESS_SECONDS = 0.35  # between frames that only show work under way, since drawing slows that work
_PATIENCE_SECONDS = 2.0  # a hidden browser tab never says that it has painted
_log = logging.getLogger(__name__)


def _gap() -> float:
    """The time between frames of work under way. Drawing gives way while visitors wait for the cores."""
    return _FRAME_SECONDS * max(1, len(QUEUE) - 1)


async def wait_for(event: asyncio.Event, seconds: float) -> None:
    """Until it is set, or the time is up."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def has_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


class Source(Protocol):
    """What a ticker asks of its page."""

    def act(self, message: Message) -> None: ...

    def forget_sent(self) -> None: ...

    def note_painted(self) -> None:
        """The browser has painted the last frame that had pictures."""

    def poll(self) -> bool:
        """Whether there is something new to draw."""

    @property
    def is_busy(self) -> bool:
        """Whether work is under way."""

    @property
    def is_moving(self) -> bool:
        """Whether there will be something new as time passes."""

    def frame(self, failure: str, bare: bool) -> tuple[str, bool]:
        """The changes as JSON, and whether the browser will say when it has painted them.

        A `bare` frame has only the bar and the failure.
        """


class Ticker:
    def __init__(self, source: Source, send: Callable[[str], None]) -> None:
        self._source, self._send = source, send
        self._messages: deque[Message] = deque()
        self._news = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self.is_greeted = self.stopped = False
        self._is_pending = self._is_unpainted = self._has_drawing_failed = False
        self._acted_at = self._sent_at = 0.0
        self._failure = self._logged = ""

    def start(self) -> None:
        """Call on the event loop."""
        if self._task is None:
            # Outside the session's context, Panel takes the document's lock before it sends.
            self._task = asyncio.get_running_loop().create_task(self._loop(), context=contextvars.Context())

    def stop(self) -> None:
        self.stopped = True
        self.wake()

    def receive(self, message: Message) -> None:
        self._messages.append(message)
        self.wake()

    def wake(self) -> None:
        if self._task is not None and not self._task.done() and not self._task.get_loop().is_closed():
            self._task.get_loop().call_soon_threadsafe(self._news.set)

    async def _loop(self) -> None:
        while not self.stopped:
            self._news.clear()
            while self._messages:
                self._attempt(self._hear, self._messages.popleft())
            self._is_pending |= bool(self._attempt(self._source.poll))
            if self._is_pending and self.is_greeted and self._due_at() <= time.monotonic():
                self._attempt(self._draw)
            wait = _gap() if self._source.is_moving else _IDLE_SECONDS
            if self._is_pending and self.is_greeted:
                wait = min(wait, max(self._due_at() - time.monotonic(), _LEAST_SECONDS))
            await wait_for(self._news, wait)
            await asyncio.sleep(0)  # always, or a stream of news would starve the server

    def _hear(self, message: Message) -> None:
        if message.get("painted"):
            self._is_unpainted = False
            self._source.note_painted()
        elif "failure" in message:
            _log.error("A browser could not draw the page: %.1000r", message["failure"])
        elif message.get("hello"):
            self.is_greeted, self._is_pending, self._is_unpainted = True, True, False
            self._source.forget_sent()
        else:
            self._is_pending, self._acted_at = True, time.monotonic()
            self._source.act(message)

    def _due_at(self) -> float:
        if self._is_unpainted:
            return self._sent_at + _PATIENCE_SECONDS
        if self._acted_at > self._sent_at:
            return self._acted_at + self._source.is_busy * max(_GRACE_SECONDS, _gap())
        if self._source.is_moving:
            return self._sent_at + _gap()
        return self._sent_at + self._source.is_busy * max(_PROGRESS_SECONDS, _gap())

    def _draw(self) -> None:
        failure, self._failure, self._is_pending = self._failure, "", False
        self._sent_at = time.monotonic()
        is_bare, self._has_drawing_failed = self._has_drawing_failed, True
        frame, self._is_unpainted = self._source.frame(failure, is_bare)
        self._has_drawing_failed = False
        self._send(frame)

    def _attempt(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """A failure goes to the page with the next frame, and to the log once."""
        try:
            return action(*arguments)
        except Exception as error:
            self._failure = f"The page could not be updated ({type(error).__name__}: {error})."
            self._is_pending = True
            if self._failure != self._logged:
                self._logged = self._failure
                _log.exception("The page could not be updated")
            return None
