"""Speed and memory: against imate, at a million unknowns, and as n grows."""

from __future__ import annotations

import argparse
import functools
import multiprocessing
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import scipy.sparse as sp

from logdet_explorer import AccuracyWarning, gallery, logdet, stream
from logdet_explorer.compiled.kernel import kernel
from logdet_explorer.estimators.registry import METHODS, PAPER_METHODS
from logdet_explorer.krylov import kernels

from .common import geometric_mean, hardware, median_seconds, print_table, real_matrices, seconds
from .time_to_error import THREADS, imate_slq, plot_time_to_error

PROBES, DEPTH = 32, 60


def against_imate() -> None:
    real = real_matrices()
    matrices = {
        "wathen120": real["wathen120"][0],
        "G2_circuit": real["G2_circuit"][0],
        "2-D Laplacian, n = 1e6": gallery.laplacian_2d(1000),
        "27-point stencil, n = 125,000": gallery.stencil_27(50),
    }
    rows: list[list[Any]] = []
    for name, Q in matrices.items():
        ours = functools.partial(logdet, Q, "slq", m_vec=PROBES, depth=DEPTH, workers=THREADS)
        calls = [
            functools.partial(imate_slq, sp.csr_matrix(Q), PROBES, DEPTH),
            functools.partial(imate_slq, sp.csr_matrix(Q, dtype=np.float32), PROBES, DEPTH),
            ours,
            functools.partial(ours, precision="single"),
        ]
        imate64, imate32, double, single = median_seconds(calls, repeats=3)
        drift = abs(calls[3]().value / ours().value - 1)
        rows.append(
            [
                name,
                imate64,
                imate32,
                double,
                single,
                drift,
                imate64 / double,
                imate64 / single,
                imate32 / single,
            ]
        )
    rows.append(["Geometric mean", *[""] * 5, *(geometric_mean(row[k] for row in rows) for k in (6, 7, 8))])
    times = ["imate (s)", "imate float32 (s)", "Double (s)", "Single (s)", "Single's relative change"]
    ratios = ["Gain, double", "Gain, single", "Single against imate float32"]
    print_table(f"SLQ, {PROBES} probes, depth {DEPTH}, {THREADS} threads", ["Matrix", *times, *ratios], rows)

    # A step reads and writes two vectors a probe, and reads the matrix once a block of 16.
    Q = matrices["2-D Laplacian, n = 1e6"]
    moved = DEPTH * (4 * 8 * Q.shape[0] * PROBES + (12 * Q.nnz + 8 * Q.shape[0]) * PROBES / 16)
    reached, bandwidth = moved / rows[2][3], memory_bandwidth()
    print(
        f"\nAt n = 1e6 the whole call moves {reached / 1e9:.1f} GB/s, {reached / bandwidth:.0%} of the ",
        end="",
    )
    print(f"{bandwidth / 1e9:.1f} GB/s that a loop which only updates two arrays in place reaches.")


@kernel
def _update_in_place(x: np.ndarray, y: np.ndarray) -> None:
    for i in range(len(x)):
        x[i], y[i] = y[i] + 1, x[i] - 1


def memory_bandwidth() -> float:
    """Bytes read and written a second by all threads, on arrays far larger than the caches."""
    xs, ys = np.ones((2, THREADS, 40_000_008))  # at a power of two, cache conflicts halve the figure
    with ThreadPoolExecutor(THREADS) as pool:
        best = min(seconds(lambda: list(pool.map(_update_in_place, xs, ys))) for _ in range(10))
    return 4 * xs.nbytes / best


