import gc
import importlib.util
import os
from pathlib import Path

import pytest

# Before NumPy is imported. Its idle threads would spin on the core that the other worker needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def unavailable(reason):
    """Skip for a user who lacks something optional; CI must have it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def extra_missing(reason):
    """Skip, as on the README's install. CI sets LOGDET_TEST_EXTRAS on the Python that has every extra."""
    if os.environ.get("LOGDET_TEST_EXTRAS"):
        pytest.fail(reason)
    pytest.skip(reason)


def optional(module):
    """A library that the `test` extra leaves out."""
    if importlib.util.find_spec(module) is None:
        extra_missing(f"{module} is not installed")
    return importlib.import_module(module)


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


def pytest_collection_finish():
    """Or every full collection of garbage would walk through all the modules and all the tests."""
    gc.collect()
    gc.freeze()
