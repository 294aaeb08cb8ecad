"""Every use in Python of Panel's and Bokeh's private names. Run the browser tests after an upgrade.

The names with an underscore in `screen.py` are not private: Panel documents them for custom components.
"""

from __future__ import annotations

import functools
import socket
from typing import Any
from urllib.parse import quote

import panel as pn
from bokeh.models import ImportedStyleSheet
from panel.io.resources import CDN_DIST, DIST_DIR, LOCAL_DIST
from tornado.iostream import IOStream


def adopt(server: Any, connection: socket.socket) -> None:
    """Have a Bokeh server answer a connection that it did not accept itself."""
    server._http.handle_stream(IOStream(connection), connection.getpeername())


def is_displayed(component: Any) -> bool:
    """False once the notebook output that showed it has been cleared.

    Under ipywidgets, as in VS Code, an output also goes when it is scrolled away, and may come back.
    """
    return bool(component._models) or pn.config.comms != "default"


def follow_documents(component: Any) -> None:
    """Under ipywidgets the models move to a document that Panel does not know, and miss its messages."""
    for ref, (model, _) in component._models.items():
        match pn.state._views.get(ref):
            case (view, root, _, None) if model.document is not None:
                pn.state._views[ref] = view, root, model.document, None


def drop(component: Any) -> None:
    """Let go of a component whose output has gone without Panel being told."""
    for ref, (model, _) in list(component._models.items()):
        pn.state._views.pop(ref, None)
        component._cleanup(model)


def embed_style_sheets() -> None:
    """In a notebook Panel may link its style sheets to a CDN, even with inline scripts. Use its copies."""
    if _embed not in pn.viewable.Viewable._preprocessing_hooks:
        pn.viewable.Viewable._preprocessing_hooks.append(_embed)


def _embed(_: Any, model: Any) -> None:
    for sheet in model.select({"type": ImportedStyleSheet}):
        if sheet.url.startswith(CDN_DIST):
            name = sheet.url.removeprefix(CDN_DIST).partition("?")[0]
            sheet.url = _as_data(name)
            _keep_for_updates(sheet, name)


def _keep_for_updates(sheet: ImportedStyleSheet, name: str) -> None:
    """When a pane changes, Panel 1.9 seeks its sheet by a server's path, and failing that links the CDN."""
    for known in pn.state._stylesheets.values():
        if sheet in known.values():
            known[LOCAL_DIST + name] = sheet


def katex_script() -> str:
    """The copy that Panel ships."""
    (path,) = (DIST_DIR / "bundled" / "katex").glob("*/dist/katex.min.js")
    return path.read_text(encoding="utf-8")


@functools.cache
def _as_data(name: str) -> str:
    return "data:text/css," + quote((DIST_DIR / name).read_text(encoding="utf-8"))
