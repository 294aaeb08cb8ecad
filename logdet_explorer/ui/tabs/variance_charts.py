"""Five views of a study of replicates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import NumeralTickFormatter

from ...estimators.registry import METHODS
from ...studies.replication import BASELINE, Replicates, Trials
from ..page.theme import COLOURS
from ..plots.plot import Layer, band, span
from .study import DASHED, DOTTED, GREY, LINES, POINTS, SHADE, SOLID, Chart, brief, segment

_RUNGS = 50  # intervals on the ladder


class Row(NamedTuple):
    y: int
    method: str
    label: str
    colour: str
    runs: Trials


def rows(study: Replicates, baseline: bool = False) -> list[Row]:
    """A row a method, after one for plain SLQ if that is asked for and is not among them."""
    labels = {method: METHODS[method].label for method in study.methods}
    if "slq" in labels and study.variant:
        labels["slq"] = f"{study.variant} SLQ"
    named = [(method, label, COLOURS[method]) for method, label in labels.items()]
    if baseline and not (study.is_plain and "slq" in study.methods):
        named.insert(0, (BASELINE, "plain SLQ", GREY))
    return [Row(-i, method, label, colour, study[method]) for i, (method, label, colour) in enumerate(named)]


class Histograms(Chart):
    def __init__(self) -> None:
        caption = "Narrow is precise; off the dashed truth is biased. A curve is SLQ's theory."
        layers = {"bars": SOLID, "truth": DASHED, "theory": Layer("lines", {"line_width": 1.3})}
        super().__init__("Estimates pile up", caption, "estimate − true value", "", layers)

    def show(self, study: Replicates) -> None:
        shown = rows(study, baseline=True)
        x = span([0.0, *(row.runs.errors for row in shown)], margin=0.1)
        y, bars, theory = self.label_rows([row.label for row in shown]), [], []
        for row in shown:
            errors = row.runs.errors
            # Each row has bins of its own, since the methods' errors can differ a million times.
            width = max(4 * row.runs.deviation / math.sqrt(study.planned_seeds), (x[1] - x[0]) / 100)
            first, last = (round(end / width) for end in (errors.min(), errors.max()))
            edges = width * (np.arange(first, last + 2) - 0.5)
            counts = np.bincount(np.round(errors / width).astype(int) - first)
            # Heights leave room for the seeds to come, so that the pile is seen to grow.
            unit = 0.85 * math.sqrt(study.progress) / counts.max()
            if (
                row.method == "slq"
                and (deviation := math.sqrt((study.probe_variance or 0) / study.m_vec)) > width / 2
            ):
                at = np.linspace(-3.5, 3.5, 61)
                bell = len(errors) * width / deviation * np.exp(-(at**2) / 2) / math.sqrt(2 * math.pi)
                unit = min(unit, 0.85 / bell.max())
                theory.append({"x": deviation * at, "y": row.y - 0.4 + unit * bell})
            outline = np.repeat(edges, 2)[1:-1]
            floor = np.full(len(outline), row.y - 0.4)
            bars.append(band(outline, floor, floor + unit * np.repeat(counts, 2), colour=row.colour))
        x = span([x, *(outline["x"] for outline in bars)], margin=0.01)
        self.feed(x, y, bars=bars, theory=theory, truth=[segment(0.0, y)])


class Rate(Chart):
    def __init__(self) -> None:
        caption = "Steeper gains more from more work. Dashed: 1/√m. Dotted: 1/m."
        layers = {"root": DASHED, "inverse": DOTTED, "fits": LINES, "points": POINTS}
        super().__init__("Error against cost", caption, "matrix products", "RMS error", layers, True, True)

    def show(self, study: Replicates) -> None:
        curves: list[dict[str, Any]] = []
        slopes = []
        for row in rows(study):
            rungs, slope = study.trials[row.method].values(), study.slope(row.method)
            slopes += [f'<b style="color:{row.colour}">{brief(round(slope.value, 2))}</b>'] if slope else []
            costs, errors = [runs.cost for runs in rungs], [runs.rms for runs in rungs]
            curves.append({"x": costs, "y": errors, "colour": row.colour, "label": row.label})
        x = span((curve["x"] for curve in curves), log=True)
        self.set_caption(self.caption + (f" Slopes: {'&ensp;'.join(slopes)}" if slopes else ""))
        # The guides start from the first method's first point.
        cost, error = max(curves[0]["x"][0], 1), curves[0]["y"][0]
        root, inverse = (segment((cost, x[1]), (error, error * (cost / x[1]) ** power)) for power in (0.5, 1))
        y = span([*(curve["y"] for curve in curves), root["y"]], log=True)
        self.feed(x, y, points=curves, fits=curves, root=[root], inverse=[{**inverse, "label": "1/m"}])


class Gain(Chart):
    def __init__(self) -> None:
        caption = "Right of the dashed line, a method beats plain SLQ at equal cost. Bars are 95% intervals."
        layers = {
            "even": DASHED,
            "bars": Layer("lines", {"line_width": 3}),
            "points": Layer("points", {"size": 10}, True),
        }
        super().__init__("Variance reduction", caption, "gain on plain SLQ", "", layers, True)

    def show(self, study: Replicates) -> None:
        shown = rows(study)
        y = self.label_rows([row.label for row in shown])
        gains = [(row, gain) for row in shown if (gain := study.reduction(row.method))]
        bars = [segment((gain.low, gain.high), row.y, colour=row.colour) for row, gain in gains]
        points = [
            {"x": [g.value], "y": [row.y], "colour": row.colour, "label": row.label} for row, g in gains
        ]
        x = span([0.1, 10, *(gain for _, gain in gains)], log=True)
        self.feed(x, y, bars=bars, points=points, even=[segment(1.0, y)])


class Split(Chart):
    def __init__(self) -> None:
        caption = "Bias² (solid) needs more depth; variance (pale) needs more probes."
        layers = {"variance": SHADE, "bias": Layer("areas", {"fill_alpha": 1.0})}
        super().__init__("Bias or variance?", caption, "share of the mean squared error", "", layers)
        self.figure.xaxis.update(ticker=[0, 0.5, 1], formatter=NumeralTickFormatter(format="0%"))

    def show(self, study: Replicates) -> None:
        shown, bias, variance = rows(study), [], []
        for row in shown:
            if len(row.runs) > 1 and row.runs.rms > 0:
                share, low, high = (row.runs.bias / row.runs.rms) ** 2, [row.y - 0.25] * 2, [row.y + 0.25] * 2
                bias.append(band([0, share], low, high, colour=row.colour))
                variance.append(band([share, 1], low, high, colour=row.colour))
        self.feed((0, 1.03), self.label_rows([row.label for row in shown]), bias=bias, variance=variance)


class Ladder(Chart):
    def __init__(self) -> None:
        caption = "1 in 20 should miss the truth (dots). Thick: sampling error. Thin: with bias."
        layers = {
            "whole": Layer("lines", {"line_width": 0.8}),
            "sampling": Layer("lines", {"line_width": 2.5}),
        }
        layers |= {"truth": DASHED, "misses": Layer("points", {"size": 6})}
        super().__init__("Do the intervals hold?", caption, "repeat", "", layers)

    def show(self, study: Replicates) -> None:
        shown, first = rows(study), max(0, study.seeds - _RUNGS)
        x = (first, first + min(_RUNGS, study.planned_seeds) + 1)
        layers: dict[str, list] = {"whole": [], "sampling": [], "misses": [], "truth": []}
        for row in shown:
            for name, series in self._rungs(row, first):
                layers[name].append(series)
            layers["truth"].append(segment(x, row.y))
        self.feed(
            x, self.label_rows([f"{row.label}\n{row.runs.coverage:.0%} hold" for row in shown]), **layers
        )

    @staticmethod
    def _rungs(row: Row, first: int) -> Iterator[tuple[str, object]]:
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
                yield name, segment(repeat, (bottom, top), colour=row.colour)
        missed = ~runs.covered[first:]
        yield "misses", {"x": at[missed], "y": place(error)[missed]}


CHARTS: dict[str, Callable[[], Chart]] = {
    "histogram": Histograms,
    "rate": Rate,
    "gain": Gain,
    "split": Split,
    "ladder": Ladder,
}
