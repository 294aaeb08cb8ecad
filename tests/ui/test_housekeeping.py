import asyncio
import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

from logdet_explorer.ui import housekeeping


def test_what_a_session_left_in_cycles_is_freed_once_all_is_quiet(monkeypatch):
    class Session:
        def __init__(self):
            self.itself = self

    async def leave():
        session = weakref.ref(Session())
        housekeeping.release_memory_soon()
        assert session() is not None
        await asyncio.sleep(0.1)
        assert session() is None

    monkeypatch.setattr(housekeeping, "_QUIET_SECONDS", 0.01)
    gc.disable()
    try:
        with ThreadPoolExecutor(1) as pool:  # Playwright may hold this thread's event loop
            pool.submit(asyncio.run, leave()).result()
    finally:
        gc.enable()
