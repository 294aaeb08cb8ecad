"""Five views of a survey of the spectrum."""

from __future__ import annotations

import math

import numpy as np

from ...studies.gamma_errors import GammaSweep
from ...studies.shift_curve import ShiftCurve
from ...studies.survey import Survey
from ..markup import joined
from .chart import (
    DASHED,
    DOTTED,
    LINES,
    POINTS,
    SHADE,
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
from .looks import GREY, look_of, swatch

_ESTIMATE = look_of("slq")["colour"]
_FLOOR = 1e-17  # where an exact zero is drawn on a log axis of cosines


def _density(survey: Survey) -> Picture:
    found = survey.spectrum
    (low, high), width = found.ends, found.smoothing
    discs = [end for end in found.gershgorin or () if end > 0]
    x = span([low / 10 ** (3 * width), high * 10 ** (3 * width), *discs], log=True, margin=0.02)
    at = np.geomspace(*x, 240)
    estimated = found.estimated.density(at, width)
    floor = 0.02 / width  # a twentieth of one eigenvalue's peak
    y = floor, 2 * max(float(estimated.max()), floor)
    keys = ["Shaded: the truth."] * (found.exact is not None) + ["Dashed: the ends."]
    keys += ["Dotted: bounds from the entries."] * bool(discs)
    true = [] if found.exact is None else [np.maximum(found.exact.density(at, width), floor)]
    layers: Layers = {
        "true": [band(at, np.full(len(at), floor), density, colour=GREY) for density in true],
        "estimate": [
            {"x": at, "y": np.maximum(estimated, floor / 2), "colour": _ESTIMATE, "label": "Lanczos"}
        ],
        "ends": [segment(end, y) for end in found.ends],
        "discs": [segment(end, y, label="Gershgorin") for end in discs],
    }
    return Picture(x, y, layers, " ".join([CHARTS["density"].caption, *keys]))


def _capture(survey: Survey) -> Picture:
    found = survey.spectrum
    ranks = np.unique(np.geomspace(1, found.n, 150).round())
    eigenvalues = found.best.by_rank(ranks)
    logs, held = np.log(eigenvalues / found.gamma), []
    edges: list[Series] = []
    for method in found.sketches:
        part = logs * found.captured_near(method, eigenvalues)
        look = look_of(method, f" holds {found.captured(method):.1%}")
        held.append(band(ranks, 0 * part, part, **look))
        edges.append({"x": ranks, "y": part, **look})
    x, whole = (1, max(2, found.n)), {"x": ranks, "y": logs, "label": f"γ = {found.gamma:.3g}"}
    layers = {"held": held, "edges": edges, "markers": markers_along(edges), "zero": [segment(x, 0.0)]}
    return Picture(x, span([logs, 0.0]), {**layers, "whole": [whole]})


def gamma_picture(sweep: GammaSweep, ends: Range | None = None) -> Picture:
    """`ends` are those of the spectrum."""
    curves: list[Series] = [{"x": sweep.gammas, "y": sweep.rms(m), **look_of(m)} for m in sweep.errors]
    y, marks = span((curve["y"] for curve in curves), log=True), []
    if ends is not None:
        named = {"λmin": ends[0], "√(λmin λmax)": math.sqrt(ends[0]) * math.sqrt(ends[1]), "λmax": ends[1]}
        marks = [segment(value, y, label=name) for name, value in named.items()]
    caption = joined([CHARTS["gamma"].caption, *map(swatch, sweep.errors)], " ")
    return Picture(
        span([sweep.gammas], log=True), y, {"lines": curves, "points": curves, "marks": marks}, caption
    )


def _orthogonality(survey: Survey) -> Picture:
    losses = survey.spectrum.orthogonality
    looks = {
        "iop": look_of("osa-iop") | {"label": "IOP"},
        "arnoldi": {"colour": GREY, "label": "full Arnoldi"},
    }
    curves: list[Series] = [
        {"x": np.arange(2, len(loss) + 1), "y": np.maximum(loss[1:], _FLOOR), **looks[name]}
        for name, loss in losses.items()
    ]
    x = (0, max(map(len, losses.values()), default=1) + 1)
    return Picture(x, (_FLOOR / 2, 5), {"loss": curves, "markers": markers_along(curves)})


def shift_picture(curve: ShiftCurve, exact: np.ndarray | None = None) -> Picture:
    """`exact` has the true values at the curve's shifts."""
    layers: Layers = {
        "interval": [band(curve.shifts, curve.low, curve.high, colour=_ESTIMATE)],
        "estimate": [{"x": curve.shifts, "y": curve.values, "colour": _ESTIMATE, "label": "estimate"}],
        "exact": [] if exact is None else [{"x": curve.shifts[::3], "y": exact[::3], "label": "exact"}],
    }
    caption = CHARTS["shift"].caption + " Dots are exact." * (exact is not None)
    return Picture(
        span([curve.shifts], log=curve.shifts.min() > 0, margin=0.01), span([curve.values]), layers, caption
    )


CHARTS = {
    "density": Chart(
        "The spectrum",
        "Lanczos nodes (line) trace the density.",
        "eigenvalue λ",
        "count per factor of 10",
        {"true": SHADE, "ends": DASHED, "discs": DOTTED, "estimate": LINES},
        _density,
        log_x=True,
        log_y=True,
    ),
    "capture": Chart(
        "What a sketch captures",
        "A sketch leaves the unshaded part. Of that, only what lies off the diagonal makes noise: "
        + swatch("oslq")
        + swatch("osa-iop"),
        "k-th largest eigenvalue",
        "log(λ/γ)",
        {"held": SHADE, "zero": DASHED, "edges": LINES, "markers": POINTS, "whole": LINES},
        _capture,
        log_x=True,
    ),
    "gamma": Chart(
        "Error against γ",
        "γ can change the variance, but never the mean. Dotted, from the left: λmin, √(λmin λmax), λmax.",
        "γ",
        "RMS error",
        {"marks": DOTTED, "lines": LINES, "points": POINTS},
        lambda survey: survey.sweep and gamma_picture(survey.sweep, survey.spectrum.ends),
        log_x=True,
        log_y=True,
    ),
    "orthogonality": Chart(
        "Loss of orthogonality",
        "IOP (triangles) loses it once a Ritz value converges, as on a kernel; full Arnoldi (circles) never.",
        "Krylov step",
        "max |vᵢᵀvⱼ|",
        {"loss": LINES, "markers": POINTS},
        _orthogonality,
        log_y=True,
    ),
    "shift": Chart(
        "log det(Q + tI)",
        "One set of Lanczos runs gives every shift. The band is the 95% interval.",
        "shift t",
        "log det",
        {"interval": SHADE, "estimate": LINES, "exact": Layer("points", {"size": 4}, hover=True)},
        lambda survey: survey.curve and shift_picture(survey.curve, survey.exact_curve),
        log_x=True,
    ),
}
