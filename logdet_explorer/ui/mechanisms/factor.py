"""An incomplete factor, and what it leaves."""

from __future__ import annotations

import numpy as np

from ...lessons.mechanisms.factor import TOLERANCES, Factor
from ..markup import bold
from ..plots.chart import LINES, POINTS, SHADE, WORDS, Chart, Layers, Picture, Raster, band, span, words
from .heat import BLUE, ORANGE, number
from .mechanism import Knob, Mechanism, Plot

_FAINTEST = -3  # the logarithm of the smallest entry that is drawn


def factor(factors: list[Factor]) -> Mechanism:
    tolerance = Knob("Drop tolerance", [f"{tolerance:g}" for tolerance in TOLERANCES], 1)
    return Mechanism(
        [tolerance],
        [
            Plot(_ENTRIES["Q"], [], lambda: factors[0].Q),
            Plot(_ENTRIES["C"], [tolerance], lambda i: factors[i].C),
            Plot(_ENTRIES["R"], [tolerance], lambda i: factors[i].R),
            Plot(_SPLIT, [tolerance], lambda i: (factors, i)),
        ],
    )


def _split(subject: tuple[list[Factor], int]) -> Picture:
    factors, i = subject
    at, chosen = np.arange(len(factors)), factors[i]
    known, left, scatter = np.array([(one.known, one.left, one.scatter) for one in factors]).T
    whole = known + left
    curves = [{"x": at, "y": known, "colour": ORANGE}, {"x": at, "y": whole, "colour": BLUE}]
    layers: Layers = {
        "scatter": [band(at, whole - scatter, whole + scatter, colour=BLUE)],
        "curves": [*curves],
        "chosen": [
            {**curve, "x": [i], "y": [values[i]]}
            for curve, values in zip(curves, (known, whole), strict=True)
        ],
        "names": [
            words("known part", 0.6, known[0] / 2 + known[1] / 2, colour=ORANGE),
            words("mean estimate ± scatter", 1.5, whole[0] - 2 * scatter[1], colour=BLUE),
        ],
    }
    text = f"Known {number(chosen.known)}, and probed {number(chosen.left)} "
    text += bold(f"± {number(chosen.scatter)}") + f". C has {np.count_nonzero(chosen.C)} entries."
    return Picture(span([at]), span([known, whole - scatter, whole + scatter]), layers, text)


def _entries(matrix: np.ndarray) -> Picture:
    sizes, n = np.log10(np.where(np.abs(matrix) > 10.0**_FAINTEST, np.abs(matrix), np.nan)), len(matrix)
    return Picture((0, n), (n, 0), {}, raster=Raster(sizes, _FAINTEST, 0))


_SPLIT = Chart(
    "The split",
    "",
    "drop tolerance",
    "log det",
    {"scatter": SHADE, "curves": LINES, "chosen": POINTS, "names": WORDS},
    _split,
    x_ticks={place: f"{tolerance:g}" for place, tolerance in enumerate(TOLERANCES)},
)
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
    for name, title in {"Q": "Q, of a 6 × 6 grid", "C": "The factor C", "R": "The remainder R"}.items()
}
