"""The released version, unpacked from this clone's history, to be measured beside the present one."""

from __future__ import annotations

import contextlib
import io
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ROOT = Path(__file__).parents[1]
FIRST_RELEASE, LAST_RELEASE = "dc55c18", "d27626c"

_SERVER = """
import pickle, sys, time, warnings
from logdet_explorer import logdet
from logdet_explorer.matrices.operand import as_operand
from scipy.sparse.linalg import aslinearoperator
warnings.simplefilter("ignore")
while request := pickle.load(sys.stdin.buffer):
    Q, is_operator, seeds, timed, settings = request
    Q, rows = aslinearoperator(Q) if is_operator else Q, []
    kept = as_operand(Q)  # it remembers its preconditioner, so the runs that are not timed are quicker
    for seed in range(seeds):
        started = time.perf_counter()
        result = logdet(Q if seed < timed else kept, seed=seed, **settings)
        rows.append((result.value, *result.interval, time.perf_counter() - started))
    pickle.dump(rows, sys.stdout.buffer)
    sys.stdout.flush()
"""


class Runs(NamedTuple):
    values: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    seconds: float  # the median of whole calls, set-up included


class Library:
    """One version's `logdet`, in a process of its own."""

    def __init__(self, folder: Path) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, stdin=pipe, stdout=pipe)

    def run(self, Q: Any, seeds: int, timed: int = 3, is_operator: bool = False, **settings: Any) -> Runs:
        self._send((Q, is_operator, seeds, timed, settings))
        values, lows, highs, seconds = np.array(pickle.load(self._process.stdout)).T
        return Runs(values, lows, highs, float(np.median(seconds[:timed])))

    def close(self) -> None:
        self._send(None)
        self._process.wait()

    def _send(self, request: Any) -> None:
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()


@contextlib.contextmanager
def both_libraries() -> Iterator[tuple[Library, Library]]:
    """The released one and the present one."""
    with both_versions() as versions, contextlib.ExitStack() as stack:
        released, now = (stack.enter_context(contextlib.closing(Library(f))) for f in versions.values())
        yield released, now


@contextlib.contextmanager
def both_versions(commit: str = FIRST_RELEASE) -> Iterator[dict[str, Path]]:
    """Each version's folder. `python -m` and `python -c`, started there, import that version."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield {"Released": Path(folder), "Now": ROOT}
