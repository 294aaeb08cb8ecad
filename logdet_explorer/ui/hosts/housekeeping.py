"""Giving back the memory of visitors who have left."""

from __future__ import annotations

import ctypes
import gc
import sys
import threading

_QUIET_SECONDS = 2.0  # a class leaves together, so wait for the last
_pending: threading.Timer | None = None


def release_memory_soon() -> None:
    """Call when a session ends, from any thread."""
    global _pending
    if _pending is not None:
        _pending.cancel()
    _pending = threading.Timer(_QUIET_SECONDS, _release_memory)
    _pending.daemon = True
    _pending.start()


def _release_memory() -> None:
    gc.collect()
    # Each attribute name in the interpreter's cache pins a megabyte of otherwise free memory.
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)  # glibc keeps freed pages until asked
