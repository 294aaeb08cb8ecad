"""Probing and `auto` on hard matrices: beside the released version, the paper's methods and CHOLMOD."""

from __future__ import annotations

import argparse
import functools
import math
import multiprocessing
import re
import threading
import warnings
from concurrent.futures import CancelledError, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import sksparse.cholmod  # noqa: F401  (without it, "exact" would time SuperLU under CHOLMOD's name)

from logdet_explorer import AccuracyWarning, gallery, logdet
from logdet_explorer.estimators.api import finish
from logdet_explorer.estimators.registry import PAPER_METHODS
from logdet_explorer.matrices.operand import as_operand

from .accuracy import KERNELS
from .common import family, geometric_mean, hardware, median_seconds, print_table, real_matrices, rms
from .further import FURTHER
from .released import Runs, both_libraries

# The arguments that give each family about 100,000 rows.
FAMILIES = {
    "elasticity": (26,),
    "matern_3d": (46,),
    "scale_free": (100_000,),
    "space_time": (56, 32),
    "anisotropic": (46,),
    "nearest_neighbours": (100_000,),
}
ILL_CONDITIONED = (
    "mhd4800b",
    "bcsstk18",
    "s3rmt3m3",
    "bcsstk14",
    "nos7",
    "G2_circuit",
    "1138_bus",
    "nasa2910",
)
# The rules and constants were chosen on these and on the gallery's Laplacians, and on no others.
TUNED_ON = {"elasticity", "matern_3d", "scale_free", "bcsstk18", "G2_circuit", "nos7", "nasa2910"}
TUNED_ON |= {"wathen120", "shallow_water1", "bodyy4", "apache1", "space_time"}
_PAPER_DEPTHS = (30, 100, 300)


@functools.cache
def matrices() -> dict[str, tuple[Any, float]]:
    """Each with its log det from CHOLMOD, which has more digits than the published reference."""
    chosen = {name: family(name) for name in FAMILIES} | {name: Q for name, (Q, _) in real_matrices().items()}
    return {name: (Q, logdet(Q, "exact").value) for name, Q in chosen.items()}


def _label(name: str) -> str:
    return f"{name} †" if name in TUNED_ON else name


def _error(values: Any, truth: float) -> float:
    """No error is known to be smaller than the rounding of the truth."""
    return max(rms(np.asarray(values) - truth), 1e-13 * abs(truth), 1e-10)


def _hits(runs: Runs, truth: float) -> int:
    return int(np.count_nonzero((runs.lows <= truth) & (truth <= runs.highs)))


def against_the_release(seeds: int) -> None:
    cases = [(name, Q, truth, False) for name, (Q, truth) in matrices().items()]
    for name, make in KERNELS.items():
        K = make()
        cases += [(name + suffix, K, np.linalg.slogdet(K)[1], bool(suffix)) for suffix in ("", ", operator")]
    rows, gains, hits, widths = [], {}, [], []
    with both_libraries() as libraries:
        for library in libraries:  # compiles
            for Q in (
                gallery.laplacian_3d(22),
                gallery.laplacian_3d(9) + 30 * np.eye(729),
                KERNELS["RBF, 1-D"](),
            ):
                library.run(Q, 1, method="probing")
        for name, Q, truth, is_operator in cases:
            both = [library.run(Q, seeds, is_operator=is_operator, method="probing") for library in libraries]
            errors = [_error(runs.values, truth) for runs in both]
            gains[name] = errors[0] / errors[1] * math.sqrt(both[0].seconds / both[1].seconds)
            rows.append([_label(name), errors[0], both[0].seconds, errors[1], both[1].seconds, gains[name]])
            if rms(both[1].values - truth) > 100 * _error([truth], truth):  # it was sampled, not factorised
                hits.append([_hits(runs, truth) / seeds for runs in both])
                widths.append(
                    [np.median(r.highs - r.lows) / 2 / e for r, e in zip(both, errors, strict=True)]
                )
    header = ["Matrix", "Released: error", "Time (s)", "Now: error", "Time (s)", "Gain in error × √time"]
    print_table(f"Probing beside the released version, over {seeds} seeds", header, rows)
    for what, names in {
        "families and ill-conditioned matrices": [*FAMILIES, *ILL_CONDITIONED],
        "families alone": list(FAMILIES),
        "families and real matrices not tuned on": [name for name in matrices() if name not in TUNED_ON],
    }.items():
        chosen = [gains[name] for name in names]
        print(f"\nOn the {what}:", end=" ")
        print(f"geometric mean {geometric_mean(chosen):.3g}, median {np.median(chosen):.3g}.")
    print(f"\nOn the {len(hits)} with a sampling error, released and now:", end=" ")
    print(f"coverage {np.mean(hits, axis=0).round(3)},", end=" ")
    print(f"median half-width over error {np.median(widths, axis=0).round(2)}.")


