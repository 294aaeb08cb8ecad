"""Coverage of the intervals, and probing beside SLQ on kernels."""

from __future__ import annotations

import argparse
import functools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, Snapshot, gallery, logdet
from logdet_explorer.estimators.registry import METHODS
from logdet_explorer.matrices.operand import as_operand

from .common import hardware, print_table, real_matrices, rms

KERNELS = {
    "RBF, 1-D": lambda: gallery.rbf_kernel(1000),
    "RBF, 2-D": lambda: gallery.rbf_kernel(1000, length=0.1, dimensions=2),
    "Matérn, 1-D": lambda: gallery.matern_kernel(1000, dimensions=1),
    "Matérn, 2-D": lambda: gallery.matern_kernel(1000, dimensions=2),
}
_ADAPTIVE_ROWS = 5000  # past this, a thousand steps of every method take too long


@dataclass(eq=False)
class Case:
    name: str
    Q: Any
    truth: float
    seeds: int

    def __post_init__(self) -> None:
        self._operand = as_operand(self.Q)
        self.runs = functools.cache(self._runs)

    def _runs(self, method: str, depth: int | None, m_vec: int = 30) -> list[Snapshot]:
        return [logdet(self._operand, method, depth=depth, m_vec=m_vec, seed=s) for s in range(self.seeds)]

    def hits(self, method: str, depth: int | None) -> int:
        return sum(run.interval[0] <= self.truth <= run.interval[1] for run in self.runs(method, depth))

    def error(self, *settings: Any) -> float:
        return rms(run.value - self.truth for run in self.runs(*settings))


def real_cases(seeds: int) -> list[Case]:
    cases = []
    for name, (Q, reference) in real_matrices().items():
        # The reference has 12 digits, fewer than probing reaches. A factorisation supplies the rest.
        truth = logdet(Q, "exact").value
        if not math.isclose(truth, reference, rel_tol=1e-11, abs_tol=1e-6):
            raise SystemExit(f"{name}: the factorisation gives {truth}, and the reference {reference}.")
        cases.append(Case(name, Q, truth, seeds))
    return cases


def coverage(cases: list[Case], depth: int | None, methods: list[str]) -> None:
    def row(method: str) -> list[Any]:
        hits = [case.hits(method, depth) for case in cases]
        converged = [run for case in cases for run in case.runs(method, depth) if run.converged]
        total = sum(case.seeds for case in cases)
        return [method, f"{sum(hits) / total:.1%}", min(hits), f"{len(converged) / total:.0%}"]

    print_table(
        f"Coverage on {len(cases)} matrices, at {f'depth {depth}' if depth else 'adaptive depth'}",
        ["Method", "Truth inside", "Fewest hits on one matrix", "Converged"],
        map(row, methods),
    )


def _probing_columns(case: Case) -> list[Any]:
    error = case.error("probing", None)
    half_width = float(np.median([run.half_width for run in case.runs("probing", None)]))
    is_rounding = all(run.sampling_error < 2 * run.bias[1] for run in case.runs("probing", None))
    return [error, case.hits("probing", None), "rounding" if is_rounding else half_width / error]


def with_an_outlier(seeds: int) -> None:
    """An identity, or a chain, beside a block in which one eigenvalue is spread over a few rows."""
    settings = {name: {"method": name} for name, method in METHODS.items() if method.stochastic}
    settings["probing"]["preconditioner"] = "none"  # or its factor would be exact
    columns = []
    for rows, coupling in ((8, 0.0), (40, 0.1)):
        for eigenvalue in (1e-6, 1e6):
            chain = sp.diags_array([-coupling, 1, -coupling], offsets=[-1, 0, 1], shape=(600 - rows,) * 2)
            Q = as_operand(sp.block_diag([chain, np.eye(rows) + (eigenvalue - 1) / rows]))
            truth = np.linalg.slogdet(chain.toarray())[1] + math.log(eigenvalue)
            ends = [
                np.array([logdet(Q, seed=s, **one).interval for s in range(seeds)])
                for one in settings.values()
            ]
            columns.append(
                [f"{np.mean((low <= truth) & (truth <= high)):.1%}" for low, high in (e.T for e in ends)]
            )
    header = ["Method", *(f"{size}, over {rows} rows" for rows in (8, 40) for size in ("1e-6", "1e6"))]
    print_table(
        f"Coverage with one outlying eigenvalue, {seeds} seeds", header, zip(settings, *columns, strict=True)
    )


