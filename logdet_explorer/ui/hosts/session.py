"""A visitor's session on a server: the page around the explorer, and the link that they came by."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

import jinja2
import panel as pn
from bokeh.models import CustomJS
from panel.io.resources import LOCAL_DIST

# The notice stands before the scripts, so that it shows while a phone is still fetching them.
_PAGE = jinja2.Environment(autoescape=True).from_string("""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ title }}</title>
<link rel="icon" href="{{ dist_url }}images/favicon.ico">
<style>
html, body { height: 100%; margin: 0; }
#logdet-waiting { position: fixed; inset: 0; z-index: 9; display: grid; place-content: center; padding: 2em;
  text-align: center; background: #f3f5f8; color: #1c2430; font: 16px system-ui, sans-serif; }
</style>
</head>
<body>
<div id="logdet-waiting" role="status">
<h1>log det explorer</h1><p>Opening the page. There is no need to reload.</p>
</div>
<script>setTimeout(() => {
  const text = document.querySelector("#logdet-waiting p")
  if (text) text.textContent = "The page has not started. The network may be slow. Or the server may not "
    + "know this address: its log then says so, and its host should give the address with --origin."
}, 30000)</script>
{{ bokeh_css | safe }}{{ bokeh_js | safe }}
{% for doc in docs %}{% for root in doc.roots %}
<div id="{{ root.elementid }}" data-root-id="{{ root.id }}" style="display: contents"></div>
{% endfor %}{% endfor %}
{{ plot_script | safe }}
</body>
</html>""")
_LOST = """
if (!document.getElementById("connection-lost")) {
    const banner = Object.assign(document.createElement("a"), {id: "connection-lost", href: ""})
    banner.role = "alert"
    banner.textContent = "The connection to the server was lost. Click to reload; your settings are kept."
    banner.style = "position:fixed; inset:0 0 auto; z-index:9999; padding:14px; text-align:center;"
        + "background:#b3261e; color:white; font:600 16px system-ui; text-decoration:none"
    document.body.append(banner)
}
"""


def served_document() -> Any:
    """The document of the session being built, or None in a notebook or a script."""
    document = pn.state.curdoc
    return document if document is not None and document.session_context is not None else None


def prepare(document: Any) -> None:
    pn.extension("katex")
    document.template = _PAGE
    # Panel sets this as it writes the page. A session built later, at the socket, would turn to a CDN.
    document.template_variables.setdefault("dist_url", LOCAL_DIST)
    document.js_on_event("connection_lost", CustomJS(code=_LOST))


def is_connected(document: Any) -> bool:
    session = getattr(document.session_context, "session", None)
    return session is not None and session.connection_count > 0


def when_loaded(action: Callable[[], None]) -> None:
    """Once the visitor's browser has drawn the page, or now if there is no visitor.

    Panel 1.9 drops any change to a layout between the browser's fetching the page and that moment.
    """
    if served_document() is None:
        action()
    else:
        pn.state.onload(action)


def opening_query() -> str:
    """From the session's token, which holds it even if the session is built elsewhere, or built again."""
    arguments = pn.state.session_args.items()
    return urlencode([(key, _text(value)) for key, values in arguments for value in values])


def _text(value: bytes | str) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else value
