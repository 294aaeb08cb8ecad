"""Each method's colour and marker, and the markup that shows them in a caption or a table."""

from __future__ import annotations

import functools

from markupsafe import Markup

from ...estimators.registry import METHODS
from ..markup import tag

GREY = "#8a8f98"
# After Okabe and Ito. No two methods differ by colour alone.
_COLOURS: tuple[str, ...] = (
    "#2a86d1",
    "#62b5e8",
    "#e69f00",
    "#cc4415",
    "#cc79a7",
    "#009e73",
    GREY,
    "#a98b4f",
)
_COLOURS += ("#8a63d2", "#1aa7b5", "#d6578c", "#7f9c1f", "#b06a3b")
_OUTLINES = {  # Bokeh's markers, drawn in a box of 12 by 12
    "circle": "M6 1a5 5 0 1 0 .01 0z",
    "plus": "M4 0h4v4h4v4h-4v4h-4v-4h-4v-4h4z",
    "square": "M1.5 1.5h9v9h-9z",
    "triangle": "M6 .5l6 10.5h-12z",
    "inverted_triangle": "M6 11.5l6-10.5h-12z",
    "diamond": "M6 0l4.5 6-4.5 6-4.5-6z",
    "hex": "M3 .8h6l3 5.2-3 5.2h-6l-3-5.2z",
    "star": "M6 0l1.6 4.2 4.4.3-3.4 2.8 1.1 4.4-3.7-2.4-3.7 2.4 1.1-4.4-3.4-2.8 4.4-.3z",
    "square_pin": "M.5 .5q5.5 3.5 11 0q-3.5 5.5 0 11q-5.5-3.5-11 0q3.5-5.5 0-11z",
    "triangle_pin": "M6 0q1 7 6 11q-6-3-12 0q5-4 6-11z",
}
# The two methods that draw no probes lend theirs to rivals. Contour has the numbers of SLQ, and its marker.
_MARKERS = (*list(_OUTLINES)[:8], *list(_OUTLINES)[6:], "circle")


def look_of(method: str, note: str = "") -> dict[str, str]:
    """The colour, marker and label of a method's series."""
    turn = list(METHODS).index(method)
    marker = _MARKERS[(turn + turn // len(_MARKERS)) % len(_MARKERS)]
    return {"colour": _COLOURS[turn % len(_COLOURS)], "marker": marker, "label": METHODS[method].label + note}


@functools.cache
def swatch(method: str, label: str = "") -> Markup:
    """A method's marker, and its name or this `label`."""
    look = look_of(method)
    outline = tag("path", fill=look["colour"], d=_OUTLINES[look["marker"]])
    picture = tag("svg.swatch", outline, viewBox="0 0 12 12", aria_hidden=True)
    return tag("span.keyed", picture, label or look["label"])


def key(kind: str, label: str) -> Markup:
    """A sample of a line or band, with its label."""
    return tag("span.keyed", tag(f"span.key.{kind}"), label) + " "


def brief(value: float) -> str:
    """Two significant digits, written out unless the number is very large or small."""
    rounded = float(f"{value:.2g}")
    return (f"{rounded:,g}" if 1e-4 <= abs(rounded) < 1e6 else f"{rounded:.2g}").replace("-", "−")
