"""Serving the page from the command line."""

from __future__ import annotations

from collections.abc import Sequence

import panel as pn

from ..matrices.readers import MatrixFile
from ..model.host import Host
from ..model.problem import Problem
from .explorer import Explorer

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
    names = ("localhost", "127.0.0.1", address)  # each is a different origin to a browser
    pn.serve(
        lambda: Explorer(problem, host=host or Host()),
        address=address,
        port=port,
        websocket_origin=[*(f"{name}:{port}" for name in names), *origins],
        show=show,
        title=TITLE,
        check_unused_sessions_milliseconds=5000,
    )
