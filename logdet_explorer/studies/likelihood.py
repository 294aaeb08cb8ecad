"""The paper's experiment: draw a random field, and find its range θ by maximum likelihood.

L(θ) = −½ log det K(θ) − ½ xᵀK(θ)⁻¹x − (n/2) log 2π. Every θ gets the same probes, so most of the
sampling error cancels from the differences that place the peak.
"""

from __future__ import annotations

import math
import re
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compiled.machine import free_memory, usable_cores
from ..compiled.workers import Workers
from ..estimators.api import finish
from ..estimators.registry import find_method
from ..gallery.arguments import count, positive
from ..intervals.estimate import Estimate
from ..matrices.errors import AccuracyWarning
from ..runs.notices import Notice, Topic
from ..runs.settings import Settings, settings_for
from ..runs.snapshot import Snapshot, as_percentage, round_to_uncertainty
from ..runs.tables import html_table
from .random_field import Covariance
from .running import Cancel, last

THETAS = (20, 30, 40, 50, 60, 70, 80)
PAPER_SETTINGS: dict[str, dict[str, Any]] = {
    "oslq": {"m_vec": 30, "depth": 60},
    "osa-iop": {"m_vec": 21, "depth": 20, "tol": 1e-6},
}
_THETAS_AT_ONCE = 2  # each holds its own blocks of vectors
_BYTES_A_POINT = 1000 * _THETAS_AT_ONCE


@dataclass(frozen=True)
class Point:
    """The likelihood at one θ."""

    theta: float
    logdet: Snapshot  # of the covariance K; the paper's precision Q = K⁻¹ has the opposite sign
    misfit: float  # xᵀK⁻¹x
    misfit_error: float

    @property
    def value(self) -> float:
        return -(self.logdet.value + self.misfit + self.logdet.n * math.log(2 * math.pi)) / 2

    @property
    def bias(self) -> tuple[float, float]:
        """What finite depth may hide, to be added to `value`. Nearly all of it lies above zero."""
        low, high = self.logdet.bias
        return -(high + self.misfit_error) / 2, -low / 2

    @property
    def interval(self) -> tuple[float, float]:
        sampling_error = self.logdet.sampling_error / 2
        return self.value + self.bias[0] - sampling_error, self.value + self.bias[1] + sampling_error

    def error_against(self, other: Point) -> float:
        """The sampling error of the difference between two values that share their probes."""
        a, b = self.logdet, other.logdet
        if other is self:
            return 0.0
        if len(a.samples) == len(b.samples) > 1 and _is_plain_mean(a) and _is_plain_mean(b):
            differences = a.samples - b.samples
            variance = float(differences.var(ddof=1)) / len(differences)
            freedom, confidence = len(differences) - 1, a.settings.confidence
            return Estimate(0.0, variance, freedom, confidence=confidence).sampling_error / 2
        return (a.sampling_error + b.sampling_error) / 2


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """The likelihood at the θ values finished so far."""

    field: np.ndarray
    true_theta: float
    nugget: float
    thetas: tuple[float, ...]
    settings: Settings
    points: tuple[Point, ...] = ()
    seconds: float = 0.0

    @property
    def progress(self) -> float:
        return len(self.points) / len(self.thetas)

    @property
    def done(self) -> bool:
        return len(self.points) == len(self.thetas)

    @property
    def peak(self) -> Point:
        return max(self.points, key=lambda point: point.value)

    @property
    def theta_hat(self) -> float:
        return self.peak.theta

    def rivals(self, sampling: bool = True) -> list[float]:
        """The other θ values that could be the peak of the exact likelihood, by bias and sampling error."""
        peak = self.peak
        return [
            point.theta
            for point in self.points
            if point is not peak
            and point.value + point.bias[1] + (point.error_against(peak) if sampling else 0)
            > peak.value + peak.bias[0]
        ]

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Why `theta_hat` may not be the peak of the exact likelihood."""
        if not self.done:
            return ()
        by_bias, found = self.rivals(sampling=False), []
        by_chance = [theta for theta in self.rivals() if theta not in by_bias]
        if by_bias:
            finding = (
                f"Quadrature bias may have moved the peak: it could lie at theta = {_listed(by_bias)} "
                f"instead of {self.theta_hat:g}."
            )
            depth = max(point.logdet.depth for point in self.points)
            found.append(Notice(finding, f"Raise the depth (now {depth}).", Topic.BIAS))
        if by_chance:
            finding = f"Sampling error cannot tell theta = {self.theta_hat:g} from {_listed(by_chance)}."
            found.append(Notice(finding, f"Raise m_vec (now {self.settings.m_vec}).", Topic.SAMPLING))
        return tuple(found)

    def as_dict(self) -> dict[str, Any]:
        """The result in JSON's types. An end of an interval that is infinite becomes None."""
        settings = self.settings
        return {
            "theta_hat": self.theta_hat,
            "method": settings.method,
            "grid": list(self.field.shape),
            "true_theta": self.true_theta,
            "nugget": self.nugget,
            "m_vec": settings.m_vec,
            "depth": settings.depth,
            "seed": settings.seed,
            "seconds": self.seconds,
            "notices": list(self.notices),
            "table": [
                {
                    "theta": point.theta,
                    "log_likelihood": point.value,
                    "interval": [end if math.isfinite(end) else None for end in point.interval],
                    "logdet_covariance": point.logdet.value,
                    "misfit": point.misfit,
                    "matvecs": point.logdet.matvecs,
                }
                for point in self.points
            ],
        }

    def __repr__(self) -> str:
        lines = [f"{'theta':>6} {'log det K':>14} {'log-likelihood':>16}   {self._interval_title()}"]
        lines += [
            f"{theta:>6} {logdet:>14} {value:>16}   {ends}" for theta, logdet, value, ends in self._rows()
        ]
        if self.done:
            lines.append(
                f"Peak at theta = {self.theta_hat:g}; the field was drawn with theta = {self.true_theta:g}."
            )
        return "\n".join([*lines, *self.notices])

    def _repr_html_(self) -> str:
        title = (
            f"Peak at θ = {self.theta_hat:g}; the field was drawn with θ = {self.true_theta:g}"
            if self.done
            else ""
        )
        return html_table(
            ("θ", "log det K", "log-likelihood", self._interval_title()), self._rows(), title, self.notices
        )

    def _interval_title(self) -> str:
        return f"{as_percentage(self.settings.confidence)} interval"

    def _rows(self) -> Iterator[tuple[str, str, str, str]]:
        for point in self.points:
            numbers = (point.logdet.value, point.value, *point.interval)
            logdet, value, low, high = (round_to_uncertainty(x, point.logdet.half_width / 2) for x in numbers)
            yield f"{point.theta:g}", logdet, value, f"[{low}, {high}]"


