"""The Explorer: one object that is both the served page and the notebook widget."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import panel as pn

from ...model.host import Host
from ...model.live import LiveRun, prepare_kernels
from ...model.problem import Problem
from ...model.store import EVERYTHING, Store
from ...readers import open_source
from ...runs.snapshot import Results
from ..hosts import session
from ..hosts.housekeeping import release_memory_soon
from ..tabs import TABS
from .displays import Display, InlineDisplay, ServedDisplay
from .state import PageState


class Explorer(PageState, pn.viewable.Viewer):
    """The dashboard. Display it in a notebook cell, or call `.servable()`.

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
    """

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
        if unknown := params.keys() - type(self).param:
            raise TypeError(f"Explorer has no setting {min(unknown)!r}. It takes {', '.join(EVERYTHING)}.")
        if isinstance(settings.get("methods"), str):
            settings["methods"] = [settings["methods"]]
        prepare_kernels()
        self._document = session.served_document()
        model = Store(host or (Host.from_environment() if self._document else Host.notebook()))
        if Q is not None:
            model.use(_checked_problem(Q))
        model.param.update(**settings)
        super().__init__(model, names, **params)
        self._live = self.jobs.get("live") or LiveRun(model)
        self._displays: list[Display] = []
        if self._document is not None:
            self.follow(session.opening_query())
            session.prepare(self._document)
            pn.state.on_session_destroyed(self._leave)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in EVERYTHING:
            raise AttributeError(f"Settings are on the model: set explorer.model.{name}.")
        super().__setattr__(name, value)

    def load(self, Q: Any) -> None:
        """Switch to another matrix, operator or file. A bad one raises MatrixError, and changes nothing."""
        self.model.use(_checked_problem(Q))

    @property
    def results(self) -> Results:
        """Each chosen method's latest snapshot, however far the replay has got. See also `wait`."""
        self._live.poll()
        return Results({} if self._live.latest is None else self._live.latest.results)

    def wait(self, timeout: float | None = None) -> Results:
        """The results for the current settings, once they are complete."""
        return Results(self._live.wait(timeout).results)

    def close(self) -> None:
        """Stop all work and drawing."""
        while self._displays:
            self._displays.pop().close()
        for job in (self.opener, self.other_answer, self._live, *self.jobs.values()):
            job.active = False

    def __panel__(self) -> pn.viewable.Viewable:
        display = InlineDisplay(self) if self._document is None else ServedDisplay(self, self._document)
        self._displays = [*(other for other in self._displays if not other.ticker.stopped), display]
        return display.screen

    def _leave(self, session: Any) -> None:
        self.close()
        release_memory_soon()


def _checked_problem(Q: Any) -> Problem:
    if isinstance(Q, str | os.PathLike):
        Q = Problem.from_file(open_source(Q), os.fspath(Q))
    problem = Q if isinstance(Q, Problem) else Problem.from_memory(Q)
    _ = problem.operand
    return problem
