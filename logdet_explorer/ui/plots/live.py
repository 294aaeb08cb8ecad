"""The four plots of a live run."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...estimators.registry import METHODS
from ...krylov.a_priori import action_bound, quadrature_bound
from ...model.live import Frame
from ...runs.snapshot import Snapshot
from ..page.theme import COLOURS, key
from .plot import Layer, Plot, Series, band, span

_MOST_POINTS = 150  # of a curve
_RESIDUAL_FLOOR = 1e-16
_EXACT = Layer("lines", {"line_dash": [7, 4], "line_width": 1.5}, hover=True)


def _tag(method: str, note: str = "") -> dict[str, str]:
    return {"colour": COLOURS[method], "label": METHODS[method].label + note}


def _thinned(length: int) -> np.ndarray:
    return np.unique(np.linspace(0, length - 1, min(length, _MOST_POINTS)).round().astype(int))


def _estimates(history: Sequence[Snapshot]) -> list[Snapshot]:
    """The snapshots that have an error bar."""
    kept = [snapshot for snapshot in history if math.isfinite(snapshot.stderr)]
    return [kept[i] for i in _thinned(len(kept))]


class LivePlots:
    def __init__(self) -> None:
        hatched = {"fill_alpha": 0, "hatch_pattern": "/", "hatch_alpha": 0.45, "hatch_scale": 9}
        self.estimate = Plot(
            "Running estimate",
            key("band", "95% sampling error") + key("hatch", "possible bias"),
            "vectors used",
            "log det",
            {
                "bias": Layer("areas", hatched),
                "sampling": Layer("areas", {"fill_alpha": 0.14}),
                "exact": _EXACT,
                "lines": Layer("lines", hover=True),
                "ends": Layer("points", {"size": 7}, hover=True),
            },
        )
        self.probes = Plot(
            "One estimate a probe",
            "The closer a method's dots, the lower its variance.",
            "random probe",
            "log det",
            {"exact": _EXACT, "dots": Layer("points", {"fill_alpha": 0.8}, hover=True)},
        )
        self.variance = Plot(
            "Variance against cost",
            "Lower is better. For plain averaging, it falls as 1/cost.",
            "matrix products",
            "variance",
            {"lines": Layer("lines", hover=True), "ends": Layer("points", {"size": 7}, hover=True)},
            log_x=True,
            log_y=True,
        )
        self.residual = Plot(
            "Lanczos / IOP residual",
            f"Deep enough once below {key('dot', 'tolerance.')}{key('dash', 'The sketch.')}",
            "Krylov step",
            "error bound",
            {
                "bounds": Layer("lines", {"line_width": 5, "line_alpha": 0.3}, hover=True),
                "tolerance": Layer("lines", {"line_dash": [2, 4], "line_width": 1.5}, hover=True),
                "action": Layer("lines", {"line_dash": [7, 4], "line_width": 1.5}, hover=True),
                "lines": Layer("lines", hover=True),
                "ends": Layer("points", {"size": 5}),
            },
            log_y=True,
        )
        self.all = [self.estimate, self.probes, self.variance, self.residual]

    def draw(self, shown: Frame, whole: Frame, a_priori: bool = False) -> None:
        """The data of `shown`, on axes that fit all that has been computed, so that a replay holds still."""
        self._draw_estimate(shown, whole)
        self._draw_probes(shown, whole)
        self._draw_variance(shown, whole)
        self._draw_residual(shown, whole, a_priori)

    def _draw_estimate(self, shown: Frame, whole: Frame) -> None:
        x_range = (0, 1.03 * max(3, *(result.planned_probes for result in whole.results.values())))
        layers: dict[str, list[Series]] = {"bias": [], "sampling": [], "lines": [], "ends": []}
        for method, history in shown.histories.items():
            if not (steps := _estimates(history)):
                continue
            rows = [(s.probes, s.value, s.sampling_error, s.interval[0]) for s in steps]
            x, value, error, lowest = np.array(rows).T
            if steps[-1].phase == "exact":
                layers["lines"].append({"x": x_range, "y": [value[0]] * 2, **_tag(method)})
                continue
            layers["sampling"].append(band(x, value - error, value + error, **_tag(method)))
            layers["bias"].append(band(x, lowest, value - error, **_tag(method)))
            layers["lines"].append({"x": x, "y": value, **_tag(method)})
            layers["ends"].append({"x": x[-1:], "y": value[-1:], **_tag(method)})

        # The first bands and a wide bracket would flatten the rest, so they may run off the plot.
        seen: list[float] = [] if whole.truth is None else [whole.truth]
        for steps in map(_estimates, whole.histories.values()):
            seen += [s.value for s in steps] + [
                s.value + side * 1.5 * s.sampling_error for s in steps[-1:] for side in (-1, 1)
            ]
        low, high = span([seen])
        lowest_end = min(
            (r.interval[0] for r in whole.results.values() if math.isfinite(r.stderr)), default=low
        )
        low = max(min(low, lowest_end), low - (high - low) / 2)
        for series in layers["bias"]:  # a browser is slow to hatch a shape far larger than its canvas
            np.maximum(series["y"], low - 3 * (high - low), out=series["y"])
        self.estimate.set_caption(
            key("dash", "exact value") * (shown.truth is not None) + self.estimate.caption
        )
        self.estimate.feed(x_range, (low, high), exact=_exact(shown, x_range), **layers)

    def _draw_probes(self, shown: Frame, whole: Frame) -> None:
        samples = [result.samples for result in whole.results.values()]
        is_exact = all(result.done and not len(result.samples) for result in whole.results.values())
        self.probes.set_caption("These results needed no random probes." if is_exact else self.probes.caption)
        x_range = (0, max(3, *map(len, samples)) + 1)
        dots = [
            {"x": np.arange(1, len(result.samples) + 1), "y": result.samples, **_tag(method)}
            for method, result in shown.results.items()
        ]
        y_range = span([*samples, [] if whole.truth is None else whole.truth])
        self.probes.feed(x_range, y_range, dots=dots, exact=_exact(shown, x_range))

    def _draw_variance(self, shown: Frame, whole: Frame) -> None:
        def curves(frame: Frame) -> list[Series]:
            steps = {
                m: [s for s in _estimates(h) if s.phase == "residual"] for m, h in frame.histories.items()
            }
            # A variance of zero is drawn at the level of rounding, where a log axis can show it.
            return [
                {"x": [s.matvecs for s in h], "y": [max(s.variance, s.bias[1] ** 2) for s in h], **_tag(m)}
                for m, h in steps.items()
            ]

        lines, everything = curves(shown), curves(whole)
        x_range, y_range = (span((curve[axis] for curve in everything), log=True) for axis in "xy")
        self.variance.feed(x_range, y_range, lines=lines, ends=_ends(lines))

    def _draw_residual(self, shown: Frame, whole: Frame, a_priori: bool) -> None:
        def curve(residuals: np.ndarray, **tag: str) -> Series:
            steps = _thinned(len(residuals))
            return {"x": steps + 1, "y": np.maximum(residuals[steps], _RESIDUAL_FLOOR), **tag}

        depth = max(2, *(result.depth for result in whole.results.values()))
        layers: dict[str, list[Series]] = {"lines": [], "action": [], "tolerance": [], "bounds": []}
        for method, result in shown.results.items():
            layers["lines"].append(curve(result.residuals, **_tag(method)))
            layers["action"].append(curve(result.sketch_residuals, **_tag(method, ", sketch")))
            if result.tolerance:
                level = [max(result.tolerance, _RESIDUAL_FLOOR)] * 2
                layers["tolerance"].append({"x": [0, depth + 1], "y": level, **_tag(method, ", tolerance")})
        if a_priori:
            steps, (low, high, _) = np.arange(1, depth + 1), shown.problem.spectrum
            layers["bounds"] = [
                curve(quadrature_bound(low, high, steps), label="A priori bound, quadrature"),
                curve(action_bound(low, high, steps), label="A priori bound, log action"),
            ]
        seen = [series["y"] for group in layers.values() for series in group]
        seen += [np.maximum(result.residuals, _RESIDUAL_FLOOR) for result in whole.results.values()]
        self.residual.feed((0, 1.03 * depth), span(seen, log=True), ends=_ends(layers["lines"]), **layers)


def _exact(frame: Frame, x_range: tuple[float, float]) -> list[Series]:
    return [] if frame.truth is None else [{"x": x_range, "y": [frame.truth] * 2, "label": "Exact"}]


def _ends(lines: list[Series]) -> list[Series]:
    return [{**line, "x": line["x"][-1:], "y": line["y"][-1:]} for line in lines]
