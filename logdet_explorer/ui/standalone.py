"""What a page that is opened from a file is made of."""

from __future__ import annotations

from html import escape

from bokeh.resources import Resources


def document(title: str, head: str, body: str) -> str:
    """`title` is text, and the rest markup."""
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title>{head}</head><body>{body}</body></html>"
    )


def bokeh_script() -> str:
    return "\n".join(Resources("inline", components=["bokeh"]).js_raw)


def inert(json_text: str) -> str:
    """JSON that cannot close the script element which holds it."""
    return json_text.replace("<", "\\u003c")
