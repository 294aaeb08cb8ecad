"""The menu of how the page looks."""

from __future__ import annotations

from functools import partial
from typing import Any

from markupsafe import Markup

from ..markup import tag
from .controls import Controls


def view_menu(controls: Controls, look: Any) -> Markup:
    """`look` has a `theme` and a `projector`."""
    is_dark = look.theme == "dark"
    switch_projector = partial(setattr, look, "projector", not look.projector)
    switch_theme = partial(setattr, look, "theme", "light" if is_dark else "dark")
    buttons = (
        controls.button("Projector", switch_projector, pressed=look.projector),
        controls.button("Dark", switch_theme, pressed=is_dark),
    )
    return tag("details.view", tag("summary", "View"), tag("div.menu", *buttons))
