"""Repeat estimators over many seeds, to measure the error that a single run can only estimate."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..estimators.api import finish
from ..estimators.registry import PAPER_METHODS, find_method
from ..gallery.arguments import count
from ..matrices.operand import EPSILON, Operand, as_operand
from ..runs.settings import Settings, settings_for
from ..runs.snapshot import Snapshot
from ..runs.tables import html_table
from .running import Cancel, eigenvalues_and_log_diagonal, last, true_logdet

BASELINE = "baseline"  # plain SLQ: Rademacher probes and no preconditioner, at the same depth
_PLAIN = {"sketch": "rademacher", "preconditioner": None, "drop_tol": None, "gamma": None}
_BUDGET_FACTORS = (0.25, 0.5, 2, 4)
_BUDGET_STRIDE = 4  # the other budgets run on one seed in this many, since a slope needs few
_TIMED = range(1, 6)  # the seeds that are timed, after one that has loaded the kernels
_ROUNDINGS = 1000  # of the truth, within which every run of an exact method lies


class Trial(NamedTuple):
    """One run, measured from the truth."""

    error: float
    low: float
    high: float
    sampling_error: float
    matvecs: int
    resolution: float  # the error that rounding alone may cause


@dataclass(frozen=True, eq=False)
class Trials:
    """The runs of one method at one m_vec, a seed each."""

    rows: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> np.ndarray:
        return self.rows[:, Trial._fields.index(name)]

    @property
    def errors(self) -> np.ndarray:
        return self.column("error")

    @property
    def cost(self) -> float:
        """The mean number of matrix products."""
        return float(self.column("matvecs").mean())

    @property
    def rms(self) -> float:
        """√(bias² + deviation²)"""
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def bias(self) -> float:
        """The mean error. By chance alone it is about deviation/√len."""
        return float(self.errors.mean())

    @property
    def deviation(self) -> float:
        return float(self.errors.std())

    @property
    def is_exact(self) -> bool:
        """Whether only rounding is left, so that a variance or a slope means nothing."""
        return bool((np.abs(self.errors) <= _ROUNDINGS * self.column("resolution")).all())

    @property
    def covered(self) -> np.ndarray:
        """Whether each interval holds the truth, to the truth's own rounding."""
        resolution = self.column("resolution")
        return (self.column("low") <= resolution) & (self.column("high") >= -resolution)

    @property
    def coverage(self) -> float:
        return float(self.covered.mean())

    @property
    def sampling_coverage(self) -> float:
        """The coverage of an interval that leaves the bias out."""
        return float(
            np.mean(np.abs(self.errors) <= self.column("sampling_error") + self.column("resolution"))
        )


