"""How a plot is declared. A `Chart` has what never changes, and makes a `Picture` of the data at hand."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

Series = Mapping[str, Any]  # "x" and "y", and optionally "colour", "marker" and "label"
Layers = dict[str, list[Series]]
Range = tuple[float, float]
_LARGEST_LOG = math.log(sys.float_info.max) - 5  # leaves room for a tick beyond the end


@dataclass(frozen=True)
class Layer:
    """`kind` is "lines", "areas" (closed outlines), "points" or "words". `style` has Bokeh's properties."""

    kind: str
    style: Mapping[str, Any] = field(default_factory=dict)
    hover: bool = False


DASHED = Layer("lines", {"line_dash": [7, 4], "line_width": 1.3}, hover=True)
DOTTED = Layer("lines", {"line_dash": [1, 4], "line_cap": "round", "line_width": 1.6}, hover=True)
LINES, POINTS = Layer("lines", hover=True), Layer("points", hover=True)
SHADE, SOLID = Layer("areas", {"fill_alpha": 0.3}), Layer("areas", {"fill_alpha": 0.8})
WORDS, WORDS_BEFORE = (Layer("words", {"text_align": side}) for side in ("left", "right"))


class Raster(NamedTuple):
    """An image under the layers, which fills the picture's ranges with square cells."""

    values: np.ndarray  # its first row lies at zero; NaN is blank
    low: float
    high: float


@dataclass(frozen=True)
class Picture:
    x: Range
    y: Range
    layers: Mapping[str, Sequence[Series]]
    caption: str | None = None  # in place of the chart's
    row_names: Sequence[str] = ()  # of y = 0, −1, −2, …, in place of the y axis's numbers
    raster: Raster | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """`draw` gives None for a subject that has nothing to show."""

    title: str
    caption: str
    x_label: str
    y_label: str
    layers: Mapping[str, Layer]
    draw: Callable[[Any], Picture | None]
    log_x: bool = False
    log_y: bool = False
    x_ticks: Mapping[float, str] | None = None
    has_raster: bool = False
    has_colour_bar: bool = False
    is_inked: bool = False  # whether a raster's low values fade into the paper


def band(x: Any, low: Any, high: Any, **look: Any) -> Series:
    """The series for an "areas" layer between two curves."""
    return {"x": np.concatenate([x, x[::-1]]), "y": np.concatenate([low, high[::-1]]), **look}


def segment(x: Any, y: Any, **look: Any) -> Series:
    """A straight line. One of `x` and `y` is a pair of ends, and the other a pair or a single value."""
    x, y = (ends if isinstance(ends, tuple) else (ends, ends) for ends in (x, y))
    return {"x": x, "y": y, **look}


def words(label: str, x: float, y: float, **look: Any) -> Series:
    """The series for a "words" layer: a label that stands on this point."""
    return {"x": [x], "y": [y], **look, "label": label}


def markers_along(lines: Sequence[Series], count: int = 3) -> list[Series]:
    """A few points of each line, and its last. They are staggered, so that lines that overlap all show."""
    marked: list[Series] = []
    for turn, line in enumerate(lines):
        if last := len(line["x"]):
            shares = [(k + (turn + 1) / (len(lines) + 1)) / count for k in range(count)]
            at = sorted({*(int(share * (last - 1)) for share in shares), last - 1})
            marked.append({**line, "x": [line["x"][i] for i in at], "y": [line["y"][i] for i in at]})
    return marked


def rows_range(count: int) -> Range:
    """The y range for so many `row_names`."""
    return 0.45 - count, 0.55


def span(values: Iterable[Any], log: bool = False, margin: float = 0.06) -> Range:
    """An axis range around the values that can be drawn. It is never empty."""
    numbers = np.concatenate([np.empty(0), *(np.ravel(value) for value in values)])
    numbers = numbers[np.isfinite(numbers) & ((numbers > 0) | (not log))]
    if len(numbers) == 0:
        return (0.1, 10.0) if log else (0.0, 1.0)
    low, high = (math.log(end) if log else float(end) for end in (numbers.min(), numbers.max()))
    is_rounding = high - low < 1e-12 * abs(high)
    pad = max(margin * (high - low), 1e-3 * abs(high) * is_rounding, 0.3 * log) or 1.0
    if log:
        return math.exp(max(low - pad, -_LARGEST_LOG)), math.exp(min(high + pad, _LARGEST_LOG))
    return low - pad, high + pad
