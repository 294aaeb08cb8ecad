"""Blocks on another process or machine: a `concurrent.futures` executor or a Dask client.

A task carries a ticket for the matrix and the vectors, not the data, which reaches each worker once.
"""

from __future__ import annotations

import itertools
import logging
import math
import pickle
import tempfile
import time
import uuid
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from ..compiled.blas import serial_blas
from ..compiled.workers import POLL_SECONDS

_UNDER_WAY = 256  # tasks submitted ahead of the one awaited
_RESTART_SECONDS, _QUIET_WAIT_SECONDS = 120, 30
_held: OrderedDict[str, Any] = OrderedDict()  # in a worker process: the data of its latest tickets


class _Ticket(NamedTuple):
    key: str
    path: Path | None  # where a worker on this machine finds the data


class _Missing(NamedTuple):
    """A worker's answer when it holds no data for these tickets."""

    keys: list[str]


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    with serial_blas():
        return function(*arguments)


def _call_with_tickets(
    function: Callable[..., Any], tickets: list[_Ticket], enclosed: dict[str, Any], *arguments: Any
) -> Any:
    data = []
    for key, path in tickets:
        item = _held.pop(key, enclosed.get(key))
        if item is None and path is not None:
            item = pickle.loads(path.read_bytes())  # written by this run, in a private folder
        if item is not None:
            _held[key] = item
        data.append(item)
    while len(_held) > 4:
        _held.popitem(last=False)
    missing = [ticket.key for ticket, item in zip(tickets, data, strict=True) if item is None]
    return _Missing(missing) if missing else _call(function, *data, *arguments)


class Remote:
    """Runs function(*shared, *arguments) on an executor, which stays the caller's to shut down."""

    def __init__(self, executor: Any, size: int | None, checkpoint: Callable[[], None]) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise ValueError(
                f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
            )
        self._executor, self._checkpoint = executor, checkpoint
        self._is_dask = hasattr(executor, "scatter")
        self._handles: dict[int, tuple[Any, Any]] = {}  # by id; holding the item keeps its id taken
        # Other executors cannot address a worker. The first tasks, one an idle worker, carry the data.
        self._size = getattr(executor, "_max_workers", None) or size or 1
        self._enclosures: Counter[str] = Counter()
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def map(
        self, function: Callable[..., Any], shared: Sequence[Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Any]:
        submitted = ((task, self._submit(function, shared, task)) for task in tasks)
        queue = deque(itertools.islice(submitted, _UNDER_WAY))
        try:
            while queue:
                yield self._result(function, shared, *queue[0])
                queue.popleft()
                queue.extend(itertools.islice(submitted, 1))
        finally:
            for _, future in queue:
                future.cancel()

    def close(self) -> None:
        self._handles.clear()
        if self._folder is not None:
            self._folder.cleanup()

    def _submit(
        self,
        function: Callable[..., Any],
        shared: Sequence[Any],
        task: tuple[Any, ...],
        enclose: Sequence[str] = (),
    ) -> Any:
        if isinstance(self._executor, ThreadPoolExecutor):
            return self._executor.submit(_call, function, *shared, *task, self._checkpoint)
        handles = [self._handle(item) for item in shared]
        if self._is_dask:
            return self._executor.submit(_call, function, *handles, *task, pure=False)
        enclosed = {
            key: item
            for (key, path), item in zip(handles, shared, strict=True)
            if key in enclose or (path is None and self._enclosures[key] < self._size)
        }
        self._enclosures.update(enclosed.keys())
        return self._executor.submit(_call_with_tickets, function, handles, enclosed, *task)

    def _handle(self, item: Any) -> Any:
        if id(item) not in self._handles:
            handle: Any = _Ticket(uuid.uuid4().hex, None)
            if self._is_dask:
                handle = self._scatter(item)
            elif isinstance(self._executor, ProcessPoolExecutor):
                self._folder = self._folder or tempfile.TemporaryDirectory(prefix="logdet-")
                handle = handle._replace(path=Path(self._folder.name, handle.key))
                handle.path.write_bytes(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
            self._handles[id(item)] = (item, handle)
        return self._handles[id(item)][1]

    def _scatter(self, item: Any) -> Any:
        """Send it to one worker, from which the others fetch it. Dask would undo a broadcast."""
        deadline = None
        while True:
            self._await_worker()
            try:
                return self._executor.scatter([item], hash=False)[0]
            except OSError:  # that worker has just died
                deadline = deadline or time.monotonic() + _RESTART_SECONDS
                if time.monotonic() > deadline:
                    raise

    def _await_worker(self) -> None:
        """An adaptive cluster starts workers for a task, but not for data."""
        task, warn_at = self._executor.submit(int, pure=False), time.monotonic() + _QUIET_WAIT_SECONDS
        while not task.done():
            self._checkpoint()
            if time.monotonic() > warn_at:
                logging.getLogger(__name__).warning(
                    "Still waiting for the Dask cluster to have a free worker."
                )
                warn_at = math.inf
            time.sleep(POLL_SECONDS / 10)

    def _result(
        self, function: Callable[..., Any], shared: Sequence[Any], task: tuple[Any, ...], future: Any
    ) -> Any:
        enclose: list[str] = []
        losses = 0
        while True:
            self._checkpoint()
            # Not result(timeout): under load, Dask's can fail in a race with its own timer.
            if not future.done() or getattr(future, "status", None) == "lost":
                time.sleep(POLL_SECONDS / 10)
                continue
            try:
                result = future.result()
            except Exception:
                # Dask cancels a task when every worker that held its data has died.
                if not (self._is_dask and future.cancelled()) or losses == 3:
                    raise
                losses += 1
                self._handles = {k: pair for k, pair in self._handles.items() if pair[1].status == "finished"}
            else:
                if not isinstance(result, _Missing):
                    return result
                enclose += result.keys
            future = self._submit(function, shared, task, enclose)
