"""The knobs and parts of the figures that the browser computes by itself."""

from __future__ import annotations

from ...lessons.mechanisms.handled import COLOURS, LOOSE, Eigenbasis, Grid, Scatter
from .mechanism import Handle, Handled, Knob, counted

_AXIS = 0.01, 1000.0


def eigenvalues(basis: Eigenbasis) -> Handled:
    starts = {"γ": 1.0, "Crowd from": 0.7, "Crowd to": 1.5}
    starts |= {f"λ{k + 1}": 10.0 * 2**k for k in range(LOOSE)}
    handles = [Handle(label, *_AXIS, start, is_log=True) for label, start in starts.items()]
    return Handled([counted("Depth", 10, 4), *handles], ["Lanczos", "Deflation"], basis._asdict())


def colouring(grid: Grid) -> Handled:
    knobs = [
        Knob("Colours", list(map(str, COLOURS)), COLOURS.index(4)),
        Knob("Start from", ["Random", "Blank", "Library"], kind="buttons"),
    ]
    return Handled(knobs, ["The grid", "The noise"], grid._asdict())


def control_variate(scatter: Scatter) -> Handled:
    return Handled([Handle("Slope b", -0.25, 0.75, 0.0)], ["The line", "Corrected"], scatter._asdict())
