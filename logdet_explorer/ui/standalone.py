"""What a page that is opened from a file is made of."""

from __future__ import annotations

from bokeh.resources import Resources
from markupsafe import Markup

from .markup import tag

_DOCUMENT = Markup(
    '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
    "<title>{title}</title>{head}</head><body>{body}</body></html>"
)


def document(title: str, head: str, body: str) -> str:
    return str(_DOCUMENT.format(title=title, head=head, body=body))


def bokeh_script() -> str:
    return "\n".join(Resources("inline", components=["bokeh"]).js_raw)


def own_code(element: str, code: str, **attributes: str) -> Markup:
    """A "script" or a "style", whose content a browser does not unescape. Never give it a user's text."""
    return tag(element, Markup(code), **attributes)  # noqa: S704


def json_script(json_text: str, **attributes: str) -> Markup:
    """Data for a script to read. It cannot close the element that holds it."""
    return own_code("script", json_text.replace("<", "\\u003c"), type="application/json", **attributes)
