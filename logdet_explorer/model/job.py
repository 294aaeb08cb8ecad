"""Streaming work that starts again whenever its settings change."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any, ClassVar

import param

from .store import Store
from .turns import Ticket

Work = Callable[[Ticket], Iterator[Any]]


@dataclass(eq=False)
class _Run:
    """All that a worker thread writes to. A run that has been replaced is never read again."""

    work: Work
    ticket: Ticket = field(default_factory=Ticket)
    item: Any = None
    error: str = ""
    ended: threading.Event = field(default_factory=threading.Event)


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

    def __init__(self, store: Store, **params: Any) -> None:
        super().__init__(**params)
        self.store = store
        self._lock = threading.RLock()
        self._run: _Run | None = None
        self._thread: threading.Thread | None = None
        self.param.watch(self._activate, "active")
        for owner, names in ((self, self.inputs), (store, self.watched)):
            if names:
                owner.param.watch(self.restart, list(names))
        self._activate()

    def work(self) -> Work:
        """Read the settings now, and return a generator function of immutable items for a worker thread."""
        raise NotImplementedError

    def restart(self, *events: Any) -> None:
        with self._lock:
            self.stop()
            self._run = _Run(self.work()) if self.active else None
            if self._run is not None and self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="logdet-job", daemon=True)
                self._thread.start()

    def stop(self) -> None:
        """Cancel the run. What it has produced stays."""
        if self._run is not None:
            self._run.ticket.set()
            self._run.ended.set()

    def poll(self) -> bool:
        """Bring the parameters up to date. Returns whether any changed."""
        run = self._run
        running = run is not None and not run.ended.is_set()  # read first, so that no last item is missed
        item = run.item if run else None
        latest = self.latest if item is None else item
        state = {"running": running, "error": run.error if run else "", "stale": latest is not item}
        if latest is self.latest and all(getattr(self, name) == value for name, value in state.items()):
            return False
        self.param.update(latest=latest, **state)
        return True

    def wait(self, timeout: float | None = None) -> Any:
        """Run to the end, even if not active, and return the last item. Raises RuntimeError if it failed."""
        self.active = True
        while (run := self._run) is not None:
            if not run.ended.wait(timeout):
                raise TimeoutError(f"The run has not finished after {timeout} s.")
            if run is self._run:
                break
        self.poll()
        if self.error:
            raise RuntimeError(self.error)
        return self.latest

    def _activate(self, *events: Any) -> None:
        if self.active and self._run is None:
            self.restart()
        elif not self.active and self._run is not None and not self._run.ended.is_set():
            self.restart()  # cancels it, to begin again when next shown

    def _serve(self) -> None:
        """One thread a job: of the runs that a drag asks for, only the newest is ever started."""
        while True:
            with self._lock:
                run = self._run
                if run is None or run.ended.is_set():
                    self._thread = None
                    return
                run.ticket.queue.join(run.ticket)
            _execute(run)


def _execute(run: _Run) -> None:
    try:
        if not run.ticket.is_set():
            for item in run.work(run.ticket):
                if run.ticket.is_set():
                    break
                run.item = item
    except CancelledError:
        pass
    except ValueError as error:
        run.error = str(error)
    except MemoryError:
        run.error = "This does not fit in memory. Choose a smaller matrix, or fewer probes."
    except Exception as error:
        logging.getLogger(__name__).exception("A run failed")
        run.error = f"The run failed unexpectedly ({type(error).__name__}: {error})."
    finally:
        run.ticket.queue.leave(run.ticket)
        run.ended.set()
