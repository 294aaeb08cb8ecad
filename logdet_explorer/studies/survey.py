"""The spectrum, the shift curve and the γ sweep of one matrix, as a single stream."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..matrices.operand import as_operand
from ..runs.settings import Settings
from .gamma_errors import GammaSweep, gammas_across, stream_gamma_sweep
from .running import Cancel, last
from .shift_curve import ShiftCurve, stream_logdet_curve
from .spectral_density import Spectrum, stream_spectrum

_DEPTH = 60  # of the spectrum's Lanczos runs, where the settings leave the depth to adapt
_SHIFTS = 40


@dataclass(frozen=True, eq=False)
class Survey:
    spectrum: Spectrum
    curve: ShiftCurve | None = None
    exact_curve: np.ndarray | None = None  # at the curve's shifts
    sweep: GammaSweep | None = None
    progress: float = 0.0


def stream_survey(
    Q: Any,
    methods: Sequence[str],
    *,
    eigenvalues: np.ndarray | None = None,
    truth: float | None = None,
    seeds: int = 8,
    parts: Collection[str] = ("shift", "gamma"),
    cancel: Cancel = None,
    **settings: Any,
) -> Iterator[Survey]:
    """Always the spectrum, then the chosen `parts`. γ refers to Q, so a chosen preconditioner is dropped."""
    operand, settings = as_operand(Q), settings | {"preconditioner": None, "drop_tol": None}
    given = Settings(**settings)
    shared: dict[str, Any] = {"m_vec": given.m_vec, "seed": given.seed, "workers": given.workers}
    shared["cancel"] = cancel
    for spectrum in stream_spectrum(
        operand,
        eigenvalues=eigenvalues,
        depth=given.depth or _DEPTH,
        gamma=given.gamma,
        sketch=given.sketch,
        **shared,
    ):
        yield (survey := Survey(spectrum))
    low, high = spectrum.ends
    if "shift" in parts:
        shifts = np.geomspace(low / 100, high, _SHIFTS)
        curve = last(stream_logdet_curve(operand, shifts, depth=given.depth, **shared))
        exact = spectrum.exact and operand.reduction.share * np.log(
            spectrum.best.nodes + shifts[:, None]
        ).sum(axis=1)
        yield (survey := replace(survey, curve=curve, exact_curve=exact))
    if "gamma" in parts:
        gammas = gammas_across(low, high)
        for sweep in stream_gamma_sweep(
            operand, methods, gammas=gammas, seeds=seeds, truth=truth, cancel=cancel, **settings
        ):
            yield (survey := replace(survey, sweep=sweep, progress=sweep.progress))
    yield replace(survey, progress=1.0)