class Figure(NamedTuple):
    """A measured figure with its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Replicates:
    """`study[method]` holds the runs at `m_vec`, and `study.trials[method][m]` those at each budget m."""

    truth: float
    methods: tuple[str, ...]
    m_vec: int
    trials: dict[str, dict[int, Trials]]
    seeds: int  # finished so far
    planned_seeds: int
    probe_variance: float | None  # in theory, of one SLQ probe at these settings and converged depth
    variant: str  # what sets SLQ at these settings apart from the baseline, if anything
    seconds: Mapping[str, float] | None = None  # the median time of a run at `m_vec`, set-up included

    @property
    def is_plain(self) -> bool:
        return not self.variant

    def __getitem__(self, method: str) -> Trials:
        return self.trials[method][self.m_vec]

    @property
    def progress(self) -> float:
        return self.seeds / self.planned_seeds

    def slope(self, method: str) -> Figure | None:
        """The p in RMS error ∝ products^p, by weighted least squares. None until it can be fitted."""
        budgets = [
            trials for trials in self.trials[method].values() if len(trials) > 1 and not trials.is_exact
        ]
        x, y = np.log([t.cost for t in budgets]), np.log([t.rms for t in budgets])
        if len(budgets) < 2 or np.ptp(x) < 0.1:
            return None
        weights = np.array([2.0 * len(t) for t in budgets])  # log RMS has variance 1/(2 len)
        x -= np.average(x, weights=weights)
        slope = float((weights * x) @ y / (weights @ x**2))
        residuals = y - np.average(y, weights=weights) - slope * x
        misfit = max(1.0, float(weights @ residuals**2) / max(1, len(x) - 2))  # if no power law fits
        error = 1.96 * math.sqrt(misfit / (weights @ x**2))
        return Figure(slope, slope - error, slope + error)

    def reduction(self, method: str) -> Figure | None:
        """How many times smaller the variance is than plain SLQ's for as many products. Bias is left out."""
        ours, plain = self[method], self[BASELINE]
        if len(ours) < 4 or ours.cost == 0:
            return None
        if method == BASELINE or (method == "slq" and self.is_plain):
            return Figure(1.0, 1.0, 1.0)
        # SLQ's variance is inversely proportional to its cost, so it can be moved to any cost exactly.
        (ours_log, ours_noise), (plain_log, plain_noise) = _log_variance(ours), _log_variance(plain)
        factor = math.exp(plain_log - ours_log) * plain.cost / ours.cost
        spread = math.exp(float(stdtrit(len(ours) - 1, 0.975)) * math.sqrt(ours_noise + plain_noise))
        return Figure(factor, factor / spread, factor * spread)

    def reduction_in_time(self, method: str) -> Figure | None:
        """The same for as many seconds, which counts a preconditioner's set-up and its own products."""
        by_products = self.reduction(method)
        if by_products is None or not self.seconds:
            return None
        ours, plain = (self.seconds[name] / self[name].cost for name in (method, BASELINE))
        return Figure(*(figure * plain / ours for figure in by_products))

    def __repr__(self) -> str:
        rows = (f"{name:<9}" + "".join(f"{cell:>13}" for cell in cells) for name, *cells in self._table())
        return "\n".join([self._title(), *rows])

    def _repr_html_(self) -> str:
        head, *rows = self._table()
        return html_table(head, rows, self._title())

    def _title(self) -> str:
        return f"{self.seeds} seeds, m_vec = {self.m_vec}"

    def _table(self) -> list[list[str]]:
        rows = [["", "products", "RMS error", "bias", "coverage", "slope", "gain on SLQ", "in time"]]
        for method in self.methods:
            runs, fits = (
                self[method],
                (self.slope(method), self.reduction(method), self.reduction_in_time(method)),
            )
            cells = [f"{runs.cost:,.0f}", f"{runs.rms:.3g}", f"{runs.bias:.2g}", f"{runs.coverage:.0%}"]
            figures = [
                "exact" if runs.is_exact else "–" if fit is None else f"{fit.value:.2g}" for fit in fits
            ]
            rows.append([method, *cells, *figures])
        return rows


def replicates(Q: Any, methods: Sequence[str] = PAPER_METHODS, **options: Any) -> Replicates:
    """Error, bias and coverage over many seeds. It takes the keywords of `stream_replicates`."""
    return last(stream_replicates(Q, methods, **options))


