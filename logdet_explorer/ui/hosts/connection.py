"""Telling a visitor that the server has gone, since the page would otherwise just stand still."""

from __future__ import annotations

from typing import Any

from bokeh.models import CustomJS

_BANNER = """
if (!document.getElementById("connection-lost")) {
    const banner = Object.assign(document.createElement("a"), {id: "connection-lost", href: ""})
    banner.role = "alert"
    banner.textContent = "The connection to the server was lost. Click to reload; your settings are kept."
    banner.style = "position:fixed; inset:0 0 auto; z-index:9999; padding:14px; text-align:center;"
        + "background:#b3261e; color:white; font:600 16px system-ui; text-decoration:none"
    document.body.append(banner)
}
"""


def report_lost_connection(document: Any) -> None:
    document.js_on_event("connection_lost", CustomJS(code=_BANNER))
