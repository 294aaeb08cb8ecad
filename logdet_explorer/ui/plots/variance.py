"""Five views of a study of replicates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...studies.replication import BASELINE, Figure, Replicates, Trials
from ..markup import bold, joined, tag
from .chart import (
    DASHED,
    DOTTED,
    LINES,
    POINTS,
    SHADE,
    SOLID,
    WORDS_BEFORE,
    Chart,
    Layer,
    Layers,
    Picture,
    Series,
    band,
    rows_range,
    segment,
    span,
    words,
)
from .looks import GREY, brief, look_of, swatch

_RUNGS = 50  # intervals on the ladder
_APART = 0.13  # of a row, between it and each of its two gains


class _Row(NamedTuple):
    y: int
    method: str
    look: dict[str, str]
    runs: Trials


def _rows(study: Replicates, baseline: bool = False) -> list[_Row]:
    """A row a method, after one for plain SLQ if that is asked for and is not among them."""
    looks = {method: look_of(method) for method in study.methods}
    if "slq" in looks and study.variant:
        looks["slq"]["label"] = f"{study.variant} SLQ"
    if baseline and not (study.is_plain and "slq" in study.methods):
        looks = {BASELINE: {"colour": GREY, "label": "plain SLQ"}} | looks
    return [_Row(-i, method, look, study[method]) for i, (method, look) in enumerate(looks.items())]


def _names(rows: list[_Row]) -> list[str]:
    return [row.look["label"].replace("preconditioned ", "preconditioned\n") for row in rows]


def _histograms(study: Replicates) -> Picture:
    rows = _rows(study, baseline=True)
    x, y = span([0.0, *(row.runs.errors for row in rows)], margin=0.1), rows_range(len(rows))
    deviation = math.sqrt((study.probe_variance or 0) / study.m_vec)
    bars, theory = [], []
    for row in rows:
        errors = row.runs.errors
        # Each row has bins of its own, since the methods' errors can differ a million times.
        width = max(4 * row.runs.deviation / math.sqrt(study.planned_seeds), (x[1] - x[0]) / 100)
        first, last = (round(end / width) for end in (errors.min(), errors.max()))
        edges = width * (np.arange(first, last + 2) - 0.5)
        counts = np.bincount(np.round(errors / width).astype(int) - first)
        # Heights leave room for the seeds to come, so that the pile is seen to grow.
        unit = 0.85 * math.sqrt(study.progress) / counts.max()
        if row.method == "slq" and deviation > width / 2:
            at = np.linspace(-3.5, 3.5, 61)
            bell = len(errors) * width / deviation * np.exp(-(at**2) / 2) / math.sqrt(2 * math.pi)
            unit = min(unit, 0.85 / bell.max())
            theory.append({"x": deviation * at, "y": row.y - 0.4 + unit * bell})
        outline = np.repeat(edges, 2)[1:-1]
        floor = np.full(len(outline), row.y - 0.4)
        bars.append(band(outline, floor, floor + unit * np.repeat(counts, 2), **row.look))
    x = span([x, *(outline["x"] for outline in bars)], margin=0.01)
    return Picture(x, y, {"bars": bars, "theory": theory, "truth": [segment(0.0, y)]}, row_names=_names(rows))


def _rate(study: Replicates) -> Picture:
    curves: list[Series] = []
    bars: list[Series] = []
    slopes = []
    for row in _rows(study):
        budgets = study.trials[row.method].values()
        curves.append({"x": [runs.cost for runs in budgets], "y": [runs.rms for runs in budgets], **row.look})
        bars += [segment(runs.cost, _rms_interval(runs), **row.look) for runs in budgets if not runs.is_exact]
        if slope := study.slope(row.method):
            value, reach = bold(brief(round(slope.value, 2) or 0.0)), slope.high - slope.value
            slopes.append(tag("span.keyed", swatch(row.method), " ", value, f" ± {reach:.2f}"))
    x = span((curve["x"] for curve in curves), log=True)
    # The guides start from the first method's first point.
    cost, error = max(curves[0]["x"][0], 1), curves[0]["y"][0]
    root, inverse = (
        segment((cost, x[1]), (error, error * (cost / x[1]) ** power), label=label)
        for power, label in ((0.5, "1/√m"), (1, "1/m"))
    )
    y = span([*(series["y"] for series in curves + bars), root["y"]], log=True)
    counts = ", ".join(map(str, study.trials[study.methods[0]]))
    caption = f"{CHARTS['rate'].caption} At m = {counts}, with 95% bars."
    caption += " Slopes: " + joined(slopes, " ") if slopes else ""
    layers = {"points": curves, "fits": curves, "bars": bars, "root": [root], "inverse": [inverse]}
    return Picture(x, y, layers, caption)


def _rms_interval(runs: Trials) -> tuple[float, float]:
    """As for normal errors, where the logarithm of the RMS of N runs has the variance 1/(2N)."""
    factor = math.exp(1.96 / math.sqrt(2 * len(runs)))
    return runs.rms / factor, runs.rms * factor


def _gain(study: Replicates) -> Picture:
    rows = _rows(study)
    noisy = [row for row in rows if not row.runs.is_exact]
    by_products = [(row, gain) for row in noisy if (gain := study.reduction(row.method))]
    by_time = [(row, gain) for row in noisy if (gain := study.reduction_in_time(row.method))]
    x, y = span([0.1, 10, *(gain for _, gain in by_products + by_time)], log=True), rows_range(len(rows))

    def bars(gains: list[tuple[_Row, Figure]], lift: float) -> list[Series]:
        return [segment((gain.low, gain.high), row.y + lift, **row.look) for row, gain in gains]

    def points(gains: list[tuple[_Row, Figure]], lift: float) -> list[Series]:
        return [{"x": [gain.value], "y": [row.y + lift], **row.look} for row, gain in gains]

    layers: Layers = {
        "bars": bars(by_products, _APART),
        "points": points(by_products, _APART),
        "timed bars": bars(by_time, -_APART),
        "timed": points(by_time, -_APART),
        "exact": [
            words("exact ", x[1], row.y - _APART, colour=row.look["colour"])
            for row in rows
            if row.runs.is_exact
        ],
        "even": [segment(1.0, y)],
    }
    return Picture(x, y, layers, row_names=_names(rows))


def _split(study: Replicates) -> Picture:
    rows, bias, variance = _rows(study), [], []
    for row in rows:
        if len(row.runs) > 1 and not row.runs.is_exact:
            share, low, high = (row.runs.bias / row.runs.rms) ** 2, [row.y - 0.25] * 2, [row.y + 0.25] * 2
            bias.append(band([0, share], low, high, **row.look))
            variance.append(band([share, 1], low, high, **row.look))
    exact = [
        words("exact", 1, row.y - _APART, colour=row.look["colour"]) for row in rows if row.runs.is_exact
    ]
    layers = {"bias": bias, "variance": variance, "exact": exact}
    return Picture((0, 1.06), rows_range(len(rows)), layers, row_names=_names(rows))


def _ladder(study: Replicates) -> Picture:
    rows, first = _rows(study), max(0, study.seeds - _RUNGS)
    x = (first, first + min(_RUNGS, study.planned_seeds) + 1)
    layers: Layers = {"whole": [], "sampling": [], "misses": [], "truth": []}
    for row in rows:
        for name, series in _rungs(row, first):
            layers[name].append(series)
        layers["truth"].append(segment(x, row.y))
    names = [f"{row.look['label']} {row.runs.coverage:.0%}" for row in rows]
    return Picture(x, rows_range(len(rows)), layers, row_names=names)


def _rungs(row: _Row, first: int) -> Iterator[tuple[str, Series]]:
    runs = row.runs
    error, reach, low, high = (
        runs.column(name)[first:] for name in ("error", "sampling_error", "low", "high")
    )
    # A bias bracket can be far wider than anything else, so it is the one to be cut off.
    size = float(np.max(np.abs(error) + np.where(np.isfinite(reach), reach, 0))) or 1.0

    def place(values: np.ndarray) -> np.ndarray:
        return row.y + 0.44 * np.clip(values / size, -1, 1)

    at = np.arange(first, len(runs)) + 1
    for name, ends in (("whole", (low, high)), ("sampling", (error - reach, error + reach))):
        for repeat, bottom, top in zip(at, *map(place, ends), strict=True):
            yield name, segment(repeat, (bottom, top), **row.look)
    missed = ~runs.covered[first:]
    yield "misses", {"x": at[missed], "y": place(error)[missed]}


CHARTS = {
    "histogram": Chart(
        "Estimates pile up",
        "Narrow is precise; off the dashed truth is biased. A curve is SLQ's theory.",
        "estimate − true value",
        "",
        {"bars": SOLID, "truth": DASHED, "theory": Layer("lines", {"line_width": 1.3})},
        _histograms,
    ),
    "rate": Chart(
        "Error against cost",
        "Steeper gains more from more work. Dashed: 1/√m. Dotted: 1/m.",
        "matrix products",
        "RMS error",
        {
            "root": DASHED,
            "inverse": DOTTED,
            "bars": Layer("lines", {"line_width": 3, "line_alpha": 0.35}),
            "fits": LINES,
            "points": POINTS,
        },
        _rate,
        log_x=True,
        log_y=True,
    ),
    "gain": Chart(
        "Variance reduction",
        "Right of the line, a method beats plain SLQ. Solid: for as many products. Pale: in as much time.",
        "gain on plain SLQ",
        "",
        {
            "even": DASHED,
            "bars": Layer("lines", {"line_width": 3}),
            "points": Layer("points", {"size": 11}, hover=True),
            "timed bars": Layer("lines", {"line_width": 3, "line_alpha": 0.35}),
            "timed": Layer("points", {"size": 11, "fill_alpha": 0.4}, hover=True),
            "exact": WORDS_BEFORE,
        },
        _gain,
        log_x=True,
    ),
    "ladder": Chart(
        "Do the intervals hold?",
        f"Of the last {_RUNGS}, dots mark those that miss. Thick: sampling error. Thin: with bias.",
        "repeat",
        "",
        {
            "whole": Layer("lines", {"line_width": 0.8}),
            "sampling": Layer("lines", {"line_width": 2.5}),
            "truth": DASHED,
            "misses": Layer("points", {"size": 6}),
        },
        _ladder,
    ),
    "split": Chart(
        "Bias or variance?",
        "Bias² (solid) needs more depth; variance (pale) needs more probes.",
        "share of squared error",
        "",
        {"variance": SHADE, "bias": Layer("areas", {"fill_alpha": 1.0}), "exact": WORDS_BEFORE},
        _split,
        x_ticks={0: "0%", 0.5: "50%", 1: "100%"},
    ),
}
