import importlib
import os
from pathlib import Path

import pytest


def unavailable(reason):
    """Skip for a user who lacks something optional; CI must have it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def optional(module):
    """An autodiff library. CI has these on one Python, where it sets LOGDET_TEST_AUTODIFF."""
    if os.environ.get("LOGDET_TEST_AUTODIFF"):
        return importlib.import_module(module)
    return pytest.importorskip(module)


@pytest.fixture(scope="session")
def test_data():
    """The folder that holds matrices/ and formats/."""
    folder = os.environ.get("LOGDET_TEST_DATA")
    if not folder or not (Path(folder) / "matrices").is_dir():
        unavailable("LOGDET_TEST_DATA does not name a folder with matrices/ and formats/")
    return Path(folder)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The browser tests go to one worker, so that they share one server and never compete.

    They also come last, since Playwright keeps an event loop running in which no other loop can start.
    """
    items.sort(key=lambda item: item.get_closest_marker("browser") is not None)
    for item in items:
        if item.get_closest_marker("browser"):
            item.add_marker(pytest.mark.xdist_group("browser"))
