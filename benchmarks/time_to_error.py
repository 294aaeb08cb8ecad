"""The plot of error against time, for the estimators, imate and a factorisation. `speed` runs it."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import imate
import matplotlib.pyplot as plt
import scipy.sparse as sp

from logdet_explorer import gallery, logdet
from logdet_explorer.estimators.registry import METHODS, PAPER_METHODS

from .common import print_table, real_matrices, rms

THREADS = 2
SEEDS = 3
EFFORTS = ((12, 30), (30, 60), (120, 120))  # probes and depth; probing sets its own depth


def imate_slq(Q: sp.csr_matrix, probes: int, depth: int, seed: int = 0) -> float:
    work = {"min_num_samples": probes, "max_num_samples": probes, "lanczos_degree": depth}
    return float(imate.logdet(Q, method="slq", orthogonalize=0, num_threads=THREADS, seed=seed, **work))


def _ours(method: str, Q: Any, probes: int, depth: int | None, seed: int) -> float:
    depth = None if method == "probing" else depth
    return logdet(Q, method, m_vec=probes, depth=depth, seed=seed, workers=THREADS).value


def _point(
    estimate: Callable[..., float], Q: Any, truth: float, effort: tuple[int, int]
) -> tuple[float, float]:
    started = time.perf_counter()
    error = rms(estimate(Q, *effort, seed) / truth - 1 for seed in range(SEEDS))
    return (time.perf_counter() - started) / SEEDS, error


def plot_time_to_error(path: Path) -> None:
    real = real_matrices()
    cases = {
        "2-D Laplacian, 300²": (gallery.laplacian_2d(300), gallery.exact_logdet(gallery.laplacian_2d, 300)),
        "3-D Laplacian, 50³": (gallery.laplacian_3d(50), gallery.exact_logdet(gallery.laplacian_3d, 50)),
        **{name: real[name] for name in ("wathen120", "crystm02", "apache1", "bcsstk18")},
    }
    estimators = {METHODS[m].label: functools.partial(_ours, m) for m in (*PAPER_METHODS, "probing")}
    colours = ["#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#009E73", "#CC79A7"]
    figure, axes = plt.subplots(2, 3, figsize=(11, 6.4), layout="constrained")
    rows = []
    for axis, (name, (Q, truth)) in zip(axes.flat, cases.items(), strict=True):
        matrix, curves = sp.csr_matrix(Q), {}
        for (label, estimate), colour in zip(
            {**estimators, "imate": imate_slq}.items(), colours, strict=True
        ):
            curves[label] = [_point(estimate, matrix, truth, effort) for effort in EFFORTS]
            axis.loglog(*zip(*curves[label], strict=True), "o-", color=colour, label=label, markersize=4)
        exact = logdet(Q, "exact").seconds
        axis.axvline(exact, color="0.3", linestyle="--", label="Exact")
        axis.set_title(name, fontsize=11)
        axis.grid(alpha=0.25)
        axis.xaxis.set_minor_formatter("")
        rows.append([name, exact, *curves["Probing"][1], *curves["SLQ"][1]])
    figure.supxlabel("seconds")
    figure.supylabel(f"relative error (RMS of {SEEDS} seeds)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=7, frameon=False)
    figure.savefig(path, dpi=90)
    header = ["Matrix", "`exact` (s)", "Probing (s)", "Its relative error", "SLQ (s)", "Its relative error"]
    print_table("Time to error, at 30 probes", header, rows)
