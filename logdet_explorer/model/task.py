"""Work on a thread of its own, done once for everyone who asks for the same thing."""

from __future__ import annotations

import logging
import threading
import time
import weakref
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from .turns import Ticket

Work = Callable[[Ticket], Iterator[Any]]
Listener = Callable[[], None]

_NEWS_SECONDS = 0.15  # between reports of new items, so that a short task is heard of only when it ends
_lock = threading.RLock()
_by_key: weakref.WeakValueDictionary[Hashable, Task] = weakref.WeakValueDictionary()


class Task:
    """It runs for as long as anyone follows it. Only its thread writes `item` and `error`."""

    _thread: threading.Thread
    _is_cancelled: bool

    def __init__(self, work: Work, after: Task | None) -> None:
        self.item: Any = None
        self.error = ""
        self.ended = threading.Event()
        self._ticket = Ticket()
        self._followers: list[Listener] = []
        earlier = after._thread if after is not None and after._is_cancelled else None
        self._is_cancelled = False
        self._thread = threading.Thread(
            target=self._run, args=(work, earlier), name="logdet-job", daemon=True
        )

    @classmethod
    def follow(cls, key: Hashable | None, work: Work, listener: Listener, after: Task | None) -> Task:
        """The task of this key, started if nobody has it. A key of None is shared with nobody.

        `listener` is called, from the task's thread, when there is news. A new task waits for the one that it
        comes `after` to wind down, so of the tasks that a drag asks for, only the newest does any work.
        """
        with _lock:
            task = _by_key.get(key)
            if task is None or task._is_cancelled or task.error:
                task = cls(work, after)
                task._thread.start()
                if key is not None:
                    _by_key[key] = task
            if not task.ended.is_set():
                task._followers.append(listener)
        return task

    def leave(self, listener: Listener) -> None:
        """The last follower to leave cancels it."""
        with _lock:
            if listener in self._followers:
                self._followers.remove(listener)
            if not self._followers and not self.ended.is_set():
                self._is_cancelled = True
                self._ticket.set()

    def _run(self, work: Work, earlier: threading.Thread | None) -> None:
        ticket = self._ticket
        if earlier is not None:
            earlier.join()
        try:
            with _lock:
                if not self._is_cancelled:
                    ticket.queue.join(ticket)
            if not ticket.is_set():
                self._take_items(work(ticket))
        except CancelledError:
            pass  # nobody is left to tell
        except ValueError as error:
            self.error = str(error)
        except MemoryError:
            self.error = "This does not fit in memory. Choose a smaller matrix, or fewer probes."
        except Exception as error:
            logging.getLogger(__name__).exception("A run failed")
            self.error = f"The run failed unexpectedly ({type(error).__name__}: {error})."
        finally:
            ticket.queue.leave(ticket)
            self.ended.set()
            self._tell()

    def _take_items(self, items: Iterator[Any]) -> None:
        told_at = time.monotonic()
        for item in items:
            if self._ticket.is_set():
                break
            self.item = item
            if time.monotonic() > told_at + _NEWS_SECONDS:
                told_at = time.monotonic()
                self._tell()

    def _tell(self) -> None:
        with _lock:
            followers = list(self._followers)
            if self.ended.is_set():  # a shared result outlives its visitors, and must not keep them alive
                self._followers.clear()
        for listener in followers:
            listener()
