"""Streaming work that starts again whenever its settings change."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, ClassVar

import param

from .store import MATRIX, Store
from .task import Task, Work

_WAKE_SECONDS = 0.1  # on Windows, a wait that never wakes cannot be interrupted


class Job(param.Parameterized):
    """A subclass gives `work`. Its latest item reaches the parameters in `poll`, on the caller's thread."""

    inputs: ClassVar[tuple[str, ...]] = ()  # its own parameters that restart it; a link holds them
    watched: ClassVar[tuple[str, ...]] = ()  # the store's parameters that restart it
    linked: ClassVar[tuple[str, ...]] = ()  # its other parameters that a link holds

    active = param.Boolean(False, doc="Work runs only while this is set.")
    latest = param.Parameter(None, doc="The newest item, or the last good one.")
    error = param.String("", doc="Why the current run failed, in plain words.")
    running = param.Boolean(False)
    stale = param.Boolean(False, doc="Whether `latest` belongs to earlier settings.")
    stopped = param.Boolean(False, doc="Whether the run was stopped before its end.")

    def __init__(self, store: Store, **params: Any) -> None:
        super().__init__(**params)
        self.store = store
        self.listeners: list[Callable[[], None]] = []  # each is called, from any thread, when `poll` has news
        self._lock = threading.RLock()
        self._task: Task | None = None
        self._is_following = False
        self._left_at: Any = None  # the task's item when this job left it
        self.param.watch(self._activate, "active")
        for owner, names in ((self, self.inputs), (store, self.watched)):
            if names:
                owner.param.watch(self.restart, list(names))
        self._activate()

    def work(self) -> Work:
        """Read the settings now, and return a generator function of immutable items for a worker thread."""
        raise NotImplementedError

    def key(self) -> Hashable | None:
        """All that `work` reads. Visitors whose keys are equal share one task."""
        store = self.store
        if store.host.trusted:  # a notebook has one visitor, whose operator may change between runs
            return None
        settings = [getattr(store, name) for name in self.watched if name not in MATRIX]
        settings += [getattr(self, name) for name in self.inputs]
        return type(self), store.host, store.problem if "example" in self.watched else None, repr(settings)

    def restart(self, *events: Any) -> None:
        with self._lock:
            self.stop()
            if self.active:
                self._task = Task.follow(self.key(), self.work(), self._notify, after=self._task)
            else:
                self._task = None
            self._is_following = self.active
        self._notify()

    def stop(self) -> None:
        """Leave the run. What it has produced stays."""
        with self._lock:
            if self._task is not None and self._is_following:
                self._is_following = self._task.ended.is_set()
                self._left_at = self._task.item
                self._task.leave(self._notify)
        self._notify()

    def halt(self) -> None:
        """Stop at the visitor's request."""
        self.stop()

    def poll(self) -> bool:
        """Bring the parameters up to date. Returns whether any changed."""
        with self._lock:
            task, stopped = self._task, self._task is not None and not self._is_following
            running = self._is_under_way()  # read first, so that no last item is missed
            item = None if task is None else self._left_at if stopped else task.item
        latest = self.latest if item is None else item
        error = "" if task is None or stopped else task.error
        state = {"running": running, "stopped": stopped, "error": error, "stale": latest is not item}
        if latest is self.latest and all(getattr(self, name) == value for name, value in state.items()):
            return False
        self.param.update(latest=latest, **state)
        return True

    def wait(self, timeout: float | None = None) -> Any:
        """Run to the end, even if not active, and return the last item. Raises RuntimeError if it failed."""
        self.finish(timeout)
        if self.error or self.stopped:
            raise RuntimeError(self.error or "The run was stopped.")
        return self.latest

    def finish(self, timeout: float | None = None) -> None:
        """The same, but a failure is left in `error`."""
        self.active = True
        if not self._is_following:
            self.restart()
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        try:
            while (task := self._task) is not None and self._is_under_way():
                if time.monotonic() > deadline:
                    raise TimeoutError(f"The run has not finished after {timeout} s.")
                task.ended.wait(_WAKE_SECONDS)
        except KeyboardInterrupt:
            self.halt()
            raise
        self.poll()

    def _is_under_way(self) -> bool:
        return self._task is not None and self._is_following and not self._task.ended.is_set()

    def _activate(self, *events: Any) -> None:
        if self.active and self._task is None:
            self.restart()
        elif not self.active and self._is_under_way():
            self.restart()  # cancels it, to begin again when next shown

    def _notify(self) -> None:
        for listener in self.listeners:
            listener()
