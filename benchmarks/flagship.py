"""Probing on hard matrices: beside the paper's methods, and at a million rows."""

from __future__ import annotations

import argparse
import functools
import math
import multiprocessing
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from logdet_explorer import AccuracyWarning, gallery, logdet
from logdet_explorer.estimators.registry import PAPER_METHODS
from logdet_explorer.matrices.operand import as_operand

from .common import family, hardware, print_table, rms
from .further import FURTHER

# Rules were chosen on four other families, and on the anisotropic one the factor is as good as exact.
_UNSEEN_FAMILIES = ("nearest_neighbours",)
_PAPER_DEPTHS = (30, 100, 300)


def _error(values: Any, truth: float) -> float:
    """No error is known to be smaller than the rounding of the truth."""
    return max(rms(np.asarray(values) - truth), 1e-13 * abs(truth), 1e-10)


def unseen() -> dict[str, Any]:
    """Matrices that no rule was tuned on, and too large for probing simply to complete its factor."""
    others = {name: family(name) for name in _UNSEEN_FAMILIES}
    return others | {make.__name__: as_operand(make()).matrix for make in FURTHER}


def at_equal_time(seeds: int) -> None:
    """Each of the paper's methods gets probing's time, at the depth that serves it best."""
    rows = []
    for name, Q in unseen().items():
        exact = logdet(Q, "exact")
        truth = exact.value
        results = [logdet(Q, "probing", seed=seed) for seed in range(seeds)]
        budget, errors = float(np.median([result.seconds for result in results])), {}
        for method in PAPER_METHODS:
            rate = 30 * 30 / logdet(Q, method, depth=30).seconds  # steps a second
            # A first seed picks the depth, which flatters the method if anything.
            efforts = [
                (d, int(np.clip(rate * budget / d, 6, min(Q.shape[0] - 1, 300)))) for d in _PAPER_DEPTHS
            ]
            pilots = [logdet(Q, method, depth=depth, m_vec=m_vec) for depth, m_vec in efforts]
            depth, m_vec = efforts[np.argmin([math.hypot(p.value - truth, p.stderr) for p in pilots])]
            runs = [logdet(Q, method, depth=depth, m_vec=m_vec, seed=seed) for seed in range(seeds)]
            spent = float(np.median([run.seconds for run in runs]))
            # A method that was left some time is credited with what more probes would have gained.
            errors[method] = _error([run.value for run in runs], truth) * min(1.0, math.sqrt(spent / budget))
        best, error = min(errors, key=errors.get), _error([result.value for result in results], truth)
        rows.append(
            [name, Q.shape[0], exact.seconds, budget, best, errors[best], error, errors[best] / error]
        )
    rows.append(["Median", *[""] * 6, float(np.median([row[-1] for row in rows]))])
    header = [
        "Matrix",
        "n",
        "`exact` (s)",
        "Time (s)",
        "Best of four",
        "Its error",
        "Probing's error",
        "Gain",
    ]
    print_table(f"At equal time, on matrices not tuned on, over {seeds} seeds", header, rows)


def _elasticity(k: int) -> list[Any]:
    Q = family("elasticity", k)
    logdet(gallery.laplacian_3d(22), "probing", rtol=1e-5)  # loads the kernels
    result = logdet(Q, rtol=1e-5)
    peak = int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-9
    share = result.half_width / abs(result.value)
    return [
        Q.shape[0],
        Q.nnz,
        result.method,
        result.seconds,
        peak,
        share,
        "yes" if result.converged else "no",
    ]


def at_a_million() -> None:
    rows = []
    for k in (26, 55):
        for task in (
            functools.partial(_make, k),
            functools.partial(_elasticity, k),
        ):  # each in a fresh process
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                row = pool.submit(task).result()
        rows.append(row)
    header = ["n", "Entries", "Method", "Time (s)", "Peak memory (GB)", "Relative half-width", "Converged"]
    print_table("Elasticity at rtol = 1e-5", header, rows)


def _make(k: int) -> None:
    family("elasticity", k)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    parts = ["paper", "million"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    warnings.simplefilter("ignore", AccuracyWarning)
    print(hardware())
    for settings in (
        {},
        {"rtol": 1e-6},
        {"preconditioner": "fsai"},
        {"method": "osa-iop"},
        {"method": "exact"},
    ):  # loads the kernels
        logdet(gallery.laplacian_3d(28), **{"method": "probing", **settings})
    run = {
        "paper": functools.partial(at_equal_time, options.seeds),
        "million": at_a_million,
    }
    for part in options.only:
        run[part]()


if __name__ == "__main__":
    main()
