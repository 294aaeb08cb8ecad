"""An incomplete factor, a colouring and a control variate."""

from __future__ import annotations

import numpy as np

from ...lessons.mechanisms.refinements import (
    COLOURS,
    SIDE,
    TOLERANCES,
    Colouring,
    Colourings,
    Factor,
    Scatter,
)
from ..markup import bold, caption, table, tag
from ..plots.chart import (
    DASHED,
    LINES,
    WORDS_BEFORE,
    Chart,
    Layer,
    Layers,
    Picture,
    Raster,
    segment,
    span,
    words,
)
from ..plots.looks import GREY, brief
from .heat import BLUE, ORANGE, cell, grid, heat_map, number
from .mechanism import Knob, Mechanism, Plot, Text

_FAINTEST = -3  # the logarithm of the smallest entry that is drawn
_SLOPES = np.arange(16) / 20
_DOTS = Layer("points", {"size": 6})


def factor(factors: list[Factor]) -> Mechanism:
    tolerance = Knob("Drop tolerance", [f"{tolerance:g}" for tolerance in TOLERANCES], 1)

    def facts(i: int) -> str:
        found = factors[i]
        rows = {
            "Entries of C": str(np.count_nonzero(found.C)),
            "Known: log det CCᵀ": number(found.known, 3),
            "Left: tr log(I + E)": number(found.left, 3),
            "Their sum, log det Q": bold(number(found.known + found.left, 3)),
            "Scatter of one probe": number(found.scatter, 3),
        }
        return table([], rows.items(), "facts")

    return Mechanism(
        [tolerance],
        [
            Plot(_ENTRIES["Q"], [], lambda: factors[0].Q),
            Plot(_ENTRIES["C"], [tolerance], lambda i: factors[i].C),
            Plot(_ENTRIES["E"], [tolerance], lambda i: factors[i].E),
            Text("The split", [tolerance], facts),
        ],
    )


def _entries(matrix: np.ndarray) -> Picture:
    sizes, n = np.log10(np.where(np.abs(matrix) > 10.0**_FAINTEST, np.abs(matrix), np.nan)), len(matrix)
    return Picture((0, n), (n, 0), {}, raster=Raster(sizes, _FAINTEST, 0))


def colouring(found: Colourings) -> Mechanism:
    knobs = [
        Knob("Colours", list(map(str, COLOURS)), 1),
        Knob("Choose them", ["At random", "Neighbours apart"], kind="buttons"),
    ]

    def chosen(i: int, is_apart: int) -> tuple[Colouring, np.ndarray]:
        one = (found.apart if is_apart else found.at_random)[i]
        return one, one.colours == one.colours[SIDE // 2, SIDE // 2]

    def the_grid(i: int, is_apart: int) -> str:
        one, shared = chosen(i, is_apart)
        rows = [
            [
                cell(str(c + 1), f"hsl({210 + 360 * c // COLOURS[i]} 75% 50%)", 1, mark)
                for c, mark in zip(*row, strict=True)
            ]
            for row in zip(one.colours.tolist(), shared, strict=True)
        ]
        gain = tag("p", "Gain on plain probes, at equal cost: ", bold(brief(one.gain)))
        return caption("Outlined: the points that share the centre's probe.") + grid(rows) + gain

    def from_centre(i: int, is_apart: int) -> str:
        _, shared = chosen(i, is_apart)
        entries = 100 * found.from_centre
        entries[SIDE // 2, SIDE // 2] = np.nan
        share = np.nansum(entries[shared] ** 2) / np.nansum(entries**2)
        noise = tag("p", "The outlined ones hold ", bold(f"{share:.1%}"), " of their squares.")
        return (
            caption("In hundredths. Only the outlined ones make noise.")
            + heat_map(entries, 15, shared, decimals=0)
            + noise
        )

    return Mechanism(
        knobs, [Text("The grid", knobs, the_grid), Text("Lᵢⱼ, from the centre", knobs, from_centre)]
    )


def control_variate(found: Scatter) -> Mechanism:
    slope = Knob("Slope b", [f"{b:g}" for b in _SLOPES])
    return Mechanism(
        [slope], [Plot(chart, [slope], lambda i: (found, _SLOPES[i])) for chart in (_SCATTER, _CORRECTED)]
    )


def _scatter(subject: tuple[Scatter, float]) -> Picture:
    (f, x, truth), b = subject
    ends = span([x])
    layers: Layers = {
        "gaps": [segment(at, (value, truth + b * at), colour=GREY) for at, value in zip(x, f, strict=True)],
        "line": [segment(ends, tuple(truth + b * end for end in ends), colour=ORANGE)],
        "dots": [{"x": x, "y": f, "colour": BLUE}],
    }
    return Picture(ends, span([f]), layers)


def _corrected(subject: tuple[Scatter, float]) -> Picture:
    (f, x, truth), b = subject
    corrected, end = f - b * x, 1.15 * len(f)
    layers: Layers = {
        "truth": [segment((0, end), truth)],
        "dots": [{"x": np.arange(1, len(f) + 1), "y": corrected, "colour": BLUE}],
        "name": [words("exact", end, truth)],
    }
    gain = brief(f.var() / corrected.var())
    text = f"Scatter {brief(corrected.std())}. The variance is cut by a factor of " + bold(gain) + "."
    return Picture((0, end), span([f, f - _SLOPES[-1] * x]), layers, text)


_ENTRIES = {
    name: Chart(
        title,
        "Colour: log₁₀ of an entry's size.",
        "column",
        "row",
        {},
        _entries,
        has_raster=True,
        has_colour_bar=True,
        is_inked=True,
    )
    for name, title in {"Q": "Q, of a 6 × 6 grid", "C": "The factor C", "E": "What is left, E"}.items()
}
_SCATTER = Chart(
    "Two numbers from each probe",
    "The grey gaps, from the line of slope b, are the noise that is left.",
    "cheap: x = zᵀQz − tr Q",
    "wanted: zᵀLz",
    {"gaps": Layer("lines", {"line_width": 1}), "line": LINES, "dots": _DOTS},
    _scatter,
)
_CORRECTED = Chart(
    "After the correction",
    "",
    "probe",
    "zᵀLz − b x",
    {"truth": DASHED, "dots": _DOTS, "name": WORDS_BEFORE},
    _corrected,
)
