"""Keeping the page off the network."""

from __future__ import annotations

import functools
from typing import Any
from urllib.parse import quote

import panel as pn
from bokeh.models import ImportedStyleSheet
from panel.io.resources import CDN_DIST, DIST_DIR, LOCAL_DIST


def load_extensions(is_served: bool) -> None:
    """A server has its own copies of the scripts. A notebook gets them written into the cell's output."""
    if is_served:
        pn.extension("katex", "filedropper")
        # Panel sets this as it writes the page. A session built later, at the socket, would turn to a CDN.
        document: Any = pn.state.curdoc
        document._template_variables.setdefault("dist_url", LOCAL_DIST)
    else:
        pn.extension("katex", inline=True)


def embed_style_sheets(root: pn.viewable.Viewable) -> None:
    """In a notebook Panel links its style sheets to a CDN, even with inline scripts. Use its own copies."""

    def embed(_: Any, model: Any) -> None:
        for sheet in model.select({"type": ImportedStyleSheet}):
            if sheet.url.startswith(CDN_DIST):
                sheet.url = _as_data(sheet.url.removeprefix(CDN_DIST).partition("?")[0])

    root._hooks.append(embed)


@functools.cache
def _as_data(name: str) -> str:
    return "data:text/css," + quote((DIST_DIR / name).read_text(encoding="utf-8"))
