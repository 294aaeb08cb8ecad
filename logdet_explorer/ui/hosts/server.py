"""Serving the page from the command line."""

from __future__ import annotations

import webbrowser
from collections.abc import Sequence

import panel as pn
from bokeh.settings import settings

from ...model.host import Host
from ...model.problem import Problem
from ...readers import MatrixFile
from ..page.explorer import Explorer
from .origins import allowed_origins, bracketed

TITLE = "log det explorer"


def serve(
    file: MatrixFile | None = None,
    *,
    host: Host | None = None,
    address: str = "127.0.0.1",
    port: int = 5006,
    origins: Sequence[str] = (),
    show: bool = True,
) -> None:
    """Serve until interrupted. `origins` are the other names, as "name:port", that visitors reach it by."""
    problem = None if file is None else Problem.from_file(file, file.name)
    if problem is not None:
        _ = problem.operand  # refuse a bad matrix now, not on each visitor's page
    # Bokeh's own option refuses an IPv6 address, which this setting takes.
    settings.allowed_ws_origin = allowed_origins(address, port, [*origins, *settings.allowed_ws_origin()])
    server = pn.serve(
        lambda: Explorer(problem, host=host or Host()),
        address=address.strip("[]"),
        port=port,
        location=False,
        start=False,
        show=False,
        verbose=False,
        title=TITLE,
        check_unused_sessions_milliseconds=5000,
    )
    url = f"http://{'localhost' if address in ('0.0.0.0', '::') else bracketed(address)}:{port}"
    print(f"The explorer is at {url}. Press Ctrl-C to stop it.", flush=True)
    server.start()
    if show:
        server.io_loop.add_callback(webbrowser.open, url)
    server.io_loop.start()
