"""The four plots of methods that run side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...krylov.a_priori import action_bound, quadrature_bound
from ...matrices.operand import EPSILON
from ...model.live import LiveRun
from ...runs.snapshot import Snapshot
from .chart import (
    DASHED,
    LINES,
    POINTS,
    Chart,
    Layer,
    Layers,
    Picture,
    Range,
    Series,
    band,
    markers_along,
    segment,
    span,
)
from .looks import key, look_of

Histories = Mapping[str, Sequence[Snapshot]]
_MOST_POINTS = 150  # of a curve
_RESIDUAL_FLOOR = 1e-16


class Race(NamedTuple):
    """The plots show `shown`, on axes that fit `whole`, so that a replay holds still."""

    shown: Histories
    whole: Histories
    truth: float | None = None
    spectrum: Range | None = None  # its ends, if the a priori bounds are wanted


def race_of(run: LiveRun) -> Race | None:
    """As far as its replay has got."""
    frame, whole = run.shown, run.whole
    if frame is None or whole is None:
        return None
    ends = frame.problem.spectrum[:2] if run.a_priori and not frame.compiling else None
    return Race(frame.histories, whole.histories, frame.truth, ends)


def _latest(histories: Histories) -> dict[str, Snapshot]:
    return {method: history[-1] for method, history in histories.items()}


def _thinned(length: int) -> Sequence[int]:
    if length <= _MOST_POINTS:
        return range(length)
    return np.linspace(0, length - 1, _MOST_POINTS).round().astype(int).tolist()


def _estimates(history: Sequence[Snapshot]) -> list[Snapshot]:
    """The snapshots that have an error bar."""
    kept = [snapshot for snapshot in history if math.isfinite(snapshot.stderr)]
    return [kept[i] for i in _thinned(len(kept))]


def _exact(race: Race, x: Range) -> list[Series]:
    return [] if race.truth is None else [segment(x, race.truth, label="Exact")]


def _running_estimate(race: Race) -> Picture:
    x = (0, 1.03 * max(3, *(result.planned_probes for result in _latest(race.whole).values())))
    y = _estimate_range(race)
    floor = y[0] - 3 * (y[1] - y[0])  # a browser is slow to hatch a shape far larger than its canvas
    bias, sampling, lines = [], [], []
    for method, history in race.shown.items():
        look, steps = look_of(method), _estimates(history)
        if not steps:
            continue
        if steps[-1].phase == "exact":
            lines.append(segment((0, x[1] / 1.03), steps[-1].value, **look))
            continue
        at, value, error, lowest = np.array(
            [(s.probes, s.value, s.sampling_error, s.interval[0]) for s in steps]
        ).T
        lines.append({"x": at, "y": value, **look})
        if len(steps) == 1:  # a result alone, whose bands need some width
            at, value, error, lowest = (
                at + np.array([-0.02, 0.02]) * x[1],
                *(np.repeat(v, 2) for v in (value, error, lowest)),
            )
        sampling.append(band(at, value - error, value + error, **look))
        bias.append(band(at, np.maximum(lowest, floor), np.maximum(value - error, floor), **look))
    layers = {"bias": bias, "sampling": sampling, "exact": _exact(race, x), "lines": lines}
    caption = key("dash", "exact value") * (race.truth is not None) + ESTIMATE.caption
    return Picture(x, y, layers | {"markers": markers_along(lines, 2)}, caption)


def _estimate_range(race: Race) -> Range:
    """The first bands and a wide bracket would flatten the rest, so they may run off the plot."""
    seen, lowest = [] if race.truth is None else [race.truth], math.inf
    for steps in filter(None, map(_estimates, race.whole.values())):
        last = steps[-1]
        seen += [
            *(s.value for s in steps),
            *(last.value + side * last.sampling_error for side in (-1.5, 1.5)),
        ]
        lowest = min(lowest, last.interval[0])
    low, high = span([seen])
    return max(min(low, lowest), low - (high - low) / 2), high


def _probes(race: Race) -> Picture:
    results = _latest(race.whole).values()
    samples = [result.samples for result in results]
    x = (0, max(3, *map(len, samples)) + 1)
    dots = [
        {"x": np.arange(1, len(result.samples) + 1), "y": result.samples, **look_of(method)}
        for method, result in _latest(race.shown).items()
    ]
    is_exact = all(result.done and not len(result.samples) for result in results)
    y = span([*samples, [] if race.truth is None else race.truth])
    return Picture(
        x,
        y,
        {"dots": dots, "exact": _exact(race, x)},
        "These results needed no random probes." if is_exact else None,
    )


def _variance(race: Race) -> Picture:
    def curve(method: str, history: Sequence[Snapshot]) -> Series:
        steps = [s for s in _estimates(history) if s.phase == "residual"]
        # A variance of zero is drawn at the level of the value's last digit, where a log axis can show it.
        variances = [max(s.variance, (EPSILON * max(abs(s.value), s.n)) ** 2) for s in steps]
        return {"x": [s.matvecs for s in steps], "y": variances, **look_of(method)}

    lines, everything = (
        [curve(*pair) for pair in histories.items()] for histories in (race.shown, race.whole)
    )
    x, y = (span((line[axis] for line in everything), log=True) for axis in "xy")
    return Picture(x, y, {"lines": lines, "markers": markers_along(lines, 2)})


def _residual(race: Race) -> Picture:
    def curve(residuals: np.ndarray, **look: str) -> Series:
        steps = np.array(_thinned(len(residuals)), dtype=int)
        return {"x": steps + 1, "y": np.maximum(residuals[steps], _RESIDUAL_FLOOR), **look}

    whole = _latest(race.whole).values()
    depth, caption = max(2, *(result.depth for result in whole)), RESIDUAL.caption
    layers: Layers = {"lines": [], "action": [], "tolerance": [], "bounds": []}
    for method, result in _latest(race.shown).items():
        layers["lines"].append(curve(result.residuals, **look_of(method)))
        layers["action"].append(curve(result.sketch_residuals, **look_of(method, ", sketch")))
        if result.tolerance:
            level = max(result.tolerance, _RESIDUAL_FLOOR)
            layers["tolerance"].append(segment((0, depth + 1), level, **look_of(method, ", tolerance")))
    if race.spectrum is not None:
        steps = np.arange(1, depth + 1)
        layers["bounds"] = [
            curve(quadrature_bound(*race.spectrum, steps), label="A priori bound, quadrature"),
            curve(action_bound(*race.spectrum, steps), label="A priori bound, log action"),
        ]
        caption += key("thick", "A priori bounds:") + "the upper on a sketch, the lower on a probe."
    seen = [series["y"] for group in layers.values() for series in group]
    seen += [np.maximum(result.residuals, _RESIDUAL_FLOOR) for result in whole]
    layers["markers"] = markers_along(layers["lines"])
    return Picture((0, 1.03 * depth), span(seen, log=True), layers, caption)


_HATCHED = Layer("areas", {"fill_alpha": 0, "hatch_pattern": "/", "hatch_alpha": 0.45, "hatch_scale": 9})
ESTIMATE = Chart(
    "Running estimate",
    key("band", "scatter") + key("hatch", "possible bias"),
    "vectors used",
    "log det",
    {
        "bias": _HATCHED,
        "sampling": Layer("areas", {"fill_alpha": 0.14}),
        "exact": DASHED,
        "lines": LINES,
        "markers": POINTS,
    },
    _running_estimate,
)
PROBES = Chart(
    "One estimate a probe",
    "Close marks mean little scatter. A sketch leaves fewer vectors for probes.",
    "random probe",
    "log det",
    {"exact": DASHED, "dots": Layer("points", {"fill_alpha": 0.85, "size": 7}, hover=True)},
    _probes,
)
VARIANCE = Chart(
    "Variance against cost",
    "Lower is better. The table's ± is about twice its square root.",
    "matrix products",
    "variance",
    {"lines": LINES, "markers": POINTS},
    _variance,
    log_x=True,
    log_y=True,
)
RESIDUAL = Chart(
    "Lanczos / IOP residual",
    "Deep enough once below " + key("dot", "tolerance.") + key("dash", "The sketch."),
    "Krylov step",
    "error bound",
    {
        "bounds": Layer("lines", {"line_width": 5, "line_alpha": 0.3}, hover=True),
        "tolerance": Layer("lines", {"line_dash": [2, 4], "line_width": 1.5}, hover=True),
        "action": DASHED,
        "lines": LINES,
        "markers": POINTS,
    },
    _residual,
    log_y=True,
)
CHARTS = {"estimate": ESTIMATE, "probes": PROBES, "variance": VARIANCE, "residual": RESIDUAL}