def stream_replicates(
    Q: Any,
    methods: Sequence[str] = PAPER_METHODS,
    *,
    seeds: int = 100,
    budgets: Sequence[int] | None = None,
    truth: float | None = None,
    cancel: Cancel = None,
    **settings: Any,
) -> Iterator[Replicates]:
    """Run each method on `seeds` consecutive seeds from `seed`, and yield the study after each seed.

    `budgets` are further values of m_vec for the slopes, run on every fourth seed; by default ¼, ½, 2 and
    4 times m_vec. `truth` is log det Q, found by a factorisation unless given. `settings` are `logdet`'s.
    """
    operand, checked = as_operand(Q), settings_for("replicates", settings, method="auto")
    names = checked_methods(methods)
    seeds, m_vec = count("seeds", seeds), checked.m_vec
    if budgets is None:
        scaled = (round(factor * m_vec) for factor in _BUDGET_FACTORS)
        budgets = [m for m in scaled if 3 < m < operand.n]  # from n vectors on, the answer is exact
    truth = true_logdet(operand, truth, cancel)
    variant = "Gaussian" if checked.sketch == "gaussian" else ""
    if checked.preconditioner not in (None, "none"):
        variant = "preconditioned"
    rows: dict[str, dict[int, list[Trial]]] = {name: {} for name in (*names, BASELINE)}
    times: dict[str, list[float]] = {name: [] for name in rows}
    theory = None

    def run(name: str, method: str, index: int, **changes: Any) -> None:
        keywords = settings | {"m_vec": m_vec, "seed": (checked.seed or 0) + index} | changes
        is_timed = index in _TIMED and keywords["m_vec"] == m_vec
        # A copy of the operand has forgotten its preconditioner and its bounds, so their time counts.
        snapshot = finish(replace(operand) if is_timed else operand, method, cancel, **keywords)
        rows[name].setdefault(keywords["m_vec"], []).append(_trial(snapshot, truth))
        if is_timed:
            times[name].append(snapshot.seconds)

    for index in range(seeds):
        for m in sorted({m_vec, *budgets}) if index % _BUDGET_STRIDE == 1 else [m_vec]:
            for name in names:
                run(name, name, index, m_vec=m)
        if not variant and "slq" in names:
            rows[BASELINE][m_vec], times[BASELINE] = rows["slq"][m_vec], times["slq"]
        else:
            run(BASELINE, "slq", index, **_PLAIN)
        if index == min(seeds - 1, 8):  # slow, so it waits until there is something to look at
            theory = probe_variance(operand, checked)
        trials = {name: {m: Trials(np.array(by[m])) for m in sorted(by)} for name, by in rows.items()}
        seconds = {name: statistics.median(found) for name, found in times.items() if found}
        yield Replicates(truth, names, m_vec, trials, index + 1, seeds, theory, variant, seconds)


def checked_methods(methods: Sequence[str]) -> tuple[str, ...]:
    names = tuple(
        find_method(name).name for name in dict.fromkeys([methods] if isinstance(methods, str) else methods)
    )
    if not names:
        raise ValueError("Choose at least one method.")
    return names


def probe_variance(operand: Operand, settings: Settings) -> float | None:
    """For L = log(Q/γ): 2‖L‖²_F for a Gaussian probe, less twice the diagonal's squares for Rademacher."""
    if settings.preconditioner not in (None, "none") or settings.m_vec >= operand.n:
        return None
    if (known := eigenvalues_and_log_diagonal(operand)) is None:
        return None
    logs, diagonal, twice = np.log(known[0]), known[1], 2 * operand.reduction.share**2
    if settings.sketch == "gaussian":
        return twice * float(np.sum((logs - math.log(settings.gamma or 1.0)) ** 2))
    return twice * operand.n * max(0.0, float(logs.var() - diagonal.var()))


def _trial(snapshot: Snapshot, truth: float) -> Trial:
    low, high = snapshot.interval
    resolution = 16 * EPSILON * (abs(truth) + snapshot.n)
    return Trial(
        snapshot.value - truth,
        low - truth,
        high - truth,
        snapshot.sampling_error,
        snapshot.matvecs,
        resolution,
    )


def _log_variance(trials: Trials) -> tuple[float, float]:
    """The logarithm of the sample variance, and the variance of that. Heavy tails widen it."""
    centred, size = trials.errors - trials.bias, len(trials)
    variance = max(float(centred @ centred) / (size - 1), float(trials.column("resolution").max()) ** 2)
    kurtosis = max(3.0, float(np.mean(centred**4)) / variance**2)
    return math.log(variance), (kurtosis - (size - 3) / (size - 1)) / size