def unseen() -> dict[str, Any]:
    """Matrices that no rule was tuned on, and too large for probing simply to complete its factor."""
    others = {name: family(name) for name in FAMILIES if name not in TUNED_ON}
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
        "CHOLMOD (s)",
        "Time (s)",
        "Best of four",
        "Its error",
        "Probing's error",
        "Gain",
    ]
    print_table(f"At equal time, on matrices not tuned on, over {seeds} seeds", header, rows)


def against_cholmod(names: list[str]) -> None:
    rows = []
    for name in names:
        Q = family(name, *FAMILIES[name])
        runs = [logdet(Q, atol=1e-4 * Q.shape[0], seed=seed) for seed in range(3)]
        exact, seconds = logdet(Q, "exact"), float(np.median([run.seconds for run in runs]))
        worst = max(abs(run.value - exact.value) for run in runs)
        met = sum(run.converged for run in runs)
        rows.append([_label(name), Q.shape[0], exact.seconds, seconds, met, worst, exact.seconds / seconds])
    rows.append(["Geometric mean", *[""] * 5, geometric_mean(row[-1] for row in rows)])
    header = ["Family", "n", "CHOLMOD (s)", "`auto` (s)", "Met, of 3", "Largest error", "Times faster"]
    print_table("atol = 1e-4·n", header, rows)


def choices() -> None:
    """`auto` against the better of factorising and probing, which is stopped once it has lost."""
    rows = []
    for name, (Q, _) in matrices().items():
        row = [_label(name), exact := float(median_seconds([functools.partial(logdet, Q, "exact")], 1)[0])]
        for rtol in (1e-4, 1e-6):
            result = logdet(Q, rtol=rtol)
            best = min(exact, _probing_seconds(Q, rtol, patience=exact))
            is_within = result.converged and result.seconds <= max(1.5 * best, best + 0.2)
            row += [result.method, result.seconds, f"{result.seconds / best:.2f}" + " ✗" * (not is_within)]
        rows.append(row)
    header = [part for rtol in ("1e-4", "1e-6") for part in (f"rtol = {rtol}", "Time (s)", "Over the better")]
    print_table("The choices of `auto`", ["Matrix", "CHOLMOD (s)", *header], rows)


def _probing_seconds(Q: Any, rtol: float, patience: float) -> float:
    cancel = threading.Event()
    (timer := threading.Timer(patience, cancel.set)).start()
    try:
        result = finish(Q, "probing", cancel, rtol=rtol)
    except CancelledError:
        return math.inf
    finally:
        timer.cancel()
    return result.seconds if result.converged else math.inf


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
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES), help="for cholmod")
    parts = ["release", "paper", "choices", "cholmod", "million"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    warnings.simplefilter("ignore", AccuracyWarning)
    print(hardware())
    for settings in (
        {},
        {"rtol": 1e-6},
        {"preconditioner": "fsai"},
        {"method": "osa-iop"},
    ):  # loads the kernels
        logdet(gallery.laplacian_3d(22), **{"method": "probing", **settings})
    run = {
        "release": functools.partial(against_the_release, options.seeds),
        "paper": functools.partial(at_equal_time, options.seeds // 2),
        "choices": choices,
        "cholmod": functools.partial(against_cholmod, options.families),
        "million": at_a_million,
    }
    for part in options.only:
        run[part]()


if __name__ == "__main__":
    main()
