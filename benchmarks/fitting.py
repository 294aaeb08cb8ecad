"""Three parameters of a 3-D field, fitted with SciPy, beside the optimum of its exact likelihood."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.fft import dstn
from scipy.optimize import minimize

from logdet_explorer import plan

from .common import hardware, print_table

NAMES = ("Mass", "Horizontal coupling", "Vertical coupling")
TRUE, START = np.array([0.05, 1.0, 0.3]), np.array([0.5, 0.5, 0.5])


def terms_of(side: int) -> tuple[list[sp.csr_array], np.ndarray]:
    """The three matrices that the parameters weigh, and their eigenvalues in the sine basis."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrices = [
        sp.eye_array(side**3, format="csr"),
        sp.kron(sp.kronsum(line, line), sp.eye_array(side), format="csr"),
        sp.kron(sp.eye_array(side**2), line, format="csr"),
    ]
    x, y, z = np.meshgrid(*[2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))] * 3, indexing="ij")
    return list(map(sp.csr_array, matrices)), np.array([np.ones_like(x), x + y, z]).reshape(3, -1)


def optimum(
    logdet_at: Callable[[np.ndarray], tuple[float, np.ndarray]], energies: np.ndarray, n: int, gtol: float
) -> tuple[np.ndarray, int]:
    """The parameters, and the evaluations. `energies` are xᵀAx for each of the three matrices."""

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        weights = np.exp(logs)
        value, gradient = logdet_at(weights)
        return (weights @ energies - value) / (2 * n), weights * (energies - gradient) / (2 * n)

    found = minimize(objective, np.log(START), jac=True, method="L-BFGS-B", options={"gtol": gtol, "ftol": 0})
    return np.exp(found.x), found.nfev


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of the field")
    options = parser.parse_args()
    print(hardware())
    (terms, spectra), n = terms_of(options.side), options.side**3
    modes = np.random.default_rng(options.seed).standard_normal(n) / np.sqrt(TRUE @ spectra)
    x = dstn(modes.reshape([options.side] * 3), type=1, norm="ortho").ravel()
    energies = np.array([x @ (term @ x) for term in terms])

    def exact(weights: np.ndarray) -> tuple[float, np.ndarray]:
        return np.log(weights @ spectra).sum(), spectra @ (1 / (weights @ spectra))

    def precision(weights: np.ndarray) -> sp.csr_array:
        return sum(weight * term for weight, term in zip(weights, terms, strict=True))

    def estimated(weights: np.ndarray) -> tuple[float, np.ndarray]:
        result = planned.logdet(precision(weights), derivatives=terms)
        return result.value, result.gradient

    best, _ = optimum(exact, energies, n, 1e-12)
    shares = spectra / (best @ spectra)
    statistical = np.sqrt(np.linalg.inv(shares @ shares.T / 2).diagonal())

    started = time.perf_counter()
    planned = plan(precision(START * [0.02, 1, 1]))  # harder than the start, with a long range
    found, evaluations = optimum(estimated, energies, n, 1e-3 / np.sqrt(n))
    seconds = time.perf_counter() - started
    columns = TRUE, best, found, statistical, np.abs(found - best) / statistical
    print(f"\n{planned}")
    print_table(
        f"n = {n:,}: {evaluations} evaluations and {seconds:.0f} s, the plan included",
        ["Parameter", "Drawn with", "Exact optimum", "Ours", "Standard error", "Distance, in those"],
        [
            [name, true, f"{a:.6f}", f"{b:.6f}", *rest]
            for name, true, a, b, *rest in zip(NAMES, *columns, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
