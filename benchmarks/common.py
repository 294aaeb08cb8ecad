"""What the benchmarks share: the real matrices, timing, and Markdown tables."""

from __future__ import annotations

import csv
import os
import platform
import runpy
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import scipy.sparse as sp

from logdet_explorer import load_matrix


def real_matrices() -> dict[str, tuple[Any, float]]:
    """Each matrix in $LOGDET_TEST_DATA/matrices, with the log-determinant that reference.csv gives it."""
    folder = Path(os.environ.get("LOGDET_TEST_DATA", "")) / "matrices"
    if not (folder / "reference.csv").is_file():
        sys.exit(
            "Set LOGDET_TEST_DATA to a folder that holds matrices/reference.csv (columns: file, logdet)."
        )
    with (folder / "reference.csv").open() as listing:
        rows = list(csv.DictReader(listing))
    return {Path(row["file"]).stem: (load_matrix(folder / row["file"]), float(row["logdet"])) for row in rows}


def saved(name: str, make: Callable[[], Any]) -> Path:
    """Large matrices are slow to make, so they are kept on disk, with their stored zeros and asymmetry."""
    kept = Path(tempfile.gettempdir(), "logdet-families", f"{name}.npz")
    if not kept.exists():
        kept.parent.mkdir(exist_ok=True)
        sp.save_npz(kept, sp.csr_array(make()), compressed=False)
    return kept


def family(name: str, *size: int) -> Any:
    """A matrix from $LOGDET_TEST_DATA/families.py."""
    source = str(Path(os.environ.get("LOGDET_TEST_DATA", ""), "families.py"))
    path = saved("-".join([name, *map(str, size)]), lambda: runpy.run_path(source)[name](*size))
    return sp.csr_array(sp.load_npz(path))


def seconds(call: Callable[[], Any]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def median_seconds(calls: Sequence[Callable[[], Any]], repeats: int) -> np.ndarray:
    """The calls take turns, so that a busy moment on the machine falls on all of them."""
    return np.median([[seconds(call) for call in calls] for _ in range(repeats)], axis=0)


def rms(values: Iterable[float]) -> float:
    return float(np.sqrt(np.mean(np.square(list(values)))))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next(
        (line.split(": ")[1] for line in lines if line.startswith("model name")), platform.processor()
    )
    memory = psutil.virtual_memory().total / 2**30
    return f"{name}, {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"
