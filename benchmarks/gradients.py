"""Gradients, plans and the inverse's diagonal: cost, error, coverage and smoothness."""

from __future__ import annotations

import argparse
import math
import time
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, gallery, inverse_diagonal, logdet, plan
from logdet_explorer.cholesky.factorisation import factorise
from logdet_explorer.estimators.driver import new_run
from logdet_explorer.runs.settings import Settings

from .accuracy import KERNELS
from .common import family, geometric_mean, hardware, median_seconds, print_table, rms, seconds

FAMILIES = ("elasticity", "matern_3d", "scale_free", "space_time", "anisotropic", "nearest_neighbours")


def derivatives_of(Q: Any) -> list[Any]:
    """Along a nugget, the strength of the coupling, and the stiffness of one half of the rows."""
    n = Q.shape[0]
    half = sp.diags_array(1.0 * (np.arange(n) < n // 2))
    return [sp.eye_array(n, format="csr"), Q - sp.diags_array(Q.diagonal()), half @ Q @ half]


def hutchinson_errors(Q: Any, derivatives: list[Any], budget: float) -> np.ndarray:
    """In so many seconds, by our compiled conjugate gradients, at the tolerance that suits each best."""
    run = new_run(Q, Settings("slq", max_depth=4000))
    vectors = run.random_vectors()
    Z, factored = vectors.columns(range(128)), factorise(run.Q, run.workers, keeps=True)
    products, exact = [dQ @ Z for dQ in derivatives], factored.solve(Z)
    spreads = np.array([np.einsum("ij,ij->j", exact, Y).std(ddof=1) for Y in products])
    best = np.full(len(derivatives), math.inf)
    for rtol in (1e-1, 1e-2, 1e-3, 1e-4):
        started = time.perf_counter()
        X = run.solve(vectors, range(32), rtol).X
        probes = 32 * budget / (time.perf_counter() - started)
        biases = np.array([np.einsum("ij,ij->j", X - exact[:, :32], Y[:, :32]).mean() for Y in products])
        best = np.minimum(best, np.sqrt(biases**2 + spreads**2 / probes))
        if (biases**2 < spreads**2 / probes / 4).all():
            break
    run.scheduler.close()
    return best


def on_families(seeds: int) -> None:
    rows = []
    for name in FAMILIES:
        Q = family(name)
        derivatives, started = derivatives_of(Q), time.perf_counter()
        truth = logdet(Q, "exact", derivatives=derivatives).gradient
        exact_ratio = (time.perf_counter() - started) / seconds(lambda Q=Q: logdet(Q, "exact"))
        alone = float(median_seconds([lambda Q=Q: logdet(Q, "probing")], 3)[0])
        runs = [logdet(Q, "probing", derivatives=derivatives, seed=seed) for seed in range(seeds)]
        both = float(np.median([run.seconds for run in runs]))
        errors = np.array([rms(column) for column in np.array([run.gradient - truth for run in runs]).T])
        hits = sum(((run.gradient_interval.T - truth).prod(axis=0) <= 0).sum() for run in runs)
        gains = hutchinson_errors(Q, derivatives, both) / errors
        rows.append(
            [
                name,
                alone,
                both / alone,
                exact_ratio,
                *gains.tolist(),
                geometric_mean(gains),
                f"{hits}/{3 * seeds}",
            ]
        )
    rows.append(["Geometric mean", *(geometric_mean(row[k] for row in rows) for k in range(1, 8)), ""])
    header = ["Family", "Value (s)", "With three derivatives, times that", "The same, by `exact`"]
    print_table("Gradients", [*header, "Gain: nugget", "Coupling", "One half", "All three", "Hits"], rows)


def on_kernels(seeds: int) -> None:
    rows = []
    for name, make in KERNELS.items():
        K = make()
        derivatives = derivatives_of(K)
        truth = [float((dQ * np.linalg.inv(K)).sum()) for dQ in derivatives]
        row: list[Any] = [name]
        for form in (lambda A: A, aslinearoperator):
            runs = [
                logdet(form(K), "probing", derivatives=list(map(form, derivatives)), seed=s)
                for s in range(seeds)
            ]
            hits = sum(((run.gradient_interval.T - truth).prod(axis=0) <= 0).sum() for run in runs)
            row += [rms(run.gradient[0] / truth[0] - 1 for run in runs), f"{hits}/{3 * seeds}"]
        rows.append(row)
    print_table("Kernels", ["Kernel", "Relative error, nugget", "Hits", "As an operator", "Hits"], rows)


def plans() -> None:
    """Central differences of the planned value, along a scaling of the couplings."""
    rows, steps = [], 10.0 ** np.arange(-8, -2)
    for name in FAMILIES:
        Q = family(name)
        dQ, p = sp.diags_array(Q.diagonal() * np.random.default_rng(0).random(Q.shape[0])), plan(Q, "probing")
        times = median_seconds(
            [
                lambda Q=Q: logdet(Q, "probing"),
                lambda Q=Q, p=p: p.evaluate(Q * np.random.default_rng().uniform(1, 2)),  # so that it refills
            ],
            2,
        )
        Q = Q + 2e-3 * dQ  # which keeps it definite at the longest step
        result = p.evaluate(Q, [dQ])
        slopes = (
            np.array([p.evaluate(Q + h * dQ).value - p.evaluate(Q - h * dQ).value for h in steps]) / 2 / steps
        )
        middle, half_width = np.median(slopes), np.ptp(result.gradient_interval) / 2
        changes = np.ptp(slopes[:5]) / middle, abs(slopes[5] / middle - 1), half_width / middle
        rows.append([name, times[1] / times[0], *changes, abs(middle - result.gradient[0]) / half_width])
    header = ["Family", "Time, over `logdet`'s", "Relative range, 1e-8 to 1e-4", "Relative change at 1e-3"]
    print_table("Plans", [*header, "Gradient's relative half-width", "Distance from it, in those"], rows)


def diagonals() -> None:
    rows = []
    for side in (50, 100):  # on a smaller grid the factor comes out complete
        angles = np.pi * np.arange(1, side + 1) / (side + 1)
        squares, line = (
            2 / (side + 1) * np.sin(np.outer(np.arange(1, side + 1), angles)) ** 2,
            2 - 2 * np.cos(angles),
        )
        inverses = 1 / (line[:, None, None] + line[:, None] + line)
        truth = np.einsum("ai,bj,ck,ijk->abc", squares, squares, squares, inverses, optimize=True).ravel()
        found = inverse_diagonal(gallery.laplacian_3d(side), "probing")
        errors = found.values - truth
        rows.append(
            [
                side**3,
                found.method,
                found.seconds,
                f"{rms(errors / truth):.2%}",
                rms(errors) / rms(found.stderr),
            ]
        )
    print_table(
        "The diagonal of the inverse",
        ["n", "Method", "Time (s)", "Relative RMS error", "Over the standard error"],
        rows,
    )


def main() -> None:
    parts = ["families", "kernels", "plans", "diagonals"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    warnings.simplefilter("ignore", AccuracyWarning)
    print(hardware())
    small = gallery.laplacian_3d(28)  # loads the kernels
    for method in ("exact", "probing"):
        logdet(small, method, derivatives=[small], preconditioner="ichol", drop_tol=0.01)
    calls = {
        "families": lambda: on_families(options.seeds),
        "kernels": lambda: on_kernels(options.seeds),
        "plans": plans,
        "diagonals": diagonals,
    }
    for part in options.only:
        calls[part]()


if __name__ == "__main__":
    main()
