"""Threads for one run, and the means to stop them."""

from __future__ import annotations

import copy
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from .blas import serial_blas
from .machine import usable_cores

Result = TypeVar("Result")
POLL_SECONDS = 0.05


def checkpoint(cancel: threading.Event | None) -> None:
    if cancel is not None and cancel.is_set():
        raise CancelledError


class Workers:
    def __init__(self, count: int | None, cancel: threading.Event | None) -> None:
        self.count = count or usable_cores()
        self.cancel = cancel
        self._closed = threading.Event()
        self._checks: tuple[Callable[[], None], ...] = ()
        self._pool = ThreadPoolExecutor(self.count, "logdet")
        self.report_progress: Callable[[float], None] = lambda share: None  # of a factorisation

    def checkpoint(self) -> None:
        """Raises CancelledError once the run is cancelled or closed."""
        checkpoint(self._closed)
        checkpoint(self.cancel)
        for check in self._checks:
            check()

    def also_checking(self, check: Callable[[], None]) -> Workers:
        """The same threads, for work that `check` too may end by raising."""
        other = copy.copy(self)
        other._checks = (*self._checks, check)
        return other

    def map(
        self, function: Callable[[Any], Result], items: Iterable[Any], parallel: bool = True
    ) -> Iterator[Result]:
        """Results in order. No more than `count` items are under way, which bounds the memory.

        Work that is not `parallel` stays in the caller's thread, and may use threaded BLAS.
        """

        def call(item: Any) -> Result:
            self.checkpoint()
            with serial_blas(when=parallel):
                return function(item)

        items = list(items)
        if not parallel or self.count == 1 or len(items) == 1:
            yield from map(call, items)
            return
        futures = (self._pool.submit(call, item) for item in items)
        queue = deque(itertools.islice(futures, self.count + 1))
        while queue:
            result = self._result(queue.popleft())
            queue.extend(itertools.islice(futures, 1))
            yield result

    def interruptibly(self, function: Callable[[], Result]) -> Result:
        """Call library code that has no checkpoints. If cancelled, it is left to finish unheeded."""
        future: Future[Result] = Future()

        def call() -> None:
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=call, name="logdet-library", daemon=True).start()
        return self._result(future)

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _result(self, future: Future[Result]) -> Result:
        while not wait([future], POLL_SECONDS).done:
            self.checkpoint()
        return future.result()
