"""Holding BLAS to one thread while our own threads have the cores.

Even one long dot product leaves BLAS's threads spinning for 0.1 s, on cores that the probes need.

OpenBLAS, as NumPy's wheels have it, keeps one limit for the whole process. MKL, and OpenBLAS on OpenMP, keep
one for each thread. So a limit of the first kind is lifted by the last thread to leave, and one of the second
kind by the thread that set it.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from threadpoolctl import LibController, ThreadpoolController

Limits = dict[LibController, int]


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _set_threads(limits: Limits) -> None:
    if not limits:
        return
    # Since threadpoolctl 3.8, a thread that sets a limit alone may change it until it leaves a `with` block.
    # Ours are set and lifted by different threads, so each leaves a block that has nothing to restore.
    with _libraries().select(user_api="none").limit():
        for library, count in limits.items():
            library.set_num_threads(count)


@functools.cache
def _is_per_thread(library: LibController) -> bool:
    """By trial, since it depends on the build, the system and threadpoolctl's version.

    Call it where the limit is above one. It leaves a limit of the whole process at one.
    """

    def takes_limit() -> bool:
        _set_threads({library: 1})
        return library.num_threads == 1  # a shared limit may be in another thread's keeping

    with ThreadPoolExecutor(1, "logdet-blas") as elsewhere:
        return elsewhere.submit(takes_limit).result() and library.num_threads > 1


def limit_blas(threads: int) -> None:
    """For the rest of this process's life."""
    _set_threads(dict.fromkeys(_libraries().lib_controllers, threads))
    for library in _libraries().lib_controllers:
        if library.internal_api == "mkl":  # threadpoolctl has reached only this thread
            library.dynlib.MKL_Set_Num_Threads(threads)


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.depth = 0
        self.before: Limits = {}


class _SerialBlas:
    """Holds BLAS to one thread for any caller who is inside. A caller leaves on the thread that entered."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._threads_inside = 0
        self._shared_before: Limits = {}
        self._own = _ThisThread()

    @contextmanager
    def __call__(self, when: bool = True) -> Iterator[None]:
        if not when:
            yield
            return
        self._enter()
        try:
            yield
        finally:
            self._leave()

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """For a caller who is inside: step out for a while."""
        self._leave()
        try:
            yield
        finally:
            self._enter()

    def _enter(self) -> None:
        self._own.depth += 1
        if self._own.depth > 1:
            return
        with self._lock:
            self._threads_inside += 1
            counts = {library: library.num_threads for library in _libraries().lib_controllers}
            threaded = {library: count for library, count in counts.items() if count and count > 1}
            for library, count in threaded.items():
                before = self._own.before if _is_per_thread(library) else self._shared_before
                before[library] = count
            _set_threads(dict.fromkeys(threaded, 1))

    def _leave(self) -> None:
        self._own.depth -= 1
        if self._own.depth > 0:
            return
        with self._lock:
            self._threads_inside -= 1
            _set_threads(self._own.before)
            self._own.before.clear()
            if self._threads_inside == 0:
                _set_threads(self._shared_before)
                self._shared_before.clear()


serial_blas = _SerialBlas()
