"""A fair queue for the cores: each visitor's work runs for a short turn, then goes to the back."""

from __future__ import annotations

import threading
import time
from collections import deque

from ..compiled.machine import usable_cores

_TURN_SECONDS = 0.25
_OVERRUN_SECONDS = 2 * _TURN_SECONDS  # a step that cannot pause holds nobody up for longer


class Queue:
    """`places` tickets run at once, and share `cores`."""

    def __init__(self, places: int, cores: int = 1) -> None:
        self.places, self.cores = places, cores
        self._lock = threading.Lock()
        self._running: dict[Ticket, float] = {}  # since when
        self._waiting: deque[Ticket] = deque()

    def __len__(self) -> int:
        return len(self._running) + len(self._waiting)

    def use_cores(self, cores: int) -> None:
        """Small runs are mostly Python, and two at once take longer than one after the other."""
        self.places, self.cores = max(1, cores // 2), cores

    def join(self, ticket: Ticket) -> None:
        with self._lock:
            ticket.may_run.clear()
            self._waiting.append(ticket)
            self._admit()

    def leave(self, ticket: Ticket) -> None:
        with self._lock:
            self._running.pop(ticket, None)
            if ticket in self._waiting:
                self._waiting.remove(ticket)
            ticket.may_run.set()
            self._admit()

    def take_turns(self, ticket: Ticket) -> None:
        """Return at once during the ticket's turn, and otherwise when its next one comes."""
        with self._lock:
            now = time.monotonic()
            if self._waiting and now - self._running.get(ticket, now) > _TURN_SECONDS:
                del self._running[ticket]
                ticket.may_run.clear()
                self._waiting.append(ticket)
                self._admit()
        while not ticket.may_run.wait(_TURN_SECONDS):
            with self._lock:
                self._admit()

    def _admit(self) -> None:
        now = time.monotonic()
        taken = sum(now - since < _OVERRUN_SECONDS for since in self._running.values())
        for _ in range(min(len(self._waiting), self.places - taken)):
            ticket = self._waiting.popleft()
            self._running[ticket] = now
            ticket.may_run.set()


QUEUE = Queue(1)
QUEUE.use_cores(usable_cores())


class Ticket(threading.Event):
    """The `cancel` event of one run. The estimators test it every few milliseconds, so it waits there too."""

    def __init__(self, queue: Queue = QUEUE) -> None:
        super().__init__()
        self.queue, self.may_run = queue, threading.Event()
        self.may_run.set()

    @property
    def workers(self) -> int | None:
        """Every core for a visitor who is alone. The result is the same either way."""
        return None if len(self.queue) <= 1 else self.queue.cores // self.queue.places

    def set(self) -> None:
        super().set()
        self.queue.leave(self)

    def is_set(self) -> bool:
        self.queue.take_turns(self)
        return super().is_set()
