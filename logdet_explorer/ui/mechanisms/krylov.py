"""Lanczos a step at a time, its quadrature rule, and the rival approximations of the logarithm."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ...lessons.mechanisms.krylov import Projection, Rivals, Rules
from ..markup import bold, caption, table
from ..plots.chart import (
    DASHED,
    LINES,
    POINTS,
    SHADE,
    WORDS,
    WORDS_BEFORE,
    Chart,
    Layer,
    Layers,
    Picture,
    Series,
    band,
    segment,
    span,
    words,
)
from ..plots.looks import GREY, brief, look_of, swatch
from .heat import BLUE, ORANGE, heat_map, number
from .mechanism import Knob, Mechanism, Plot, Text, counted

_ERRORS = 1e-7, 100.0  # the range of the rivals' plots
_FAMILIES = {"Polynomial": ("chebyshev", "leja"), "Rational": ("contour",), "Lanczos": ("slq",)}


def lanczos(found: Projection) -> Mechanism:
    steps = found.full.shape[1]
    step = counted("Step", steps, 3)

    def coefficients(H: np.ndarray, i: int) -> str:
        shown, newest = np.full((steps, steps), np.nan), np.zeros((steps, steps), bool)
        shown[: i + 1, : i + 1], newest[: i + 1, i] = H[: i + 1, : i + 1], True
        work = np.triu(np.isfinite(shown)).sum()
        about = caption(bold(str(work)), " subtractions so far. A blank was never computed.")
        return heat_map(shown, 4, newest) + about

    return Mechanism(
        [step],
        [
            Text(
                "Subtract the last two (IOP, Lanczos)",
                [step],
                functools.partial(coefficients, found.incomplete),
            ),
            Text("Subtract them all (Arnoldi)", [step], functools.partial(coefficients, found.full)),
        ],
    )


def quadrature(rules: Rules) -> Mechanism:
    return _by_step(rules, _NODES, _POLYNOMIAL)


def bracket(rules: Rules) -> Mechanism:
    return _by_step(rules, _BRACKET, _POLYNOMIAL)


def _by_step(rules: Rules, *charts: Chart) -> Mechanism:
    depth = counted("Depth", len(rules.steps), 2)
    return Mechanism([depth], [Plot(chart, [depth], lambda i: (rules, i)) for chart in charts])


def _stems(places: np.ndarray, heights: np.ndarray, colour: str) -> list[Series]:
    return [segment(x, (0.0, y), colour=colour) for x, y in zip(places, heights, strict=True)]


def _nodes(subject: tuple[Rules, int]) -> Picture:
    rules, i = subject
    nodes, weights = rules.steps[i].rule()
    top, x = 1.25 * weights.max(), span([rules.eigenvalues], log=True, margin=0.03)
    layers: Layers = {
        "eigenvalues": _stems(rules.eigenvalues, rules.shares, GREY),
        "stems": _stems(nodes, weights, BLUE),
        "nodes": [{"x": nodes, "y": weights, "colour": BLUE, "label": "node"}],
        "names": [
            words("nodes", 1.1 * nodes[weights.argmax()], weights.max(), colour=BLUE),
            words("eigenvalues", 1.05 * x[0], rules.shares[:10].max(), colour=GREY),
        ],
    }
    text = "The rule gives " + bold(number(rules.ends(i)[1])) + f". The true zᵀLz is {number(rules.truth)}."
    return Picture(x, (0, top), layers, text)


def _polynomial(subject: tuple[Rules, int]) -> Picture:
    rules, i = subject
    x, nodes = np.geomspace(rules.eigenvalues[0], rules.eigenvalues[-1], 150), rules.steps[i].rule()[0]
    p = np.minimum(np.log(x) + rules.polynomial_error(i, x), 9)
    layers: Layers = {
        "gap": [band(x, np.log(x), p, colour=ORANGE)],
        "ticks": [segment(value, (-3.3, -3.0), colour=GREY) for value in rules.eigenvalues],
        "curves": [
            {"x": x, "y": np.log(x), "label": "log λ"},
            {"x": x, "y": p, "colour": ORANGE, "label": "p"},
        ],
        "nodes": [{"x": nodes, "y": np.log(nodes), "colour": BLUE, "label": "node"}],
        "names": [
            words("polynomial", x[0], p[x.searchsorted(4 * x[0])] + 0.4, colour=ORANGE),
            words("log λ", 3 * x[0], np.log(3 * x[0]) - 0.8),
        ],
    }
    smallest, middle, largest = (f"{share:.0%}" for share in rules.error_by_thirds(i))
    text = "The smallest third of the eigenvalues (ticks) make " + bold(smallest)
    text += f" of the error, the middle {middle}, and the largest {largest}."
    return Picture((0.9 * x[0], 1.05 * x[-1]), (-3.3, 3.3), layers, text)


def _bracket(subject: tuple[Rules, int]) -> Picture:
    rules, i = subject
    low, high = np.array([rules.ends(step) for step in range(len(rules.steps))]).T
    at, last = np.arange(1, i + 2), len(low) + 0.5
    y = span([low[max(0, i - 3)], high[max(0, i - 3)]], margin=0.12)  # it zooms in as they close
    floor, ceiling = 2 * y[0] - y[1], 2 * y[1] - y[0]
    curves: list[Series] = [
        {"x": at, "y": np.clip(ends[at - 1], floor, ceiling), "colour": c}
        for ends, c in ((high, BLUE), (low, ORANGE))
    ]
    layers: Layers = {
        "band": [band(at, curves[1]["y"], curves[0]["y"], colour=GREY)],
        "truth": [segment((0.5, last + 5), rules.truth)],
        "curves": curves,
        "points": curves,
        "names": [
            words("Gauss", i + 1.2, high[i], colour=BLUE),
            words("Radau", i + 1.2, low[i], colour=ORANGE),
        ],
        "exact": [words("true", last + 5, rules.truth)],
    }
    text = f"From {number(low[i])} to {number(high[i])}: " + bold(brief(high[i] - low[i])) + " wide."
    return Picture(
        (0.5, last + 5), y, layers, text + f" The Gauss rule is {brief(high[i] - rules.truth)} too high."
    )


def approximations(rivals: Rivals) -> Mechanism:
    size = counted("k", len(rivals.errors[0]), 4)
    spectrum = Knob("Eigenvalues", ["Spread out", "Clustered"], kind="buttons")

    def in_probe(which: int, i: int) -> str:
        k = i + 1
        costs = {
            "chebyshev": f"{k} products",
            "leja": f"{k} products",
            "contour": f"{k} solves",
            "slq": f"{k} products",
        }
        errors = rivals.errors[which][i].in_probe
        rows = ([_name(method), cost, brief(abs(errors[method]))] for method, cost in costs.items())
        return table(["", "cost", "error in zᵀLz"], rows)

    plots = [Plot(chart, [spectrum, size], lambda which, i: (rivals, which, i)) for chart in _RIVALS]
    return Mechanism([size, spectrum], [*plots, Text("In one probe", [spectrum, size], in_probe)])


def _name(method: str) -> str:
    return swatch(method, "Lanczos" if method == "slq" else "")


def _rival_errors(methods: Sequence[str], subject: tuple[Rivals, int, int]) -> Picture:
    rivals, which, i = subject
    x, eigenvalues, curves, names = rivals.x, rivals.spectra[which], [], []
    for turn, method in enumerate(methods):
        look = look_of(method) | ({"label": "Lanczos"} if method == "slq" else {})
        errors = np.clip(np.abs(rivals.errors[which][i].curves[method]), _ERRORS[0] / 2, 2 * _ERRORS[1])
        curves.append({"x": x, "y": errors, **look})
        names.append(words(look["label"], x[130 * turn], _ERRORS[1] / 10, colour=look["colour"]))
    ticks = [segment(value, (_ERRORS[0], 6 * _ERRORS[0]), colour=GREY) for value in eigenvalues]
    return Picture(
        span([x], log=True, margin=0.02), _ERRORS, {"ticks": ticks, "curves": curves, "names": names}
    )


_THIN = Layer("lines", {"line_width": 1.5})
_NODES = Chart(
    "Nodes stand in for eigenvalues",
    "",
    "eigenvalue λ",
    "weight",
    {"eigenvalues": _THIN, "stems": LINES, "nodes": POINTS, "names": WORDS},
    _nodes,
    log_x=True,
)
_POLYNOMIAL = Chart(
    "The polynomial behind the rule",
    "",
    "eigenvalue λ",
    "value",
    {"gap": SHADE, "ticks": LINES, "curves": LINES, "nodes": POINTS, "names": WORDS},
    _polynomial,
    log_x=True,
)
_BRACKET = Chart(
    "The bracket",
    "",
    "depth",
    "zᵀLz",
    {
        "band": SHADE,
        "truth": DASHED,
        "curves": LINES,
        "points": POINTS,
        "names": WORDS,
        "exact": WORDS_BEFORE,
    },
    _bracket,
)
_RIVALS = [
    Chart(
        title,
        "The ticks mark the eigenvalues.",
        "λ",
        "distance from log λ",
        {"ticks": _THIN, "curves": LINES, "names": WORDS},
        functools.partial(_rival_errors, methods),
        log_x=True,
        log_y=True,
    )
    for title, methods in _FAMILIES.items()
]
