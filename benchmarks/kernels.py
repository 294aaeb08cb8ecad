"""Kernels that are not stored, beside LAPACK and GPBoost. Each figure comes from a fresh process."""

from __future__ import annotations

import argparse
import math
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg

from logdet_explorer import Kernel, logdet

from .common import hardware, print_table
from .one_side import gigabytes, timed

NOISE = 0.1  # of the variance
ON_HOUSES = (  # a length is a share of the region's longer side
    ("matern12", 0.01),
    ("matern12", 0.1),
    ("matern32", 0.01),
    ("matern32", 0.1),
    ("matern52", 0.03),
    ("rbf", 0.03),
)
_GPBOOST_SHAPES = {"matern12": 0.5, "matern32": 1.5, "matern52": 2.5}


def houses(n: int) -> np.ndarray:
    """Where there are too few, each new point lies near a real one."""
    points = np.load(Path(os.environ["LOGDET_TEST_DATA"], "fitting/houses.npz"))["points"]
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    random = np.random.default_rng(0)
    if n <= len(points):
        return random.permutation(points)[:n]
    return random.choice(points, n) + 0.002 * random.standard_normal((n, 2))


def afresh(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def ours(K: Kernel, atol: float, seed: int) -> tuple[float, ...]:
    for name, length in (("matern12", 0.01), ("rbf", 0.3)):  # loads the kernels of both preconditioners
        logdet(Kernel(K.points[:1500], name, length, noise=NOISE), "probing")
    result, seconds = timed(lambda: logdet(K, atol=atol, seed=seed))
    return result.value, seconds, gigabytes("VmHWM"), result.half_width


def lapack(K: Kernel) -> tuple[float, ...]:
    """In two halves, since OpenBLAS's threaded Cholesky can crash on so large a matrix."""
    first, second = np.array_split(K.points, 2)

    def factorise() -> float:
        A, C = (Kernel(half, K.name, K.length, noise=NOISE) for half in (first, second))
        L = scipy.linalg.cholesky(A.toarray().T, lower=True, overwrite_a=True, check_finite=False)
        B = scipy.linalg.blas.dtrsm(1.0, L, A.cross(second).T, lower=True, overwrite_b=True)
        S = scipy.linalg.blas.dsyrk(-1.0, B, 1.0, C.toarray().T, trans=True, lower=True, overwrite_c=True)
        M = scipy.linalg.cholesky(S, lower=True, overwrite_a=True, check_finite=False)
        return 2 * float(np.log(L.diagonal()).sum() + np.log(M.diagonal()).sum())

    return timed(factorise)


def gpboost(K: Kernel, neighbours: int) -> tuple[float, ...]:
    """The likelihood of zeros holds only the log-determinant."""
    from gpboost import GPModel

    n, length = K.shape[0], K.length[0] * (math.sqrt(2) if K.name == "rbf" else 1)
    family: dict[str, Any] = {"cov_function": "gaussian"}
    if K.name != "rbf":
        family = {"cov_function": "matern", "cov_fct_shape": _GPBOOST_SHAPES[str(K.name)]}

    def evaluate() -> float:
        model = GPModel(gp_coords=K.points, gp_approx="vecchia", num_neighbors=neighbours, **family)
        return 2 * model.neg_log_likelihood(np.array([NOISE, 1, length]), np.zeros(n))

    value, seconds = timed(evaluate)
    return value - n * math.log(2 * math.pi), seconds


def beside_lapack(seeds: int) -> None:
    rows = []
    for name, length in ON_HOUSES:
        K = Kernel(houses(20_000), name, length, noise=NOISE)
        truth, exact_seconds = afresh(lapack, K)
        runs = np.array([afresh(ours, K, 0.5, seed) for seed in range(seeds)])
        seconds, memory = np.median(runs[:, 1]), runs[:, 2].max()
        errors = runs[:, 3].max(), np.abs(runs[:, 0] - truth).max(), afresh(gpboost, K, 20)[0] - truth
        rows.append([name, length, exact_seconds, seconds, seconds / exact_seconds, memory, *errors])
    header = ["Kernel", "Length", "LAPACK (s)", "Ours (s)", "Share", "Peak (GB)", "Half-width", "Error"]
    print_table("20,000 houses, at atol = 0.5", [*header, "GPBoost's error"], rows)


def on_a_grid(side: int, length: float) -> tuple[Kernel, float]:
    """An RBF kernel there is a Kronecker product, which gives the truth."""
    line = np.linspace(0, 1, side)
    spectrum = np.linalg.eigvalsh(np.exp(-np.square((line[:, None] - line) / length) / 2))
    points = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    return Kernel(points, "rbf", length, noise=NOISE), np.log(np.outer(spectrum, spectrum) + NOISE).sum()


def beside_gpboost() -> None:
    uniform = np.random.default_rng(0).random((100_000, 2))
    cases = {
        "matern12, 0.03, near houses": (Kernel(houses(100_000), "matern12", 0.03, noise=NOISE), None),
        "matern32, 0.01, near houses": (Kernel(houses(100_000), "matern32", 0.01, noise=NOISE), None),
        "matern32, 0.03, uniform": (Kernel(uniform, "matern32", 0.03, noise=NOISE), None),
        "rbf, 0.005, a grid": on_a_grid(317, 0.005),
    }

    def row(name: str, K: Kernel, truth: float | None) -> list[Any]:
        value, seconds, memory, half_width = afresh(ours, K, 1.0, 0)
        cells = [name, seconds, memory, half_width, "" if truth is None else abs(value - truth)]
        for neighbours in (20, 60):
            theirs, seconds = afresh(gpboost, K, neighbours)
            cells += [seconds, theirs - (value if truth is None else truth)]
        return cells

    header = ["Kernel, length, points", "Ours (s)", "Peak (GB)", "Half-width", "Error"]
    header += ["GPBoost, 20 neighbours (s)", "Its error", "60 neighbours (s)", "Its error"]
    print_table("100,000 points, at atol = 1", header, (row(name, *case) for name, case in cases.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=["lapack", "gpboost"], default=["lapack", "gpboost"])
    options = parser.parse_args()
    print(hardware())
    if "lapack" in options.only:
        beside_lapack(options.seeds)
    if "gpboost" in options.only:
        beside_gpboost()


if __name__ == "__main__":
    main()
