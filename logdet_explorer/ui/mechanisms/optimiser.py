"""An optimiser on a noisy likelihood."""

from __future__ import annotations

import numpy as np

from ...lessons.mechanisms.optimiser import SEEDS, SHIFTS, Attempt, Attempts
from ..markup import bold, table
from ..plots.chart import DASHED, LINES, WORDS, WORDS_BEFORE, Chart, Layer, Layers, Picture, span, words
from ..plots.looks import brief
from .heat import BLUE, ORANGE, number
from .mechanism import Knob, Mechanism, Plot, Text, counted


def optimiser(found: Attempts) -> Mechanism:
    knobs = [Knob("Probes", ["Fresh each time", "Shared"], kind="buttons"), counted("Seed", SEEDS)]

    def chosen(is_shared: int, seed: int) -> tuple[Attempt, Attempt]:
        return (found.shared if is_shared else found.fresh)[seed], found.exact

    def facts(is_shared: int, seed: int) -> str:
        both = chosen(is_shared, seed)
        rows = [
            ["First slope, in log t", *(brief(one.first_slope) for one in both)],
            ["Evaluations", *(str(len(one.tried)) for one in both)],
            ["It ends at t =", *(bold(number(one.end)) for one in both)],
        ]
        return table(["", "estimated", "exact"], rows)

    return Mechanism(knobs, [Plot(_OBJECTIVE, knobs, chosen), Text("The optimiser", knobs, facts)])


def _objective(subject: tuple[Attempt, Attempt]) -> Picture:
    ours, exact = subject
    shifts, values = ours.tried.T
    end = values[abs(shifts - ours.end).argmin()]
    lift = 0.06 * np.ptp(exact.curve)
    layers: Layers = {
        "exact": [{"x": SHIFTS, "y": exact.curve, "label": "exact"}],
        "curve": [{"x": SHIFTS, "y": ours.curve, "colour": BLUE, "label": "estimated"}],
        "tried": [{"x": shifts, "y": values, "colour": ORANGE}],
        "end": [{"x": [ours.end], "y": [end], "colour": ORANGE}],
        "names": [words(" end", ours.end, end - lift, colour=ORANGE)],
        "other": [words("start  ", shifts[0], values[0], colour=ORANGE)],
    }
    return Picture(span([SHIFTS], log=True, margin=0), span([exact.curve], margin=0.1), layers)


_OBJECTIVE = Chart(
    "What the optimiser sees",
    "Solid: the estimate. Dashed: the exact value. Dots: the points that the optimiser tried.",
    "parameter t",
    "lower is better",
    {
        "exact": DASHED,
        "curve": LINES,
        "tried": Layer("points", {"size": 6}),
        "end": Layer("points", {"size": 16, "marker": "star"}),
        "names": WORDS,
        "other": WORDS_BEFORE,
    },
    _objective,
    log_x=True,
)
