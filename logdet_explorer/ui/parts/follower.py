"""The loop that keeps live plots and watchers in step with the run, no faster than they can follow."""

from __future__ import annotations

import asyncio
import contextvars
import logging
import time
import weakref
from collections.abc import Callable
from typing import Any

from ...model.live import LiveRun
from ..hosts import notebook, session
from ..hosts.ticker import has_event_loop, wait_for

_IDLE_SECONDS = 0.4  # between looks at whether anyone has begun to watch
_REPLAY_SECONDS = 0.05
_GRACE_SECONDS = 0.5  # a run that ends this soon gets one frame, and not a partial one before it
_REST_SHARE, _LEAST_REST_SECONDS = 0.5, 0.1  # after a frame, for the inputs and the browser to catch up
_log = logging.getLogger(__name__)


class Follower:
    """`is_wanted` says whether anyone follows the run. `draw` shows them its present state.

    Only that state is ever drawn, so whatever came and went during a frame is dropped.
    """

    def __init__(self, run: LiveRun, is_wanted: Callable[[], bool], draw: Callable[[], None]) -> None:
        self._run, self._is_wanted, self._draw = run, is_wanted, draw
        self._document = session.served_document()
        self._task: asyncio.Task[None] | None = None
        self._drawn: tuple[Any, ...] = ()
        self._pending_since: float | None = None
        self._rests_until = 0.0
        self._wake: Callable[[], None] = lambda: None
        self.stopped = self._is_interrupted = self._is_loaded = False
        session.when_loaded(self._note_loaded)
        notebook.on_interrupt(self._interrupt)
        if self._document is not None:
            self._document.add_next_tick_callback(self._start_on_loop)
        self.start()

    @property
    def has_loop(self) -> bool:
        """A plain script has none."""
        return self._document is not None or self._task is not None

    def start(self) -> None:
        """On this thread's event loop, if it has one. A session's starts by itself."""
        if self._document is None and has_event_loop():
            self._start()

    async def _start_on_loop(self) -> None:
        """A coroutine, so that Bokeh runs it on the event loop."""
        self._start()

    def _start(self) -> None:
        if self._task is not None and not self._task.done():
            return
        loop, news = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(news.set)

        self._wake = wake
        self._run.listeners.append(wake)
        self._task = loop.create_task(_follow(weakref.ref(self), news), context=contextvars.Context())

    def _note_loaded(self) -> None:
        self._is_loaded = True
        self._wake()

    def _interrupt(self) -> None:
        self._is_interrupted = True

    async def tick(self) -> float:
        """Draw, if that is due. Returns the seconds until it should be called again."""
        run, is_interrupted, self._is_interrupted = self._run, self._is_interrupted, False
        if not self._is_wanted():
            return _IDLE_SECONDS
        notebook.hear_interrupts_while_idle()
        run.active = True
        if is_interrupted:
            run.halt()
        if not self._is_loaded:  # the run goes ahead, but a frame might be lost
            return _IDLE_SECONDS
        _attempt(run.poll)
        now = time.monotonic()
        if self._state() == self._drawn:
            self._pending_since = None
            return _REPLAY_SECONDS if run.is_replaying else _IDLE_SECONDS
        self._pending_since = self._pending_since or now
        due = max(self._rests_until, self._pending_since + (_GRACE_SECONDS if run.running else 0))
        if now < due:
            return due - now
        await self._draw_under_lock()
        ended = time.monotonic()
        self._rests_until = ended + max(_LEAST_REST_SECONDS, _REST_SHARE * (ended - now))
        return self._rests_until - ended

    def _state(self) -> tuple[Any, ...]:
        return self._run.latest, self._run.shown, self._run.a_priori, self._run.error

    async def _draw_under_lock(self) -> None:
        if self._document is None:
            self._draw_now()
            return
        await self._in_turn(self._draw_at_once)
        await self._in_turn(lambda: None)  # HoloViews has queued its own work, which is part of the frame

    async def _in_turn(self, action: Callable[[], None]) -> None:
        """Under the document's lock, after all that is waiting for it."""
        done = asyncio.Event()

        async def act() -> None:
            try:
                action()
            finally:
                done.set()

        self._document.add_next_tick_callback(act)
        while not (done.is_set() or self.stopped):  # a session that has ended calls nothing back
            await wait_for(done, _IDLE_SECONDS)

    def _draw_at_once(self) -> None:
        """Otherwise Bokeh goes through all the document's models after each plot."""
        with self._document.models.freeze():
            self._draw_now()

    def _draw_now(self) -> None:
        _attempt(self._run.poll)
        self._drawn, self._pending_since = self._state(), None
        _attempt(self._draw)
        if self._run.latest is not None:
            self._run.latest.seen.set()


def _attempt(action: Callable[[], object]) -> None:
    try:
        action()
    except Exception:  # as from a user's own callback, which must not end the loop
        _log.exception("A live plot or a watcher of the results failed")


async def _follow(reference: weakref.ref[Follower], news: asyncio.Event) -> None:
    """It holds its follower only during a tick, so that an explorer which is no longer used can go."""
    while (follower := reference()) is not None and not follower.stopped:
        news.clear()
        seconds = await follower.tick()
        del follower
        await wait_for(news, seconds)
        await asyncio.sleep(0)  # always, or a stream of news would starve the server
