"""The error of each method as γ moves across the spectrum."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimators.api import finish
from ..estimators.registry import METHODS
from ..gallery.arguments import count, positive
from ..krylov.spectral_interval import spectral_interval
from ..matrices.operand import Operand, as_operand
from ..runs.settings import Settings, settings_for
from ..runs.tables import html_table
from .replication import checked_methods
from .running import Cancel, last, true_logdet


@dataclass(frozen=True, eq=False)
class GammaSweep:
    gammas: np.ndarray
    errors: dict[str, np.ndarray]  # for each method, a row a seed and a column a γ
    seeds: int
    planned_seeds: int

    @property
    def progress(self) -> float:
        return self.seeds / self.planned_seeds

    def rms(self, method: str) -> np.ndarray:
        """The RMS error at each γ."""
        return np.sqrt(np.mean(self.errors[method] ** 2, axis=0))

    def _repr_html_(self) -> str:
        rows = ([method, *(f"{error:.2g}" for error in self.rms(method))] for method in self.errors)
        head = ["γ", *(f"{gamma:.3g}" for gamma in self.gammas)]
        return html_table(head, rows, f"RMS error over {self.seeds} seeds")


def gamma_sweep(Q: Any, methods: Sequence[str] = ("slq", "oslq", "osa-iop"), **options: Any) -> GammaSweep:
    """The error of each method as γ moves. It takes the keywords of `stream_gamma_sweep`."""
    return last(stream_gamma_sweep(Q, methods, **options))


def stream_gamma_sweep(
    Q: Any,
    methods: Sequence[str] = ("slq", "oslq", "osa-iop"),
    *,
    gammas: Sequence[float] | np.ndarray | None = None,
    seeds: int = 10,
    truth: float | None = None,
    cancel: Cancel = None,
    **settings: Any,
) -> Iterator[GammaSweep]:
    """Run each method at each γ, and yield the study after each of `seeds` consecutive seeds.

    By default `gammas` spans Lanczos's estimate of the spectrum. The rest is as for `stream_replicates`.
    """
    checked = settings_for("gamma_sweep", settings, method="auto")
    operand, names = as_operand(Q), checked_methods(methods)
    if gammas is None:
        low, high, _ = spectral_interval(operand, "lanczos")
        gammas = gammas_across(low, high)
    values = np.array([positive("gamma", gamma) for gamma in gammas])
    if not len(values):
        raise ValueError("gammas must hold at least one value.")
    truth = true_logdet(operand, truth, cancel)
    errors: dict[str, list[np.ndarray]] = {name: [] for name in names}
    for index in range(count("seeds", seeds)):
        at_seed = settings | {"seed": (checked.seed or 0) + index}
        for name in names:
            errors[name].append(_estimates(operand, name, values, at_seed, cancel) - truth)
        yield GammaSweep(values, {name: np.array(rows) for name, rows in errors.items()}, index + 1, seeds)


def _estimates(
    Q: Operand, method: str, gammas: np.ndarray, settings: dict[str, Any], cancel: Cancel
) -> np.ndarray:
    checked = Settings(**settings)
    if "gamma" not in METHODS[method].ignores(checked):
        return np.array([finish(Q, method, cancel, **settings | {"gamma": g}).value for g in gammas])
    if method == "slq" and not (checked.preconditioner or checked.lambda_min or Q.reduction.is_complex):
        # The γ in the logarithm cancels. That leaves the paper's other one, which scales Lanczos's matrix.
        scaled = [finish(Q.matrix / g, method, cancel, **settings).value for g in gammas]
        return scaled + Q.n * np.log(gammas)
    return np.full(len(gammas), finish(Q, method, cancel, **settings).value)


def gammas_across(low: float, high: float) -> np.ndarray:
    """Seven even steps in log γ through λmin, √(λmin λmax) and λmax, and one beyond each end."""
    step = max(math.log(high / low) / 6, 0.05)
    return math.sqrt(low) * math.sqrt(high) * np.exp(step * np.arange(-4, 5))
