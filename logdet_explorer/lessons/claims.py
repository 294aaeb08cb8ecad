"""What a lesson may claim about a study, so that the claim can be measured."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..studies.replication import BASELINE, Figure, Replicates
from ..studies.survey import Survey


class Measure(NamedTuple):
    label: str
    plots: tuple[str, ...]  # a step must show one of these for its study to hold the figure
    of: Callable[[Any, str], float | None]
    style: str = ""  # a format; by default two significant digits


REPLICATE_PLOTS = ("histogram", "rate", "gain", "split", "ladder")
SURVEY_PLOTS = ("density", "capture", "gamma", "orthogonality", "shift")


def _value(figure: Figure | None) -> float | None:
    return None if figure is None else figure.value


def _ratio(top: float, bottom: float) -> float | None:
    return float(top / bottom) if bottom > 0 else None


def _theory_ratio(study: Replicates, method: str) -> float | None:
    return _ratio(study[method].deviation, math.sqrt((study.probe_variance or 0) / study.m_vec))


def _scatter_gain(study: Replicates, method: str) -> float | None:
    return (
        _ratio(study["slq"].deviation ** 2, study[method].deviation ** 2) if "slq" in study.methods else None
    )


def _scatter_ratio(study: Replicates, method: str) -> float | None:
    return _ratio(study[method].deviation, study[BASELINE].deviation)


def _captured(survey: Survey, method: str) -> float | None:
    return survey.spectrum.captured(method) if method in survey.spectrum.sketches else None


def _gamma_effect(survey: Survey, method: str) -> float | None:
    if survey.sweep is None or method not in survey.sweep.errors:
        return None
    return _ratio(survey.sweep.rms(method).max(), survey.sweep.rms(method).min())


def _best_gamma(survey: Survey, method: str) -> float | None:
    if survey.sweep is None or method not in survey.sweep.errors:
        return None
    return _ratio(survey.sweep.gammas[survey.sweep.rms(method).argmin()], survey.spectrum.ends[0])


MEASURES = {
    "rms": Measure("RMS error", REPLICATE_PLOTS, lambda study, m: study[m].rms),
    "bias": Measure("mean error", REPLICATE_PLOTS, lambda study, m: study[m].bias),
    "bias_share": Measure(
        "bias over RMS error", REPLICATE_PLOTS, lambda s, m: _ratio(abs(s[m].bias), s[m].rms), ".0%"
    ),
    "theory_ratio": Measure("scatter ÷ predicted scatter", REPLICATE_PLOTS, _theory_ratio),
    "coverage": Measure("coverage", REPLICATE_PLOTS, lambda study, m: study[m].coverage, ".0%"),
    "sampling_coverage": Measure(
        "coverage without the bias", REPLICATE_PLOTS, lambda study, m: study[m].sampling_coverage, ".0%"
    ),
    "gain": Measure("gain", REPLICATE_PLOTS, lambda study, m: _value(study.reduction(m))),
    "over_slq": Measure("SLQ's variance over its own", REPLICATE_PLOTS, _scatter_gain),
    "scatter_ratio": Measure("scatter over plain SLQ's", REPLICATE_PLOTS, _scatter_ratio),
    "slope": Measure("slope", ("rate",), lambda study, m: _value(study.slope(m)), "z.2f"),
    "captured": Measure("share captured", SURVEY_PLOTS, _captured, ".1%"),
    "gamma_effect": Measure("worst error over best", ("gamma",), _gamma_effect),
    "best_gamma": Measure("best γ over λmin", ("gamma",), _best_gamma),
}


@dataclass(frozen=True)
class Claim:
    """That a measure of one method lies between two values."""

    measure: str
    method: str
    above: float = -math.inf
    below: float = math.inf

    def measured(self, study: Replicates | Survey) -> float | None:
        """None if the study lacks the figure, as when the student has dropped the method."""
        if isinstance(study, Replicates) and self.method not in study.methods:
            return None
        return MEASURES[self.measure].of(study, self.method)

    def holds(self, study: Replicates | Survey) -> bool:
        value = self.measured(study)
        return value is not None and self.above < value < self.below
