"""Living in a notebook: its scripts, its cells, its saved copy, and its interrupt button."""

from __future__ import annotations

import importlib.util
import os
import signal
import sys
import threading
import uuid
import weakref
from collections.abc import Callable
from typing import Any

import panel as pn
from panel.io.notebook import load_notebook

from ..markup import tag
from ..plots.elements import holoviews
from ..standalone import json_script
from . import marimo
from .internals import embed_style_sheets

_carrier: tuple[str | None, str] | None = None  # the cell whose output holds the scripts, and its run
_shown: dict[str, tuple[str, list[Callable[[], None]]]] = {}  # by cell: its latest run, and how to end that
_interruptible: list[weakref.WeakMethod[Callable[[], None]]] = []


def _kernel_shell() -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def _request() -> dict[str, Any]:
    return getattr(_kernel_shell(), "parent_header", None) or {}


def _cell_and_run() -> tuple[str | None, str]:
    request = _request()
    return request.get("metadata", {}).get("cellId"), request.get("header", {}).get("msg_id", "")


def is_unattended() -> bool:
    """Whether a program runs this notebook, as nbconvert does. Nobody will then wait for a late result."""
    return _request().get("content", {}).get("allow_stdin") is False


def is_voila() -> bool:
    """Voilà runs a notebook for each visitor, who is then not its owner."""
    return "VOILA_KERNEL_ID" in os.environ or "VOILA_PREHEAT" in os.environ


def carry_scripts() -> None:
    """Write the plotting scripts into this cell's output, so that the notebook needs no network.

    They take megabytes, so one cell carries them, and writes them again only when it is run again.
    """
    global _carrier
    if marimo.is_marimo():
        marimo.use_own_scripts()
    cell, run = _cell_and_run()
    if _kernel_shell() is None or (
        _carrier is not None and (cell is None or cell != _carrier[0] or run == _carrier[1])
    ):
        return
    from IPython.utils.capture import capture_output

    if _carrier is None:
        with capture_output(stdout=False, stderr=False):  # each would write a copy or two of its own
            hv = holoviews()
            backend = hv.Store.current_backend
            hv.extension(*dict.fromkeys([backend, "bokeh"]), inline=True, logo=False)
            pn.extension("katex", inline=True)
        embed_style_sheets()
        if is_voila():
            _use_ipywidgets()
    load_notebook(inline=True, enable_mathjax=False)
    _carrier = cell, run


def _use_ipywidgets() -> None:
    """Theirs are the only messages that Voilà passes on."""
    if importlib.util.find_spec("jupyter_bokeh"):
        pn.config.comms = "ipywidgets"  # type: ignore[misc]  # Panel sets it through __setattr__
        return
    from IPython.display import HTML, display

    advice = "Under Voilà the controls work only with jupyter_bokeh. Install it, and start Voilà again."
    display(HTML(str(tag("p", advice, role="alert"))))


def take_over_cell(end: Callable[[], None]) -> None:
    """End what this cell showed when it last ran, of which JupyterLab tells the kernel nothing."""
    cell, run = _cell_and_run()
    if cell is None:
        return
    earlier, ends = _shown.get(cell, (run, []))
    while ends and earlier != run:
        ends.pop()()
    _shown[cell] = run, [*ends, end]


class SavedCopy:
    """An output beside the widget, for the notebook to save: the latest frame, and a plain table."""

    def __init__(self) -> None:
        self.element_id = f"logdet-{uuid.uuid4().hex}"
        self._handle: Any = None

    def write(self, frame: str, table: str) -> None:
        if _kernel_shell() is None:
            return
        from IPython.display import HTML, display

        copy = HTML(str(tag("div", table, json_script(frame), id=self.element_id)))
        if self._handle is None:
            self._handle = display(copy, display_id=True)
        else:
            self._handle.update(copy)


def on_interrupt(stop: Callable[[], None]) -> None:
    """Call this method whenever the kernel is interrupted, for as long as its object lives."""
    shell = _kernel_shell()
    if shell is None:
        return
    if not _interruptible:
        shell.events.register("post_run_cell", _after_cell)
    _interruptible.append(weakref.WeakMethod(stop))


def hear_interrupts_while_idle() -> None:
    """Call between cells. The kernel ignores an interrupt then, and restores this handler after each cell."""
    is_main = threading.current_thread() is threading.main_thread()
    if _interruptible and is_main and signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, _interrupt)


def _after_cell(result: Any) -> None:
    if isinstance(getattr(result, "error_in_exec", None), KeyboardInterrupt):
        _interrupt()


def _interrupt(*_: Any) -> None:
    for reference in _interruptible:
        if (stop := reference()) is not None:
            stop()
