import gc
import time
import weakref

import pytest

from logdet_explorer import Explorer
from logdet_explorer.model.host import Host
from logdet_explorer.model.live import LiveRun
from logdet_explorer.model.store import Store
from logdet_explorer.ui.hosts import housekeeping
from logdet_explorer.ui.tabs import TABS
from tests.pace import slow_except


def test_what_a_session_left_in_cycles_is_freed_once_all_is_quiet(monkeypatch):
    class Session:
        def __init__(self):
            self.itself = self

    monkeypatch.setattr(housekeeping, "_QUIET_SECONDS", 0.2)
    gc.disable()
    try:
        session = weakref.ref(Session())
        housekeeping.release_memory_soon()
        assert session() is not None
        housekeeping._pending.join()
        assert session() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("tab", slow_except(TABS, "live", "lessons"))
def test_nothing_keeps_a_closed_explorer_alive(tab):
    explorer = Explorer(tabs=tab)
    page = explorer.__panel__()
    explorer.close()
    store = weakref.ref(explorer.model)
    del explorer, page
    for _ in range(100):  # a cancelled run may take a moment to let go
        gc.collect()
        if store() is None:
            break
        time.sleep(0.3)
    assert store() is None


def test_a_shared_result_does_not_keep_a_visitor_alive():
    staying, leaving = (LiveRun(Store(Host())) for _ in range(2))
    assert staying.wait() is leaving.wait()
    leaving.active, store = False, weakref.ref(leaving.store)
    del leaving
    gc.collect()
    assert store() is None
