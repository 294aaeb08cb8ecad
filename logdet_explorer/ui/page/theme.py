"""Colours, type sizes and style sheets. Nothing here is fetched from a network."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import panel as pn

from ...estimators.registry import METHODS

# After Okabe and Ito: distinct with any colour blindness, and visible on both backgrounds.
_COLOURS = ("#2a86d1", "#7cc4ee", "#e69f00", "#d9531e", "#cc79a7", "#009e73", "#8a8f98", "#a98b4f")
COLOURS = {name: _COLOURS[i % len(_COLOURS)] for i, name in enumerate(METHODS)}
CSS = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
FONT = "system-ui, Segoe UI, Roboto, Helvetica Neue, Arial, sans-serif"
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}
_SCROLL = """if (cb_obj.visible) setTimeout(() => {
    const shown = Bokeh.index.find_one(cb_obj)?.el, heading = with_heading && shown?.previousElementSibling
    for (const element of [shown, heading]) if (element) element.scrollIntoView({block: "nearest"})
}, 300)"""

_PALETTES = {
    "light": {"page": "#f3f5f8", "card": "#ffffff", "ink": "#1c2430", "muted": "#5b6676", "rule": "#dde2ea"}
    | {"accent": "#2f55b8", "tint": "#e9eefb", "warning": "#fff4d9", "error": "#fde7e4"},
    "dark": {"page": "#11151c", "card": "#1b212b", "ink": "#e7ebf1", "muted": "#a1acbc", "rule": "#333c4a"}
    | {"accent": "#8fb0ff", "tint": "#263149", "warning": "#3d3315", "error": "#4a2320"},
}
THEMES = tuple(_PALETTES)


@dataclass(frozen=True)
class Look:
    theme: str = "light"
    projector: bool = False

    @property
    def palette(self) -> dict[str, str]:
        return _PALETTES[self.theme]

    @property
    def text(self) -> int:
        """The size of body text, in pixels."""
        return 16 if self.projector else 13

    def styles(self) -> dict[str, str]:
        """For the outermost layout. CSS variables reach through every shadow root below it."""
        variables = {f"--ld-{name}": colour for name, colour in self.palette.items()}
        inherited = {"background": "var(--ld-page)", "color": "var(--ld-ink)", "color-scheme": self.theme}
        return variables | inherited | {"--ld-text": f"{self.text}px", "--ld-font": FONT}


def styled(component: Any, *classes: str) -> Any:
    """Give a Panel component the style sheet, and these classes from it."""
    component.param.update(stylesheets=[CSS], css_classes=[*component.css_classes, *classes])
    return component


def scroll_to_when_shown(component: Any, with_heading: bool = False) -> None:
    """If not all of it fits, `with_heading` keeps the component before it in view."""
    # Panel holds `args` for ever, so a component of ours among them would keep the whole session alive.
    component.jscallback(args={"with_heading": with_heading}, visible=_SCROLL)


class _TextOnly:
    """A pane that sends only its new text. Panel would resend its style sheets too, and restyle it."""

    def _update(self, ref: str, model: Any) -> None:
        model.text = self._get_properties(model.document)["text"]  # type: ignore[attr-defined]


class _Markup(_TextOnly, pn.pane.HTML):
    """Markup of ours."""


class Typeset(_TextOnly, pn.pane.LaTeX):
    """Markup of ours, with TeX in it."""


def html(markup: str = "", *classes: str, **params: Any) -> pn.pane.HTML:
    """A pane for markup of ours. Escape any text of the user's that goes into it."""
    return styled(_Markup(markup, **WIDE | params), *classes)


def notice(text: str, kind: str = "warning") -> str:
    """Markup for a sentence of plain text. `kind` is "error", "warning" or "info"."""
    return (
        f'<div class="notice {kind}" role="{"alert" if kind == "error" else "status"}">{escape(text)}</div>'
    )


def key(kind: str, label: str) -> str:
    """Markup for a sample of a line or band, with its label."""
    return f'<span class="keyed"><span class="key {kind}"></span>{label}</span> '


def swatch(method: str) -> str:
    """Markup for a method's colour and name."""
    dot = f'<span class="swatch" style="background:{COLOURS[method]}"></span>'
    return f'<span class="keyed">{dot}{escape(METHODS[method].label)}</span>'
