import re
import time

import psutil
import pytest

from tests.conftest import unavailable
from tests.ui.browser import QUIET, Visitor, chromium, panel_serve

APPS = ("apps/explorer.py", "apps/card.py")


@pytest.fixture(scope="package")
def browser():
    if chromium() is None:
        unavailable("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=QUIET)


def wait_for_pages_to_leave(server, log_path, seconds=60):
    """Bokeh fails an assertion if it hears from a page, or of its leaving, after it has begun to stop."""

    def have_left():
        links, log = psutil.Process(server.pid).net_connections(), log_path.read_text()
        has_heard = log.count("WebSocket connection closed") >= log.count("WebSocket connection opened")
        return has_heard and all(link.status == psutil.CONN_LISTEN for link in links)

    deadline = time.monotonic() + seconds
    while not have_left():
        assert time.monotonic() < deadline, "A page is still connected."
        time.sleep(0.05)


@pytest.fixture(scope="package")
def served(browser, tmp_path_factory):
    """The page's address under `panel serve`. Its log may show no error but a visitor leaving mid-frame."""
    path = tmp_path_factory.mktemp("server") / "log.txt"
    with path.open("w") as log, panel_serve(apps=APPS, log=log) as (address, server):
        yield f"{address}/explorer"
        wait_for_pages_to_leave(server, path)
    raised = set(re.findall(r"^([\w.]*(?:Error|Exception))\b", path.read_text(), re.MULTILINE))
    assert all(name.endswith("ClosedError") for name in raised), path.read_text()


@pytest.fixture
def visit(browser):
    """Opens an address as a new visitor, who must meet no console error and no outside request."""
    visitors = []

    def visit(address=None, **size):
        visitors.append(Visitor(browser, **size))
        if address:
            visitors[-1].page.goto(address)
        return visitors[-1]

    yield visit
    for visitor in visitors:
        visitor.context.close()
    assert [(visitor.errors, visitor.outside) for visitor in visitors] == [([], [])] * len(visitors)
