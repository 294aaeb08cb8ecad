"""Living in marimo, which passes on no frame that is sent between the runs of its cells."""

from __future__ import annotations

import sys
from typing import Any

import panel as pn

from .internals import embed_style_sheets

ADVICE = (
    "marimo cannot stream, so this shows the finished run. To change it, set `explorer.model` from marimo's "
    "own controls in the cell that shows it, as in `explorer.model.m_vec = slider.value`. "
    "For the live page, run `logdet-explorer serve`."
)
WIDGET_ADVICE = (
    "In marimo a Panel widget changes the model, but moves no plot. Use one of marimo's own, and set "
    "explorer.model from its value in the cell that shows the plot."
)
_HEIGHT = "760px"


def is_marimo() -> bool:
    return "marimo" in sys.modules and sys.modules["marimo"].running_in_notebook()


def use_own_scripts() -> None:
    """Or marimo would load Bokeh and Panel from a CDN."""
    pn.config.inline = True  # type: ignore[misc]  # Panel sets it through __setattr__
    embed_style_sheets()


def saved_page(html: str) -> Any:
    marimo = sys.modules["marimo"]
    return marimo.vstack([marimo.callout(marimo.md(ADVICE), "info"), marimo.iframe(html, height=_HEIGHT)])
