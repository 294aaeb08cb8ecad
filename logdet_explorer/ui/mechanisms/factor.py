"""An incomplete factor, and what it leaves."""

from __future__ import annotations

import numpy as np

from ...lessons.mechanisms.factor import TOLERANCES, Factor
from ..markup import bold, table
from ..plots.chart import (
    Chart,
    Picture,
    Raster,
)
from .heat import number
from .mechanism import Knob, Mechanism, Plot, Text

_FAINTEST = -3  # the logarithm of the smallest entry that is drawn


def factor(factors: list[Factor]) -> Mechanism:
    tolerance = Knob("Drop tolerance", [f"{tolerance:g}" for tolerance in TOLERANCES], 1)

    def facts(i: int) -> str:
        found = factors[i]
        rows = {
            "Entries of C": str(np.count_nonzero(found.C)),
            "Known: log det CCᵀ": number(found.known, 3),
            "Left: tr log(I + R)": number(found.left, 3),
            "Their sum, log det Q": bold(number(found.known + found.left, 3)),
            "Scatter of one probe": number(found.scatter, 3),
        }
        return table([], rows.items(), "facts")

    return Mechanism(
        [tolerance],
        [
            Plot(_ENTRIES["Q"], [], lambda: factors[0].Q),
            Plot(_ENTRIES["C"], [tolerance], lambda i: factors[i].C),
            Plot(_ENTRIES["R"], [tolerance], lambda i: factors[i].R),
            Text("The split", [tolerance], facts),
        ],
    )


def _entries(matrix: np.ndarray) -> Picture:
    sizes, n = np.log10(np.where(np.abs(matrix) > 10.0**_FAINTEST, np.abs(matrix), np.nan)), len(matrix)
    return Picture((0, n), (n, 0), {}, raster=Raster(sizes, _FAINTEST, 0))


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
