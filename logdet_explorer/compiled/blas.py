"""Holding BLAS to one thread while our own threads have the cores."""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _set_threads(counts: Iterable[int]) -> None:
    # Since threadpoolctl 3.8, a thread that sets a limit alone may change it until it leaves a `with` block.
    # Ours are set and lifted by different threads, so each leaves a block that has nothing to restore.
    with _libraries().select(user_api="none").limit():
        for library, count in zip(_libraries().lib_controllers, counts, strict=False):
            library.set_num_threads(count)


def limit_blas(threads: int) -> None:
    """For the rest of this process's life."""
    _set_threads(itertools.repeat(threads))


class _SerialBlas:
    """Holds BLAS to one thread while any caller is inside. The limit is process-wide, hence the count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._before: list[int] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        self._count(+1)
        try:
            yield
        finally:
            self._count(-1)

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """For a caller who is inside: step out for a while."""
        self._count(-1)
        try:
            yield
        finally:
            self._count(+1)

    def _count(self, change: int) -> None:
        with self._lock:
            if self._users == 0:
                self._before = [library.num_threads for library in _libraries().lib_controllers]
                _set_threads(itertools.repeat(1))
            self._users += change
            if self._users == 0:
                _set_threads(self._before)


serial_blas = _SerialBlas()
