"""Compiled kernels on disk. Whatever goes wrong with the files costs only a recompile.

Numba chooses the folder and serialises the code. Its own index of numbered files is replaced, since two
processes can take the same number, and since it misses an edit to `lanes.py`. Here each specialisation has
one file, named by all that it depends on, written in one step, and checked against its digest. A process
that finds another compiling the same one waits for its file.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import logging
import pickle
import sys
import threading
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

_log = logging.getLogger(__name__)
_SHARED_SOURCES = [Path(__file__).with_name(name) for name in ("lanes.py", "native.py", "kernel.py")]
_DIGEST_BYTES = hashlib.sha256().digest_size
_PATIENCE_SECONDS = 10  # a lock outlives a compilation that was interrupted
_INTERPRETED_STEPS = 30_000  # about a twentieth of a second
_has_missed = threading.Event()  # a kernel, in this process


def is_first_start(witness: Any) -> bool:
    """Whether this process has ever found a kernel missing: this one, or any that it has needed."""
    if not has_files(witness):
        _has_missed.set()
    return _has_missed.is_set()


def has_files(dispatcher: Any) -> bool:
    """Whether this kernel is on disk for some types, or never will be."""
    files = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    return files is None or files.exist()


def without_waiting(dispatcher: Any, steps: int) -> Any:
    """The kernel, or its Python if it has not been compiled and the job of so many steps is a small one."""
    is_ready = inspect.isfunction(dispatcher) or dispatcher.signatures or has_files(dispatcher)
    return dispatcher if is_ready or steps > _INTERPRETED_STEPS else dispatcher.py_func


def attach_cache(dispatcher: Any) -> None:
    """Give a numba function its files, if any folder can be written."""
    if inspect.isfunction(dispatcher):  # NUMBA_DISABLE_JIT is set
        return
    function = dispatcher.py_func
    try:
        cache = FunctionCache(function)
    except RuntimeError:
        _warn_once("Compiled kernels have no folder to be kept in.")
        return
    cache._cache_file = _KernelFiles(Path(cache.cache_path), _sources(function), function.__name__)
    cache._impl.locator.ensure_cache_path = lambda: None  # `save` does that, and survives a failure
    dispatcher._cache = cache


def _sources(function: Any) -> tuple[Path, ...]:
    """Its own file, and those from which that imports subroutines."""
    own = Path(inspect.getfile(function))
    compiled = (item for item in function.__globals__.values() if isinstance(item, Dispatcher))
    return own, *sorted({Path(inspect.getfile(item.py_func)) for item in compiled} - {own})


class _KernelFiles:
    """Stands in for numba's IndexDataCacheFile."""

    def __init__(self, folder: Path, sources: tuple[Path, ...], name: str) -> None:
        self._folder, self._sources = folder, sources
        self._family = f"{sources[0].stem}.{name}.{sys.implementation.cache_tag}.numba-{numba.__version__}"
        if vars(numba.config)["BOUNDSCHECK"]:  # numba's own key leaves this out
            self._family += "-checked"
        self._locks: dict[Path, Any] = {}

    def load(self, key: Any) -> Any:
        """None makes numba compile."""
        path = self._path(key)
        data = _read(path)
        if data is None:
            self._lock(path)
            if (data := _read(path)) is not None:
                _has_missed.set()
                self._unlock(path)
        return data

    def save(self, key: Any, data: Any) -> None:
        path, payload = self._path(key), dumps(data)
        part = self._folder / f"{uuid.uuid4().hex}.part"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                part.write_bytes(hashlib.sha256(payload).digest() + payload)
                part.replace(path)
            finally:
                part.unlink(missing_ok=True)
            _has_missed.set()
            self._remove(keep=_edition(self._sources))
        except OSError as error:
            _warn_once(f"Compiled kernels cannot be stored ({error.strerror}).")
        finally:
            self._unlock(path)

    def exist(self) -> bool:
        return any(self._folder.glob(f"{self._family}.{_edition(self._sources)}.*.kernel"))

    def flush(self) -> None:
        self._remove(keep=None)

    def _lock(self, path: Path) -> None:
        from filelock import FileLock  # slow to import, and needed only on a first start

        lock = self._locks.setdefault(path, FileLock(path.with_suffix(".lock"), thread_local=False))
        try:
            lock.acquire(_PATIENCE_SECONDS)
        except (OSError, NotImplementedError) as error:
            _log.info("%s is compiled without waiting for other processes: %s", path, error)

    def _unlock(self, path: Path) -> None:
        if lock := self._locks.pop(path, None):
            lock.release(force=True)

    def _path(self, key: Any) -> Path:
        """`key` holds the argument types and the processor."""
        return self._folder / f"{self._family}.{_edition(self._sources)}.{_short(repr(key).encode())}.kernel"

    def _remove(self, keep: str | None) -> None:
        for path in self._folder.glob(f"{self._family}.*.*.*"):
            if path.name.split(".")[-3] != keep:
                path.unlink(missing_ok=True)


def _read(path: Path) -> Any:
    try:
        content = path.read_bytes()
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() == digest:
            return pickle.loads(payload)
        _log.info("%s is damaged, and will be compiled again.", path)
    except FileNotFoundError:
        pass
    except OSError as error:
        _log.info("%s cannot be read, and will be compiled again: %s", path, error)
    return None


@functools.cache
def _edition(sources: tuple[Path, ...]) -> str:
    return _short(b"".join(path.read_bytes() for path in (*sources, *_SHARED_SOURCES)))


def _short(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def _warn_once(cause: str) -> None:
    _log.warning("%s Each start compiles them again. Set NUMBA_CACHE_DIR to a folder with room.", cause)
