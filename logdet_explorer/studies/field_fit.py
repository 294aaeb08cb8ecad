"""The paper's random field, with its range θ and its nugget found by an optimiser."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled.machine import usable_cores
from ..compiled.workers import checkpoint
from ..estimators.api import stream
from ..estimators.registry import find_method
from ..fitting.scoring import Iterate, Slope, scoring
from ..gallery.arguments import positive
from ..matrices.errors import AccuracyWarning
from ..runs.settings import Settings, settings_for
from ..runs.snapshot import as_percentage, round_to_uncertainty
from ..runs.tables import html_table
from .likelihood import checked_grid
from .random_field import Covariance
from .running import Cancel, last

_FIRST_THETA, _MOST_STEPS, _USUAL_STEPS = 15.0, 25, 8
_LEAST_THETA = 2.1  # a step from here could reach 1, under which K no longer feels it


class Fitted(NamedTuple):
    """One parameter, with the half-widths of its two errors."""

    value: float
    statistical_error: float  # from having only one field
    numerical_error: float  # from the probes, the solves and the optimiser


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The optimiser's path so far, over log θ and the logarithm of the nugget."""

    field: np.ndarray
    true_theta: float
    true_nugget: float
    settings: Settings
    path: tuple[Iterate, ...] = ()
    done: bool = False
    seconds: float = 0.0
    notices: tuple[str, ...] = ()

    @property
    def progress(self) -> float:
        return 1.0 if self.done else 1 - 0.5 ** (3 * len(self.path) / _USUAL_STEPS)

    @property
    def theta(self) -> Fitted:
        return self._fitted(0)

    @property
    def nugget(self) -> Fitted:
        return self._fitted(1)

    def _fitted(self, k: int) -> Fitted:
        end = self.path[-1]
        value = math.exp(end.point[k])
        errors = end.statistical_error(self.settings.confidence)[k], end.numerical_error[k]
        return Fitted(value, *(value * float(error) for error in errors))

    def as_dict(self) -> dict[str, Any]:
        """The result in JSON's types."""
        return {
            "theta": self.theta._asdict(),
            "nugget": self.nugget._asdict(),
            "grid": list(self.field.shape),
            "true_theta": self.true_theta,
            "true_nugget": self.true_nugget,
            **{name: getattr(self.settings, name) for name in ("method", "m_vec", "seed", "confidence")},
            "seconds": self.seconds,
            "notices": list(self.notices),
            "path": [
                {
                    "theta": math.exp(at.point[0]),
                    "nugget": math.exp(at.point[1]),
                    "log_likelihood": at.slope.value,
                }
                for at in self.path
            ],
        }

    def table(self, theta: str = "theta") -> list[list[str]]:
        """Its head, and a row for each parameter. `theta` is how to spell that."""
        rows = [["", "estimate", "statistical", "numerical", "drawn with"]]
        for name, found, truth in (
            (theta, self.theta, self.true_theta),
            ("nugget", self.nugget, self.true_nugget),
        ):
            errors = (f"±{float(f'{error:.2g}'):g}" for error in found[1:])
            rows.append(
                [name, round_to_uncertainty(found.value, found.statistical_error), *errors, f"{truth:g}"]
            )
        return rows

    def __repr__(self) -> str:
        rows = (
            f"{name:<8}" + "".join(f"{cell:>13}" for cell in cells)
            for name, *cells in (self.table() if self.path else ())
        )
        return "\n".join([self._title(), *rows, *self.notices])

    def _repr_html_(self) -> str:
        head, *rows = self.table("θ") if self.path else [[]]
        return html_table(head, rows, self._title(), self.notices)

    def _title(self) -> str:
        return (
            f"After {len(self.path)} evaluations, with {as_percentage(self.settings.confidence)} half-widths"
        )


def likelihood_fit(grid: tuple[int, int] = (225, 300), method: str = "oslq", **options: Any) -> Fit:
    """Fit the paper's random field, with the keywords of `stream_likelihood_fit`. Warns if in doubt."""
    fit = last(stream_likelihood_fit(grid, method, **options))
    if fit.notices:
        warnings.warn(" ".join(fit.notices), AccuracyWarning, stacklevel=2)
    return fit


def stream_likelihood_fit(
    grid: tuple[int, int] = (225, 300),
    method: str = "oslq",
    *,
    true_theta: float = 50,
    nugget: float = 1.0,
    cancel: Cancel = None,
    **settings: Any,
) -> Iterator[Fit]:
    """Draw the field of `likelihood_scan`, and yield the fit of θ and the nugget after each evaluation.

    `settings` are those of `logdet`, and the seed also draws the field. Every evaluation has the same probes,
    and a preconditioner that a cosine transform diagonalises.
    """
    started, grid = time.perf_counter(), checked_grid(grid)
    given = {name: value for name, value in settings.items() if value is not None}
    checked = settings_for("likelihood_fit", given, method=find_method(method).name)
    assert checked.seed is not None
    cores = checked.workers or usable_cores()
    truth = positive("true_theta", true_theta), positive("nugget", nugget)
    fit = Fit(Covariance(grid, *truth, cores).draw(checked.seed), *truth, checked)
    yield fit

    def slope_at(point: np.ndarray) -> Slope:
        theta, noise = np.exp(point).tolist()
        return _slope(
            Covariance(grid, theta, noise, cores, lambda: checkpoint(cancel)),
            noise,
            fit.field.ravel(),
            checked,
            cancel,
        )

    for iterate in scoring(slope_at, np.log([_FIRST_THETA, fit.field.var() / 2]), _MOST_STEPS):
        fit = replace(fit, path=(*fit.path, iterate), seconds=time.perf_counter() - started)
        if iterate.is_settled or not _LEAST_THETA < fit.theta.value < 4 * max(grid):
            break
        yield fit
    yield replace(fit, done=True, notices=_doubts(fit))


def _slope(K: Covariance, nugget: float, x: np.ndarray, settings: Settings, cancel: Cancel) -> Slope:
    derivatives = [K.range_derivative(), nugget * sp.eye_array(len(x))]
    options: dict[str, Any] = vars(settings) | {"preconditioner": K.preconditioner()}
    result = last(stream(K.operand(), cancel=cancel, derivatives=derivatives, information=True, **options))
    a = K.solve(x)
    pulls = np.array([a @ (dK @ a) for dK in derivatives])
    return Slope(
        -(result.value + x @ a + len(x) * math.log(2 * math.pi)) / 2,
        (pulls - result.gradient) / 2,
        np.ptp(result.gradient_interval, axis=1) / 4,
        result.information / 2,
        result.gradient_covariance / 4,
    )


def _doubts(fit: Fit) -> tuple[str, ...]:
    if not fit.path[-1].is_settled:
        return (
            "The optimiser has not settled, so this field may not fix both parameters. Try a larger grid.",
        )
    if any(found.numerical_error > found.statistical_error / 2 for found in (fit.theta, fit.nugget)):
        return ("The numerical error is not small beside the statistical one. Raise m_vec.",)
    return ()
