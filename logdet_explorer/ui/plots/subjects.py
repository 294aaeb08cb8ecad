"""Which charts show which kind of result."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ...runs.snapshot import Snapshot
from ...studies.comparison import MethodRuns
from ...studies.field_fit import Fit
from ...studies.gamma_errors import GammaSweep
from ...studies.likelihood import Scan
from ...studies.replication import Replicates
from ...studies.shift_curve import ShiftCurve
from ...studies.spatial.curve import SpatialCurve
from ...studies.spectral_density import Spectrum
from ...studies.survey import Survey
from . import fit, likelihood, live, spectrum, variance
from .chart import DASHED, Chart, Layer, Picture, Series, rows_range, segment, span
from .looks import look_of
from .spatial import SPATIAL


def pictures_of(subject: Any) -> list[tuple[Chart, Picture]]:
    """Raises TypeError for anything but a result, a study, or several results."""
    if isinstance(subject, Replicates):
        return _drawn(variance.CHARTS.values(), subject)
    if isinstance(subject, Spectrum):
        return _drawn(spectrum.CHARTS.values(), Survey(subject))
    if isinstance(subject, Scan):
        return _drawn(likelihood.CHARTS, subject)
    if isinstance(subject, Fit):
        return _drawn(fit.CHARTS, subject)
    if isinstance(subject, SpatialCurve):
        return _drawn([SPATIAL], subject)
    if isinstance(subject, GammaSweep):
        return [(spectrum.CHARTS["gamma"], spectrum.gamma_picture(subject))]
    if isinstance(subject, ShiftCurve):
        chart = replace(spectrum.CHARTS["shift"], log_x=bool(subject.shifts.min() > 0))
        return [(chart, spectrum.shift_picture(subject))]
    several = subject.values() if isinstance(subject, Mapping) else subject
    items = list(several) if isinstance(several, Iterable) else [subject]
    if items and all(isinstance(item, MethodRuns) for item in items):
        return _drawn([_COMPARISON], items)
    if items and all(isinstance(item, Snapshot) for item in items):
        return _of_snapshots(items)
    raise TypeError(
        "plot takes a result of logdet, the snapshots of stream, a list or dictionary of results, "
        f"or a study, not this {type(subject).__name__}."
    )


def _of_snapshots(snapshots: list[Snapshot]) -> list[tuple[Chart, Picture]]:
    histories: dict[str, list[Snapshot]] = {}
    for snapshot in snapshots:
        history = histories.setdefault(snapshot.method, [])
        if history and history[-1].done:
            raise ValueError(
                f"plot takes one run a method, and these hold two of {snapshot.method}. Plot each alone."
            )
        history.append(snapshot)
    has_history = len(snapshots) > len(histories)
    charts = [live.ESTIMATE]
    if any(snapshot.probes for snapshot in snapshots):
        charts += [live.PROBES, *[live.VARIANCE] * has_history, live.RESIDUAL]
    return _drawn(charts, live.Race(histories, histories))


def _drawn(charts: Iterable[Chart], subject: Any) -> list[tuple[Chart, Picture]]:
    return [(chart, picture) for chart in charts if (picture := chart.draw(subject))]


def _comparison(rows: list[MethodRuns]) -> Picture:
    bars: list[Series] = []
    points: list[Series] = []
    for row, runs in enumerate(rows):
        for turn, result in enumerate(runs.results):
            y = -row + 0.7 * (0.5 - (turn + 0.5) / len(runs.results))
            bars.append(segment(result.interval, y, **look_of(runs.method)))
            points.append({"x": [result.value], "y": [y], **look_of(runs.method), "label": ""})
    y_range, exact = rows_range(len(rows)), {runs.exact for runs in rows} - {None}
    layers = {"exact": [segment(value, y_range) for value in exact], "bars": bars, "points": points}
    x_range = span(series["x"] for layer in layers.values() for series in layer)
    return Picture(x_range, y_range, layers, row_names=[look_of(runs.method)["label"] for runs in rows])


_COMPARISON = Chart(
    "Each run's interval",
    "",
    "log det",
    "",
    {"exact": DASHED, "bars": Layer("lines"), "points": Layer("points")},
    _comparison,
)
