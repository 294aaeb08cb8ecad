"""How numerical code uses the machine: compilation, cores, BLAS threads and memory."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import psutil
from threadpoolctl import ThreadpoolController

# Like the builtin `map`. A run passes one that uses its threads and can be cancelled between items.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` free of the GIL, cached on disk wherever a cache can be written."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # read-only install and no writable home
        return numba.njit(**options)(function)


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_memory() -> int:
    """Bytes that can be allocated without swapping."""
    return int(psutil.virtual_memory().available)


class _SerialBlas:
    """Holds BLAS to one thread while any caller is inside. The limit is process-wide, hence the count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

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
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += change
            if self._users == 0:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()
