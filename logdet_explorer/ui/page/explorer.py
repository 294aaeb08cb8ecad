"""The Explorer: one object that is both the served page and the notebook widget."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import Any

import panel as pn
import param

from ...model.host import Host
from ...model.live import LiveRun, prepare_kernels
from ...model.problem import Problem
from ...model.store import EVERYTHING, Store
from ...readers import open_source
from ...runs.snapshot import Results
from ..hosts import marimo, notebook, session
from ..hosts.housekeeping import release_memory_soon
from ..parts.follower import Follower
from ..parts.live_plots import LivePlots
from ..parts.widgets import widget_for
from ..tabs import TABS
from ..tabs.downloads import frame_html
from .displays import Display, InlineDisplay, ServedDisplay
from .state import PageState


class _LatestResults(param.Parameter):
    """Reading it looks for news, since a script has no event loop to do that."""

    def __get__(self, explorer: Any, owner: Any = None) -> Any:
        is_ready = explorer is not None and hasattr(explorer, "_follower")
        return explorer._latest_results() if is_ready else super().__get__(explorer, owner)


class Explorer(PageState, pn.viewable.Viewer):
    """The dashboard. Display it in a notebook cell, or call `.servable()`.

    To build your own instead, take its parts: `live_plot`, `widget` and `param.results`.

    Parameters
    ----------
    Q
        A matrix or operator, as for `logdet`, or a path. Without one, it opens on an example.
        A matrix is copied, so call `load` again after changing it.
    tabs
        The tabs to include, by name; by default all. One name embeds that tab alone.
    host
        What visitors may do. By default a served page reads no path and downloads nothing.
    **params
        `tab`, `theme` and `projector`, and any setting of `model`, such as `methods` or `m_vec`.

    Attributes
    ----------
    model
        The matrix and the settings, which can be read and set at any time: `explorer.model.m_vec = 60`.
    jobs
        Each tab's own settings and latest result, by the tab's name.
    results
        Each chosen method's latest snapshot. As a parameter, it can be watched while the run streams.
    error
        Why the run failed, or an empty string. `results` then keeps the last good ones.
    """

    results: Any = _LatestResults(Results(), constant=True)
    error: Any = param.String(constant=True)

    def __init__(
        self,
        Q: Any = None,
        *,
        tabs: str | Sequence[str] | None = None,
        host: Host | None = None,
        **params: Any,
    ) -> None:
        names = [tabs] if isinstance(tabs, str) else list(tabs or TABS)
        if not set(names) <= set(TABS):
            raise ValueError(f"tabs must be among {', '.join(TABS)}, not {tabs!r}.")
        settings = {name: params.pop(name) for name in EVERYTHING if name in params}
        if unknown := params.keys() - PageState.param:
            raise TypeError(f"Explorer has no setting {min(unknown)!r}. It takes {', '.join(EVERYTHING)}.")
        if isinstance(settings.get("methods"), str):
            settings["methods"] = [settings["methods"]]
        prepare_kernels()
        self._document = session.served_document()
        has_visitors = self._document is not None or notebook.is_voila()
        model = Store(host or (Host.from_environment() if has_visitors else Host.notebook()))
        if Q is not None:
            model.use(_checked_problem(Q))
        model.param.update(**settings)
        super().__init__(model, names, **params)
        self._live = self.jobs.get("live") or LiveRun(model)
        self._displays: list[Display] = []
        self._plots: LivePlots | None = None
        self._is_plotted = False
        self._published: Any = None  # the frame whose results the watchers have
        self._follower = Follower(self._live, self._is_followed, self._draw_parts)
        if self._document is not None:
            self.follow(session.opening_query())
            pn.state.on_session_destroyed(self._leave)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in EVERYTHING:
            raise AttributeError(f"Settings are on the model: set explorer.model.{name}.")
        super().__setattr__(name, value)

    def load(self, Q: Any) -> None:
        """Switch to another matrix, operator or file. A bad one raises MatrixError, and changes nothing."""
        self.model.use(_checked_problem(Q))

    def live_plot(self, name: str) -> Any:
        """A plot that follows the run as it streams, whether or not the page itself is shown.

        Parameters
        ----------
        name
            `"estimate"`, `"probes"`, `"variance"` or `"residual"`.

        Returns
        -------
        holoviews.DynamicMap
            It takes `.opts`, and overlays with other elements. In a script it shows the finished run.
        """
        self._plots = self._plots or LivePlots(self._live, self._before_plotting)
        plot = self._plots.plot(name)
        notebook.carry_scripts()
        return plot

    def widget(self, name: str, **params: Any) -> pn.widgets.Widget:
        """A stock Panel widget for a setting, which stays in step with the model and the page.

        Parameters
        ----------
        name
            Any setting of `model`. A slider's first place stands for `None`, where the setting may be that.
        **params
            For the widget, such as `label` or `width`.
        """
        widget = widget_for(self._live, name, **params)
        notebook.carry_scripts()
        if marimo.is_marimo():
            warnings.warn(marimo.WIDGET_ADVICE, stacklevel=2)
        return widget

    def wait(self, timeout: float | None = None) -> Results:
        """The results for the current settings, once they are complete."""
        try:
            return Results(self._live.wait(timeout).results)
        finally:
            if self._follower.has_loop:
                self._publish()
            else:
                self._live.skip_to_end()
                self._draw_parts()

    def close(self) -> None:
        """Stop all work and drawing."""
        self._follower.stopped, self.has_parts = True, False
        while self._displays:
            self._displays.pop().close()
        for job in (self.opener, self.other_answer, self._live, *self.jobs.values()):
            job.active = False

    def __panel__(self) -> pn.viewable.Viewable:
        display = InlineDisplay(self) if self._document is None else ServedDisplay(self, self._document)
        self._displays = [*(other for other in self._displays if not other.ticker.stopped), display]
        return display.screen

    def _display_(self) -> Any:
        """What marimo shows."""
        return marimo.saved_page(frame_html(self._live.wait()))

    def _latest_results(self) -> Results:
        self._follower.start()
        self._live.poll()
        return Results({} if self._live.latest is None else self._live.latest.results)

    def _is_followed(self) -> bool:
        watchers = (self.param.watchers.get(name, {}).get("value") for name in ("results", "error"))
        self.has_parts = self._is_plotted or any(watchers)
        return self.has_parts

    def _before_plotting(self) -> None:
        """Where no later frame would come, the first has to be of the finished run."""
        is_first, self._is_plotted = not self._is_plotted, True
        self._follower.start()
        can_stream = self._follower.has_loop and not marimo.is_marimo()
        if not can_stream or (is_first and notebook.is_unattended()):
            if not self._live.stopped:
                self._live.finish()
            self._live.skip_to_end()
            self._publish()

    def _draw_parts(self) -> None:
        if self._plots is not None:
            self._plots.redraw()
        self._publish()

    def _publish(self) -> None:
        changes: dict[str, Any] = {"error": self._live.error}
        if self._live.latest is not self._published:
            changes["results"], self._published = self._latest_results(), self._live.latest
        with param.edit_constant(self):
            self.param.update(changes)

    def _leave(self, session: Any) -> None:
        self.close()
        release_memory_soon()


def _checked_problem(Q: Any) -> Problem:
    if isinstance(Q, str | os.PathLike):
        Q = Problem.from_file(open_source(Q), os.fspath(Q))
    problem = Q if isinstance(Q, Problem) else Problem.from_memory(Q)
    _ = problem.operand
    return problem
