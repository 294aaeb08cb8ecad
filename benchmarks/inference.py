"""What follows a fit, on matrices that it was not tuned on: differences, information and renewed plans."""

from __future__ import annotations

import argparse
import itertools
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize

from logdet_explorer import plan
from logdet_explorer.matrices.operand import as_operand

from . import further
from .common import hardware, print_table, rms

_MAKERS = {
    "quadratic_tetrahedra": lambda: further.quadratic_tetrahedra(14),
    "elastic_bricks": further.elastic_bricks,
    "rough_diffusion": lambda: further.rough_diffusion(32),
    "small_world": lambda: further.small_world(12_000),
}
_NUGGET = 1e-3  # of the diagonal
_PREDICTIONS = 200


def _holds(interval: Any, truth: Any) -> float:
    low, high = np.moveaxis(np.asarray(interval), -1, 0)
    return float(np.mean((low <= truth) & (truth <= high)))


def intervals(name: str, A: Any, seeds: int) -> list[Any]:
    """The difference is for a nugget that is 20% larger, as for a range that is 10% shorter."""
    n, D = A.shape[0], sp.diags_array(_NUGGET * A.diagonal())
    Q0, Q1 = A + D, A + 1.2 * D
    pairs = np.random.default_rng(0).choice(n, (2, _PREDICTIONS), replace=False)
    contrasts = sp.eye_array(n, format="csr")[pairs[0]] - sp.eye_array(n, format="csr")[pairs[1]]
    exact = plan(Q0, "exact")
    right = exact.difference(Q1, Q0).value
    variances = (contrasts @ exact.solve(Q0, contrasts.T.toarray())).diagonal()
    step = 1e-3  # minus the slope of an exact gradient is the information
    below, above = (exact.logdet(Q0 + s * D, [D]).gradient[0] for s in (-step, step))
    information = (below - above) / (2 * step)

    runs = []
    for seed in range(seeds):
        p = plan(Q0, "probing", seed=seed)
        held = _holds(p.logdet(Q0, [D], True).information_interval[0, 0], information)
        share = _holds(p.at(Q0).variances(contrasts).interval, variances)
        found = p.difference(Q1, Q0)
        joined = 2 * p.result.half_width
        runs.append(
            [found.value - right, found.half_width, joined, _holds(found.interval, right), held, share]
        )
    errors, widths, joined, hits, held, shares = np.transpose(runs)
    width = float(np.median(widths))
    counts = (f"{int(column.sum())}/{seeds}" for column in (hits, held))
    return [name, np.median(joined), width, width / (1.96 * rms(errors)), *counts, f"{shares.mean():.1%}"]


def fit(name: str, A: Any, start: tuple[float, ...]) -> list[Any]:
    n, terms = A.shape[0], [sp.diags_array(0.05 * A.diagonal()), A]
    exact = plan(sum(terms), "exact")
    x = exact.at(sum(terms)).sample()[:, 0]
    energies = np.array([x @ term @ x for term in terms])

    def parts(logs: np.ndarray) -> list[Any]:
        return [weight * term for weight, term in zip(np.exp(logs), terms, strict=True)]

    def objective(logs: np.ndarray, p: Any) -> tuple[float, np.ndarray]:
        result, energy = p.logdet(sum(parts(logs)), parts(logs)), np.exp(logs) * energies
        return (energy.sum() - result.value) / n, (energy - result.gradient) / n

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        p = plan(sum(parts(np.log(start))), "probing", renew=True)
        found = minimize(objective, np.log(start), (p,), jac=True, method="L-BFGS-B")
    fisher = p.logdet(sum(parts(found.x)), parts(found.x), information=True).information / 2
    way_left = np.linalg.solve(fisher, n * objective(found.x, exact)[1] / 2)  # one step of scoring
    distance = np.abs(way_left / np.sqrt(np.linalg.inv(fisher).diagonal())).max()
    return [name, "{:g}, {:g}".format(*start), found.nfev, p.renewals, len(caught), distance]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", nargs="+", choices=["intervals", "fits"], default=["intervals", "fits"])
    options = parser.parse_args()
    print(hardware())
    matrices = {name: as_operand(make()).matrix for name, make in _MAKERS.items()}
    if "intervals" in options.only:
        header = ["Matrix", "Two half-widths", "The difference's", "Over its need", "Its hits"]
        rows = (intervals(name, A, options.seeds) for name, A in matrices.items())
        print_table("Intervals", [*header, "Information's hits", "Variances that hold"], rows)
    if "fits" in options.only:
        header = ["Matrix", "Start, times the truth", "Evaluations", "Renewals", "Warnings", "Distance"]
        starts = itertools.product((10, 0.1), repeat=2)
        print_table(
            "Fits", header, (fit(*case, start) for case, start in zip(matrices.items(), starts, strict=True))
        )


if __name__ == "__main__":
    main()