def on_kernels(cases: list[Case]) -> None:
    rows = []
    for case in cases:
        products = max(run.matvecs for run in case.runs("probing", None))
        # SLQ gets the same products, at whichever depth serves it best.
        slq = min(case.error("slq", depth, -(-products // depth)) for depth in (5, 10, 15, 20, 30, 60))
        preconditioner = case.runs("probing", None)[0].preconditioner
        gain = slq / case.error("probing", None)
        rows.append([case.name, preconditioner, products, slq, *_probing_columns(case), gain])
    header = [
        "Kernel",
        "Preconditioner",
        "Products",
        "SLQ's error",
        "Probing's error",
        "Hits",
        "Half-width / error",
    ]
    print_table("Kernels", [*header, "Gain"], rows)


def _operators() -> dict[str, Any]:
    """Kernels, meshes, and spectra with outliers above, below, or at both ends."""
    bulk, above, below = np.linspace(1, 2, 1960), np.geomspace(10, 1e4, 40), np.geomspace(1e-4, 0.1, 40)
    return {name: make() for name, make in KERNELS.items()} | {
        "2-D Laplacian": gallery.laplacian_2d(70),
        "3-D Laplacian": gallery.laplacian_3d(17),
        "Wathen": gallery.wathen(30),
        "40 outliers above": gallery.with_spectrum(np.r_[bulk, above]),
        "40 outliers below": gallery.with_spectrum(np.r_[bulk, below]),
        "20 at each end": gallery.with_spectrum(np.r_[bulk, above[::2], below[::2]]),
    }


def on_operators(seeds: int) -> None:
    """The default beside Krylov-aware deflation. More probes leave error × √products as it is."""
    rows = []
    for name, Q in _operators().items():
        case, row = Case(name, aslinearoperator(Q), logdet(Q, "exact").value, seeds), [name]
        for method in ("probing", "krylov-aware"):
            row += [
                max(case.error(method, None), 1e-9),
                int(np.median([r.matvecs for r in case.runs(method, None)])),
            ]
        rows.append([*row, row[1] / row[3] * math.sqrt(row[2] / row[4])])
    rows.append(["Median", "", "", "", "", float(np.median([row[-1] for row in rows]))])
    header = ["Operator", "Probing's error", "Products", "Krylov-aware's error", "Products", "Its gain"]
    print_table("Operators", header, rows)


def main() -> None:
    parts = ["kernels", "operators", "coverage", "adaptive", "outlier"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    stochastic = [name for name, method in METHODS.items() if method.stochastic]
    parser.add_argument("--methods", nargs="+", choices=stochastic, default=stochastic, help="for coverage")
    options = parser.parse_args()
    warnings.simplefilter("ignore", AccuracyWarning)
    print(hardware())
    dense = {name: make() for name, make in KERNELS.items()}
    kernels = [Case(name, K, np.linalg.slogdet(K)[1], options.seeds) for name, K in dense.items()]
    if "kernels" in options.only:
        operators = [Case(f"{c.name}, operator", aslinearoperator(c.Q), c.truth, c.seeds) for c in kernels]
        on_kernels(kernels + operators)
    if "operators" in options.only:
        on_operators(options.seeds)
    if "coverage" in options.only:
        coverage(real_cases(options.seeds) + kernels, 20, options.methods)
    if "adaptive" in options.only:
        cases = real_cases(options.seeds) + kernels
        coverage([case for case in cases if case.Q.shape[0] <= _ADAPTIVE_ROWS], None, options.methods)
    if "outlier" in options.only:
        with_an_outlier(25 * options.seeds)


if __name__ == "__main__":
    main()
