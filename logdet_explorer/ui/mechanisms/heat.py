"""A small matrix as a table of numbers, each tinted by its sign and size."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..markup import minus, tag
from ..plots.looks import look_of

BLUE, ORANGE, GREEN = (look_of(method)["colour"] for method in ("slq", "osa-iop", "probing"))
_STRONGEST = 55  # per cent of tint, under which the number can still be read


def number(value: float, decimals: int = 2) -> str:
    return minus(f"{value:z.{decimals}f}")


def cell(text: str, colour: str, strength: float, is_marked: bool = False) -> str:
    tint = f"--hue:{colour};--tint-share:{round(_STRONGEST * min(1.0, strength))}%"
    return tag("td", text, style=tint, data_marked=bool(is_marked))


def grid(rows: Sequence[Sequence[str]], head: str = "") -> str:
    return tag("table.heat", head, *(tag("tr", *row) for row in rows))


def heat_map(
    values: np.ndarray, largest: float, marked: np.ndarray | None = None, head: str = "", decimals: int = 2
) -> str:
    """NaN is blank. `marked` cells get an outline, and `head` is a row of markup above."""
    marks = np.zeros(values.shape, bool) if marked is None else marked

    def entry(value: float, is_marked: bool) -> str:
        if math.isnan(value):
            return tag("td")
        return cell(number(value, decimals), BLUE if value > 0 else ORANGE, abs(value) / largest, is_marked)

    return grid([list(map(entry, *row)) for row in zip(values, marks, strict=True)], head)
