"""Five views of a survey of the spectrum."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...estimators.registry import METHODS
from ...studies.survey import Survey
from ..page.theme import COLOURS, swatch
from ..plots.plot import Layer, band, span
from .study import DASHED, DOTTED, GREY, LINES, POINTS, SHADE, Chart, segment

_ESTIMATE = COLOURS["slq"]
_FLOOR = 1e-17  # where an exact zero is drawn on a log axis of cosines


class Density(Chart):
    def __init__(self) -> None:
        caption = "Lanczos nodes (line) trace the density."
        layers = {"true": SHADE, "ends": DASHED, "discs": DOTTED, "estimate": LINES}
        super().__init__("The spectrum", caption, "eigenvalue λ", "eigenvalues a decade", layers, True, True)

    def show(self, study: Survey) -> None:
        found = study.spectrum
        (low, high), width = found.ends, found.smoothing
        discs = [end for end in found.gershgorin or () if end > 0]
        x = span([low / 10 ** (3 * width), high * 10 ** (3 * width), *discs], log=True, margin=0.02)
        at = np.geomspace(*x, 240)
        estimated = found.estimated.density(at, width)
        floor = 0.02 / width  # a twentieth of one eigenvalue's peak
        y = floor, 2 * max(float(estimated.max()), floor)
        keys = ["Shaded: the truth."] * (found.exact is not None) + ["Dashed: the ends."]
        keys += ["Dotted: Gershgorin."] * bool(discs)
        self.set_caption(" ".join([self.caption, *keys]))
        true = [] if found.exact is None else [np.maximum(found.exact.density(at, width), floor)]
        self.feed(
            x,
            y,
            true=[band(at, np.full(len(at), floor), density, colour=GREY) for density in true],
            estimate=[
                {"x": at, "y": np.maximum(estimated, floor / 2), "colour": _ESTIMATE, "label": "Lanczos"}
            ],
            ends=[segment(end, y) for end in found.ends],
            discs=[segment(end, y, label="Gershgorin") for end in discs],
        )


class Capture(Chart):
    def __init__(self) -> None:
        layers = {"held": SHADE, "zero": DASHED, "edges": LINES, "whole": LINES}
        caption = "Probes must estimate whatever a sketch leaves unshaded: "
        caption += f"{swatch('oslq')} {swatch('osa-iop')}"
        super().__init__(
            "What a sketch captures", caption, "k-th largest eigenvalue", "log(λ/γ)", layers, True
        )

    def show(self, study: Survey) -> None:
        found = study.spectrum
        ranks = np.unique(np.geomspace(1, found.n, 150).round())
        eigenvalues = found.best.by_rank(ranks)
        logs, held, edges = np.log(eigenvalues / found.gamma), [], []
        for method in found.sketches:
            part = logs * found.captured_near(method, eigenvalues)
            label = f"{METHODS[method].label} holds {found.captured(method):.1%}"
            held.append(band(ranks, 0 * part, part, colour=COLOURS[method]))
            edges.append({"x": ranks, "y": part, "colour": COLOURS[method], "label": label})
        x, whole = (1, max(2, found.n)), {"x": ranks, "y": logs, "label": f"γ = {found.gamma:.3g}"}
        self.feed(x, span([logs, 0.0]), held=held, edges=edges, whole=[whole], zero=[segment(x, 0.0)])


class GammaError(Chart):
    def __init__(self) -> None:
        caption = "γ moves the variance, never the mean. Dotted, from the left: λmin, √(λmin λmax), λmax."
        layers = {"marks": DOTTED, "lines": LINES, "points": POINTS}
        super().__init__("Error against γ", caption, "γ", "RMS error", layers, True, True)

    def show(self, study: Survey) -> None:
        if (sweep := study.sweep) is None:
            return self.clear()
        curves = [
            {
                "x": sweep.gammas,
                "y": sweep.rms(method),
                "colour": COLOURS[method],
                "label": METHODS[method].label,
            }
            for method in sweep.errors
        ]
        y, (low, high) = span((curve["y"] for curve in curves), log=True), study.spectrum.ends
        named = {"λmin": low, "√(λmin λmax)": math.sqrt(low) * math.sqrt(high), "λmax": high}
        marks = [segment(value, y, label=name) for name, value in named.items()]
        self.feed(span([sweep.gammas], log=True), y, lines=curves, points=curves, marks=marks)


class Orthogonality(Chart):
    def __init__(self) -> None:
        caption = "IOP (red) loses it once a Ritz value converges, as on a kernel; full Arnoldi (grey) never."
        super().__init__(
            "Loss of orthogonality", caption, "Krylov step", "max |vᵢᵀvⱼ|", {"loss": LINES}, log_y=True
        )

    def show(self, study: Survey) -> None:
        losses = study.spectrum.orthogonality
        looks = {"iop": (COLOURS["osa-iop"], "IOP"), "arnoldi": (GREY, "full Arnoldi")}
        curves = [
            {
                "x": np.arange(2, len(loss) + 1),
                "y": np.maximum(loss[1:], _FLOOR),
                "colour": looks[name][0],
                "label": looks[name][1],
            }
            for name, loss in losses.items()
        ]
        self.feed((0, max(map(len, losses.values()), default=1) + 1), (_FLOOR / 2, 5), loss=curves)


class Shift(Chart):
    def __init__(self) -> None:
        caption = "One set of Lanczos runs gives every shift. The band is the 95% interval."
        layers = {"interval": SHADE, "estimate": LINES, "exact": Layer("points", {"size": 4}, True)}
        super().__init__("log det(Q + tI)", caption, "shift t", "log-determinant", layers, True)

    def show(self, study: Survey) -> None:
        if (curve := study.curve) is None:
            return self.clear()
        self.set_caption(self.caption + " Dots are exact." * (study.exact_curve is not None))
        self.feed(
            span([curve.shifts], log=True, margin=0.01),
            span([curve.values]),
            interval=[band(curve.shifts, curve.low, curve.high, colour=_ESTIMATE)],
            estimate=[{"x": curve.shifts, "y": curve.values, "colour": _ESTIMATE, "label": "estimate"}],
            exact=[]
            if study.exact_curve is None
            else [{"x": curve.shifts[::3], "y": study.exact_curve[::3], "label": "exact"}],
        )


CHARTS: dict[str, Callable[[], Chart]] = {
    "density": Density,
    "capture": Capture,
    "gamma": GammaError,
    "orthogonality": Orthogonality,
    "shift": Shift,
}
