"""A fair queue for the cores: each visitor's work runs for a short turn, then goes to the back."""

from __future__ import annotations

import threading
import time
from collections import deque

from ..compiled.machine import usable_cores

_TURN_SECONDS = 0.15


class Queue:
    def __init__(self, places: int) -> None:
        self._places = places
        self._changed = threading.Condition()
        self._running: dict[Ticket, float] = {}  # since when
        self._waiting: deque[Ticket] = deque()

    def __len__(self) -> int:
        return len(self._running) + len(self._waiting)

    def join(self, ticket: Ticket) -> None:
        with self._changed:
            self._waiting.append(ticket)
            self._admit()

    def leave(self, ticket: Ticket) -> None:
        with self._changed:
            self._running.pop(ticket, None)
            if ticket in self._waiting:
                self._waiting.remove(ticket)
            self._admit()

    def take_turns(self, ticket: Ticket) -> None:
        """Return at once during the ticket's turn, and otherwise when its next one comes."""
        with self._changed:
            now = time.monotonic()
            if self._waiting and now - self._running.get(ticket, now) > _TURN_SECONDS:
                del self._running[ticket]
                self._waiting.append(ticket)
                self._admit()
            self._changed.wait_for(lambda: ticket not in self._waiting)

    def _admit(self) -> None:
        while self._waiting and len(self._running) < self._places:
            self._running[self._waiting.popleft()] = time.monotonic()
        self._changed.notify_all()


QUEUE = Queue(usable_cores())


class Ticket(threading.Event):
    """The `cancel` event of one run. The estimators test it every few milliseconds, so it waits there too."""

    def __init__(self, queue: Queue = QUEUE) -> None:
        super().__init__()
        self.queue = queue

    @property
    def workers(self) -> int | None:
        """Every core for a visitor who is alone. The result is the same either way."""
        return None if len(self.queue) <= 1 else 1

    def set(self) -> None:
        super().set()
        self.queue.leave(self)

    def is_set(self) -> bool:
        self.queue.take_turns(self)
        return super().is_set()
