"""Letting go of what a notebook cell showed before it was run again. JupyterLab does not tell the kernel."""

from __future__ import annotations

import sys

import panel as pn

_shown: dict[str, tuple[str, list[pn.viewable.Viewable]]] = {}  # by cell: its latest run, and what that shows


def take_over_cell(root: pn.viewable.Viewable) -> None:
    """Note that the running cell shows `root`, and drop what its earlier runs showed."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    if (cell := request.get("metadata", {}).get("cellId")) is None:
        return
    run = request["header"]["msg_id"]
    earlier, roots = _shown.get(cell, (run, []))
    if earlier != run:
        while roots:
            _drop(roots.pop())
    _shown[cell] = run, [*roots, root]


def _drop(root: pn.viewable.Viewable) -> None:
    for ref, (model, _) in list(root._models.items()):
        pn.state._views.pop(ref, None)
        root._cleanup(model)
