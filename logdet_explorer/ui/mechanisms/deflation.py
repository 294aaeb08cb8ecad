"""The paper's two algorithms, a line at a time, and how much a sketch removes."""

from __future__ import annotations

import numpy as np

from ...lessons.mechanisms.deflation import COLUMNS, DIRECTIONS, EIGENVALUES, Lines, Removals
from ..markup import bold, tag
from ..plots.chart import (
    DASHED,
    LINES,
    POINTS,
    SOLID,
    WORDS,
    WORDS_BEFORE,
    Chart,
    Layers,
    Picture,
    Series,
    band,
    segment,
    words,
)
from ..plots.looks import GREY, brief
from .heat import BLUE, ORANGE, number
from .mechanism import Knob, Mechanism, Plot, Text, counted

_DRAW, _SKETCH, _BASIS, _INSIDE, _PROBE, _SUM = range(1, 7)  # places of the knob, after the line that sets L


def osa_iop(runs: list[Lines]) -> Mechanism:
    return _algorithm("OSA-IOP", "Sketch Y = M S: many products a column", runs, start=0)


def oslq(runs: list[Lines]) -> Mechanism:
    return _algorithm("OSLQ", "Sketch Y = Q S: one product a column", runs, start=_SKETCH)


def _algorithm(name: str, sketching: str, runs: list[Lines], start: int) -> Mechanism:
    ends = {round(EIGENVALUES[-1], 3): " (smallest λ)", round(EIGENVALUES[0], -1): " (largest λ)"}
    options = [f"{run.gamma:g}{ends.get(run.gamma, '')}" for run in runs]
    line_knob = counted("Line", _SUM + 1, start + 1)._replace(wording="Line of the algorithm")
    knobs = [line_knob, Knob("γ", options, 2)]

    def listing(line: int, i: int) -> str:
        run = runs[i]
        total = run.inside + run.outside + run.shift
        lines = [
            ("Let M = log(Q/γ)", ""),
            (f"Draw S: {COLUMNS} columns of random signs", ""),
            (sketching, ""),
            ("A = an orthonormal basis of Y", ""),
            ("Inside A: tr(AᵀMA), with no noise", number(run.inside)),
            (f"Outside A: {COLUMNS} probes", f"{number(run.outside)} ± {brief(run.scatter)}"),
            ("Add both to n log γ" + f" = {number(run.shift)}" * (line == _SUM), number(total)),
        ]
        items = (
            tag(
                "li",
                tag("span", text),
                bold(value if k <= line else ""),
                aria_current="step" if k == line else None,
            )
            for k, (text, value) in enumerate(lines)
        )
        verdict = (
            f"The exact value is {number(np.log(EIGENVALUES).sum())}. With all {3 * COLUMNS} vectors as "
            f"probes, SLQ would scatter by ±{brief(run.plain_scatter)}."
        )
        return tag("ol.listing", *items) + (tag("p", verdict) if line >= _PROBE else "")

    plots = [Plot(chart, knobs, lambda line, i: (runs[i], line)) for chart in (_CAUGHT, _DEFLATED)]
    return Mechanism(knobs, [Text(name, knobs, listing), *plots])


def _caught(subject: tuple[Lines, int]) -> Picture:
    run, line = subject
    shares, colour, text = (
        run.in_sketch,
        ORANGE,
        "The share of each eigenvector that lies in the sketch's span.",
    )
    if line < _SKETCH:
        shares, colour = run.in_random * (line == _DRAW), GREY
        text = "Random columns hold a little of every eigenvector." if line else "Nothing has been drawn yet."
    bars = [band([k + 0.6, k + 1.4], [0, 0], [share, share], colour=colour) for k, share in enumerate(shares)]
    return Picture((0, len(shares) + 1), (0, 1.03), {"bars": bars}, text)


def _deflated(subject: tuple[Lines, int]) -> Picture:
    run, line = subject
    at, is_deflated = np.arange(1, len(run.logs) + 1), line >= _BASIS
    before, after = {"x": at, "y": run.logs, "colour": BLUE}, {"x": at, "y": run.left, "colour": ORANGE}
    curves: list[Series] = [before, after] if is_deflated else [before]
    layers: Layers = {
        "zero": [segment((0, len(at) + 1), 0.0)],
        "curves": curves,
        "points": curves,
        # As a legend, in the one corner that the curves leave free at every γ.
        "names": [
            words("before", len(at), 8, colour=BLUE),
            *[words("after", len(at), 5, colour=ORANGE)] * is_deflated,
        ],
    }
    text = "Scatter " + bold(f"± {brief(run.scatter)}") + f", against ± {brief(run.plain_scatter)} for SLQ."
    return Picture((0, len(at) + 1), (-7, 10.5), layers, text if line >= _PROBE else None)


def sketch(found: Removals) -> Mechanism:
    count = Knob("Directions", list(map(str, DIRECTIONS)), DIRECTIONS.index(10))
    return Mechanism([count], [Plot(_REMOVED, [count], lambda i: (found, i))])


def _removed(subject: tuple[Removals, int]) -> Picture:
    found, i = subject
    x, at = (0.85, 4 * DIRECTIONS[-1]), DIRECTIONS[: i + 1]
    looks = {"sketch": ORANGE, "eigenvectors": BLUE, "random": GREY}
    curves: list[Series] = [
        {"x": at, "y": 100 * shares[: i + 1], "colour": colour, "label": name}
        for shares, (name, colour) in zip(found, looks.items(), strict=True)
    ]
    layers: Layers = {
        "even": [segment(x, 200 / 3)],
        "curves": curves,
        "points": curves,
        "names": [
            words(" to break even", x[0], 200 / 3),
            *(words(f"  {c['label']}", at[-1], c["y"][-1] - 3, colour=c["colour"]) for c in curves),
        ],
    }
    text = "The sketch removes " + bold(f"{found.by_sketch[i]:.0%}") + " of a probe's variance."
    return Picture(x, (-5, 100), layers, text)


_CAUGHT = Chart(
    "What the sketch catches", "", "eigenvector, from the largest λ", "share", {"bars": SOLID}, _caught
)
_DEFLATED = Chart(
    "Before and after deflation",
    "The nearer to zero, the less there is to estimate.",
    "k-th largest",
    "eigenvalue of log(Q/γ)",
    {"zero": DASHED, "curves": LINES, "points": POINTS, "names": WORDS_BEFORE},
    _deflated,
)
_REMOVED = Chart(
    "What deflation removes",
    "",
    "directions deflated, of 900",
    "% of the variance",
    {"even": DASHED, "curves": LINES, "points": POINTS, "names": WORDS},
    _removed,
    log_x=True,
)