def vectorisation() -> None:
    """Counts the packed multiply-adds in the recurrence's machine code."""
    import numba

    fresh = numba.njit(nogil=True, error_model="numpy")(
        kernels._fused_step.py_func
    )  # cached code has no listing
    Q, width = gallery.laplacian_2d(4), (0,) * 16
    for dtype in (np.float64, np.float32):
        csr = (Q.indptr.astype(np.int64), Q.indices.astype(np.uint32), Q.data.astype(dtype))
        x, y, factors = np.zeros((3, 16, 16), dtype)
        fresh(csr, np.array([16]), 0, x, x, y, factors, np.zeros((3, 16)), width)
        listing = fresh.inspect_asm(fresh.signatures[-1]).splitlines()
        fused = [line for line in listing if "fmadd" in line or "fmla" in line]
        bits = {"zmm": 512, "ymm": 256, "xmm": 128, ".2d": 128, ".4s": 128}
        widths = Counter(next((bits[name] for name in bits if name in line), 0) for line in fused)
        print(f"{dtype.__name__}: the fused step's multiply-adds, by their width in bits: {dict(widths)}")


def _measured_run(family: str, side: int, settings: dict[str, Any]) -> tuple[float, float, float, float]:
    """Seconds, the process's peak GB, relative error and relative half-width, in a fresh process."""
    warnings.simplefilter("ignore", AccuracyWarning)
    build = getattr(gallery, family)
    logdet(build(12), **{**settings, "rtol": None})  # loads the kernels
    Q, truth = build(side), gallery.exact_logdet(build, side)
    process, peak, finished = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not finished.wait(0.005):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    result = logdet(Q, workers=THREADS, **settings)
    finished.set()
    return result.seconds, peak[0] / 1e9, abs(result.value / truth - 1), result.half_width / abs(truth)


def measured(family: str, side: int, **settings: Any) -> tuple[float, float, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured_run, family, side, settings).result()


def at_a_million() -> None:
    runs = {
        "auto, rtol = 1e-5": {"rtol": 1e-5},
        **{f"{m}, depth 60": {"method": m, "depth": 60} for m in PAPER_METHODS},
    }
    header = ["Run", "Time (s)", "Peak memory (GB)", "Relative error", "Relative half-width"]
    print_table(
        "100³ Laplacian", header, ([name, *measured("laplacian_3d", 100, **s)] for name, s in runs.items())
    )


def growth() -> None:
    def row(side: int) -> list[Any]:
        slq = measured("laplacian_2d", side, method="slq", m_vec=PROBES, depth=DEPTH)
        probing = measured("laplacian_2d", side, method="probing", depth=20)
        return [side**2, *slq[:2], *probing[:2]]

    header = ["n", "SLQ (s)", "SLQ (GB)", "Probing at depth 20 (s)", "Probing (GB)"]
    print_table("Growth, 2-D Laplacian", header, map(row, (316, 1000, 3162)))


def cancelling() -> None:
    Q = gallery.laplacian_3d(100)

    def delay(method: str, after: float) -> float:
        cancel, started = threading.Event(), time.perf_counter()
        threading.Timer(after, cancel.set).start()
        try:
            list(stream(Q, method, cancel=cancel, workers=THREADS))
        except CancelledError:
            return time.perf_counter() - started - after
        return 0.0

    methods = [name for name, method in METHODS.items() if method.stochastic]
    worst = max(delay(method, after) for method in methods for after in (0.1, 0.5, 1.0, 1.7, 2.5))
    print(f"\nCancelling at n = 1e6, each estimator at five moments: the longest wait was {worst:.2f} s.")


def main() -> None:
    parts = {
        "assembly": vectorisation,
        "imate": against_imate,
        "million": at_a_million,
        "growth": growth,
        "cancel": cancelling,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*parts, "plot"], default=[*parts, "plot"])
    parser.add_argument("--plot", type=Path, default=Path("time-to-error.png"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", AccuracyWarning)
    print(hardware())
    for precision in ("double", "single"):
        logdet(gallery.laplacian_2d(10), "slq", precision=precision)  # loads the kernels
    parts["plot"] = functools.partial(plot_time_to_error, options.plot)
    for name in options.only:
        parts[name]()


if __name__ == "__main__":
    main()
