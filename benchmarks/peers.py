"""A kernel's value and gradient beside GPyTorch's and matfree's, and a spatial lag model beside spreg's."""

from __future__ import annotations

import argparse
import contextlib
import time
import warnings
from collections.abc import Callable
from typing import Any

import gpytorch
import jax
import numpy as np
import scipy.sparse as sp
import torch
from matfree import decomp, funm, stochtrace
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import bicgstab
from scipy.spatial.distance import cdist
from spreg.ml_lag import lag_c_loglik_sp

from logdet_explorer import logdet
from logdet_explorer.studies import spatial_logdet

from .common import hardware, print_table, rms
from .other_answers import nearest_neighbours

_LENGTH, _NOISE = 0.15, 0.02
Estimator = Callable[
    [int], list[float]
]  # from a seed to the value, and its slopes in the length and the noise


def matern(distances: Any, length: Any, library: Any) -> Any:
    r = 3**0.5 * distances / length
    return (1 + r) * library.exp(-r)


def ours(distances: np.ndarray, method: str) -> Estimator:
    def estimate(seed: int) -> list[float]:
        r, identity = 3**0.5 / _LENGTH * distances, sp.eye_array(len(distances))
        decay = np.exp(-r)
        K = (1 + r) * decay
        K[np.diag_indices_from(K)] += _NOISE
        result = logdet(K, method, derivatives=[r * r * decay / _LENGTH, identity], seed=seed)
        return [result.value, *result.gradient]

    return estimate


def by_gpytorch(distances: np.ndarray, *settings: Any) -> Estimator:
    def estimate(seed: int) -> list[float]:
        torch.manual_seed(seed)
        length, noise = parameters = torch.tensor([_LENGTH, _NOISE], dtype=torch.float64, requires_grad=True)
        with contextlib.ExitStack() as stack:
            for setting in settings:
                stack.enter_context(setting)
            value = gpytorch.add_diagonal(matern(torch.from_numpy(distances), length, torch), noise).logdet()
            value.backward()
        return [value.item(), *parameters.grad.tolist()]

    return estimate


def by_matfree(distances: np.ndarray, probes: int, depth: int) -> Estimator:
    integrand = funm.monte_carlo_funm_sym_logdet(decomp.tridiag_sym(depth))
    trace = stochtrace.estimator_monte_carlo(integrand, stochtrace.sampler_signs(distances[0], num=probes))

    @jax.jit
    @jax.value_and_grad
    def value(parameters: Any, key: Any, distances: Any) -> Any:
        K = matern(distances, parameters[0], jax.numpy)
        return trace(lambda v, K, noise: K @ v + noise * v, key, K, parameters[1])

    def estimate(seed: int) -> list[float]:
        found, gradient = value(np.array([_LENGTH, _NOISE]), jax.random.key(seed), distances)
        return [float(found), *gradient.tolist()]

    return estimate


def on_a_kernel(n: int, seeds: int) -> None:
    """A time includes making the kernel from the distances, and leaves out a first call, which compiles."""
    points, settings = np.random.default_rng(0).random((n, 2)), gpytorch.settings
    distances = cdist(points, points)
    estimators = {
        "Ours, `exact`": ours(distances, "exact"),
        "Ours, `probing`": ours(distances, "probing"),
        "GPyTorch, defaults": by_gpytorch(distances),
        "GPyTorch, 30 probes, rank 100": by_gpytorch(
            distances,
            settings.num_trace_samples(30),
            settings.max_preconditioner_size(100),
            settings.max_lanczos_quadrature_iterations(50),
            settings.cg_tolerance(0.01),
        ),
        "GPyTorch, 30 probes, rank 400": by_gpytorch(
            distances,
            settings.num_trace_samples(30),
            settings.max_preconditioner_size(400),
            settings.cg_tolerance(0.01),
        ),
        "GPyTorch, Cholesky": by_gpytorch(distances, settings.max_cholesky_size(n + 1)),
        "matfree, 10 probes, depth 60": by_matfree(distances, 10, 60),
    }
    truth = np.array(estimators["GPyTorch, Cholesky"](0))

    def row(name: str, estimate: Estimator) -> list[Any]:
        estimate(0)
        started = time.perf_counter()
        errors = np.array([estimate(seed) for seed in range(seeds)]) - truth
        seconds = (time.perf_counter() - started) / seeds
        return [name, seconds, rms(errors[:, 0]), *(rms(errors[:, k] / truth[k]) for k in (1, 2))]

    header = ["", "Time (s)", "Error of the value", "Relative error, length", "Relative error, noise"]
    print_table(f"A Matérn kernel, n = {n:,}", header, (row(*item) for item in estimators.items()))


def our_lag(W: Any, plain: np.ndarray, lagged: np.ndarray) -> tuple[float, float]:
    """ρ by maximum likelihood, and its standard error. The vectors are y and Wy, less their regressions."""
    curve = spatial_logdet(W, np.linspace(-0.95, 0.95, 191))
    jacobian = CubicHermiteSpline(curve.rhos, curve.values, curve.slopes)

    def objective(rho: float) -> float:
        return len(plain) / 2 * np.log(np.square(plain - rho * lagged).sum()) - jacobian(rho)

    rho = minimize_scalar(objective, bounds=(-0.95, 0.95), options={"xatol": 1e-7}).x
    return rho, 0.01 / (objective(rho - 0.01) - 2 * objective(rho) + objective(rho + 0.01)) ** 0.5


def spreg_lag(W: Any, plain: np.ndarray, lagged: np.ndarray) -> float:
    """The search of `ML_Lag(method="LU")`, without its standard errors, which need a dense inverse."""
    arguments = len(plain), plain[:, None], lagged[:, None], sp.identity(len(plain)), sp.csr_matrix(W)
    return minimize_scalar(lag_c_loglik_sp, bounds=(-1, 1), args=arguments, options={"xatol": 1e-7}).x.item()


def spatial_lag(sizes: list[int]) -> None:
    rows = []
    for n in sizes:
        random, W = np.random.default_rng(1), nearest_neighbours(n)
        X = np.column_stack([np.ones(n), random.standard_normal((n, 2))])
        y = bicgstab(sp.eye_array(n) - 0.7 * W, X @ [1, 0.5, -0.5] + random.standard_normal(n), rtol=1e-10)[0]
        residuals, started = [v - X @ np.linalg.lstsq(X, v)[0] for v in (y, W @ y)], time.perf_counter()
        theirs, middle = spreg_lag(W, *residuals), time.perf_counter()
        rho, stderr = our_lag(W, *residuals)
        seconds = middle - started, time.perf_counter() - middle
        rows.append([n, f"{theirs:.6f}", f"{rho:.6f}", stderr, abs(rho - theirs) / stderr, *seconds])
    header = ["n", "spreg's ρ", "Ours", "Standard error", "Distance, in those", "spreg (s)", "Ours (s)"]
    print_table("A spatial lag model on six nearest neighbours", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=4000, help="of the kernel")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--regions", type=int, nargs="+", default=[1000, 10_000, 100_000])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_x64", True)
    print(hardware())
    on_a_kernel(options.n, options.seeds)
    spatial_logdet(nearest_neighbours(100), [0.5], "slq")  # loads the kernels
    spatial_lag(options.regions)


if __name__ == "__main__":
    main()
