import re

import pytest

from tests.conftest import unavailable
from tests.ui.browser import QUIET, Visitor, chromium, panel_serve


@pytest.fixture(scope="package")
def browser():
    if chromium() is None:
        unavailable("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=QUIET)


@pytest.fixture(scope="package")
def served(browser, tmp_path_factory):
    """The page's address under `panel serve`. Its log may show no error but a visitor leaving mid-frame."""
    path = tmp_path_factory.mktemp("server") / "log.txt"
    with path.open("w") as log, panel_serve(log=log) as (address, _):
        yield f"{address}/explorer"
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
