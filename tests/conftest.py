import os
from pathlib import Path

import pytest


def unavailable(reason):
    """Skip for a user who lacks something optional; CI must have it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def test_data():
    """The folder that holds matrices/ and formats/."""
    folder = os.environ.get("LOGDET_TEST_DATA")
    if not folder or not (Path(folder) / "matrices").is_dir():
        unavailable("LOGDET_TEST_DATA does not name a folder with matrices/ and formats/")
    return Path(folder)
