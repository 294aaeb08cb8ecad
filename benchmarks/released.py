"""The released version, unpacked from this clone's history, to be measured beside the present one."""

from __future__ import annotations

import contextlib
import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "d27626c"


@contextlib.contextmanager
def both_versions(commit: str) -> Iterator[dict[str, Path]]:
    """Each version's folder. `python -m` and `python -c`, started there, import that version."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield {"Released": Path(folder), "Now": ROOT}