def likelihood_scan(
    grid: tuple[int, int] = (900, 1200), method: str = "oslq", *, progress: bool = False, **options: Any
) -> Scan:
    """A field's likelihood at each θ, with the keywords of `stream_likelihood_scan`. Warns if in doubt."""
    scans = stream_likelihood_scan(grid, method, **options)
    scan = last(_with_progress(scans) if progress else scans)
    if scan.notices:
        warnings.warn(" ".join(scan.notices), AccuracyWarning, stacklevel=2)
    return scan


def stream_likelihood_scan(
    grid: tuple[int, int] = (900, 1200),
    method: str = "oslq",
    *,
    thetas: Sequence[float] = THETAS,
    true_theta: float = 50,
    nugget: float = 1.0,
    cancel: Cancel = None,
    **settings: Any,
) -> Iterator[Scan]:
    """Draw one field on a rows × columns grid, and estimate its likelihood at each θ in turn.

    `settings` are those of `logdet`; the seed also draws the field. One that is missing or None takes the
    paper's value for OSLQ and OSA-IOP, and otherwise its default.
    """
    if not len(thetas):
        raise ValueError("thetas must hold at least one value.")
    grid = checked_grid(grid)
    given = {name: value for name, value in settings.items() if value is not None}
    checked = settings_for(
        "likelihood_scan", PAPER_SETTINGS.get(method, {}) | given, method=find_method(method).name
    )
    assert checked.seed is not None
    true_theta, nugget = positive("true_theta", true_theta), positive("nugget", nugget)
    candidates = tuple(sorted({positive("theta", theta) for theta in thetas}))
    started, cores = time.perf_counter(), checked.workers or usable_cores()
    field = Covariance(grid, true_theta, nugget, cores).draw(checked.seed)
    scan = Scan(field, true_theta, nugget, candidates, checked)
    yield scan

    with closing(Workers(min(cores, _THETAS_AT_ONCE), cancel)) as workers:

        def evaluate(theta: float) -> Point:
            share = cores if theta == candidates[-1] else cores // workers.count
            K = Covariance(grid, theta, nugget, share, workers.checkpoint)
            return Point(theta, finish(K.operand(), cancel=cancel, **vars(checked)), *K.misfit(field))

        for point in workers.map(evaluate, candidates):
            scan = replace(scan, points=(*scan.points, point), seconds=time.perf_counter() - started)
            yield scan


def checked_grid(grid: tuple[int, int]) -> tuple[int, int]:
    if len(grid) != 2:
        raise ValueError("grid must be (rows, columns).")
    grid = count("rows", grid[0]), count("columns", grid[1])
    if _BYTES_A_POINT * math.prod(grid) > free_memory():
        raise ValueError(f"A {grid[0]} × {grid[1]} grid does not fit in memory.")
    return grid


def parse_grid(text: str) -> tuple[int, int]:
    """(900, 1200) from "900x1200"."""
    match = re.fullmatch(r"\s*([1-9]\d{0,8})\s*[xX×]\s*([1-9]\d{0,8})\s*", text)
    if match is None:
        raise ValueError(f"The grid must be written ROWSxCOLUMNS, as in 900x1200, not {text!r}.")
    return int(match[1]), int(match[2])


def _is_plain_mean(snapshot: Snapshot) -> bool:
    """Whether its error is that of a mean of independent samples, so that they can be paired."""
    samples = snapshot.samples
    return math.isclose(float(samples.var(ddof=1)) / len(samples), snapshot.variance, rel_tol=1e-3)


def _listed(thetas: list[float]) -> str:
    *most, final = (f"{theta:g}" for theta in thetas)
    return f"{', '.join(most)} or {final}" if most else final


def _with_progress(scans: Iterator[Scan]) -> Iterator[Scan]:
    from tqdm.auto import tqdm  # slow to import, and seldom needed

    with tqdm(desc="likelihood", unit="range", leave=False) as bar:
        for scan in scans:
            bar.total = len(scan.thetas)
            bar.update(len(scan.points) - bar.n)
            yield scan
