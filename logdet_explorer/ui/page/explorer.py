"""The Explorer: one object that is both the served page and the notebook widget."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import panel as pn
import param

from ...model.files import Opener
from ...model.host import Host
from ...model.links import Fields, apply_query, to_query
from ...model.live import LiveRun
from ...model.problem import Problem
from ...model.store import EVERYTHING, SETTINGS, Store
from ...readers import open_source
from ...runs.snapshot import Snapshot
from ..hosts.address import opening_query
from ..hosts.cells import take_over_cell
from ..hosts.connection import report_lost_connection
from ..hosts.housekeeping import release_memory_soon
from ..hosts.offline import embed_style_sheets, load_extensions
from ..tabs import TABS
from .theme import THEMES
from .view import View


class Explorer(pn.viewable.Viewer):
    """The dashboard. Display it in a notebook cell, or call `.servable()`.

    Parameters
    ----------
    Q
        A matrix or operator, as for `logdet`, or a path. Without one, it opens on an example.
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

    tab: Any = param.Selector(objects=list(TABS), doc="The tab that is shown. Only it computes.")
    theme: Any = param.Selector(objects=list(THEMES))
    projector = param.Boolean(False, doc="Large type and thick lines.")
    notices = param.List(doc="What was wrong with the link.")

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
        super().__init__(**{"tab": names[0], **params})
        self.param.tab.objects = names
        document = pn.state.curdoc
        self._is_served = document is not None and document.session_context is not None
        self.model = Store(host or (Host.from_environment() if self._is_served else Host.notebook()))
        if Q is not None:
            self.load(Q)
        self.model.param.update(**settings)
        self.opener = Opener(self.model)
        self.jobs = {name: TABS[name].job_class(self.model) for name in names}
        self._live = self.jobs.get("live") or LiveRun(self.model)
        self._views: list[View] = []
        load_extensions(self._is_served)
        self._opening = {key: getattr(owner, name) for key, (owner, name) in self._fields().items()}
        if self._is_served:
            self.follow(opening_query())
            report_lost_connection(document)
            pn.state.on_session_destroyed(self._leave)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in EVERYTHING:
            raise AttributeError(f"Settings are on the model: set explorer.model.{name}.")
        super().__setattr__(name, value)

    def load(self, Q: Any) -> None:
        """Switch to another matrix, operator or file. A bad one raises MatrixError, and changes nothing."""
        if isinstance(Q, str | os.PathLike):
            Q = Problem.from_file(open_source(Q), os.fspath(Q))
        problem = Q if isinstance(Q, Problem) else Problem("Your matrix", Q)
        _ = problem.operand  # checks it
        self.model.use(problem)

    @property
    def results(self) -> dict[str, Snapshot]:
        """Each chosen method's latest snapshot, however far the replay has got. See also `wait`."""
        self._live.poll()
        return {} if self._live.latest is None else self._live.latest.results

    def wait(self, timeout: float | None = None) -> dict[str, Snapshot]:
        """The results for the current settings, once they are complete."""
        return self._live.wait(timeout).results

    def link(self) -> str:
        """The URL query that reproduces this screen."""
        fields = self._fields()
        moved = [key for key, (owner, name) in fields.items() if getattr(owner, name) != self._opening[key]]
        return to_query(fields, always=("tab", "example", "methods", *SETTINGS, *moved))

    def follow(self, link: str) -> None:
        """Show what a URL query describes. Whatever it leaves out goes back to how the page opened."""
        self.notices = apply_query(self._fields(), link, self._opening)

    def activate(self, watched: bool) -> None:
        """Let the shown tab compute, if anyone is watching, and no other."""
        for name, job in self.jobs.items():
            if job.active != (watched and name == self.tab):
                job.active = not job.active

    def close(self) -> None:
        """Stop all work and drawing."""
        for job in (self.opener, self._live, *self.jobs.values()):
            job.active = False
        while self._views:
            self._views.pop().ticker.stop()

    def __panel__(self) -> pn.viewable.Viewable:
        view = View(self, self._is_served)
        if not self._is_served:
            embed_style_sheets(view.root)
            take_over_cell(view.root)
        self._views.append(view)
        view.ticker.start()
        return view.root

    def _forget(self, view: View) -> None:
        """Its cell has been cleared or run again. With no view left, work stops until `wait` asks for it."""
        self._views = [other for other in self._views if other is not view]
        if not self._views:
            self.activate(False)

    def _leave(self, session: Any) -> None:
        self.close()
        release_memory_soon()

    def _fields(self) -> Fields:
        fields: dict[str, Any] = {name: (self, name) for name in ("tab", "theme", "projector")}
        fields |= {name: (self.model, name) for name in EVERYTHING if name != "own"}
        for tab, job in self.jobs.items():
            fields |= {f"{tab}.{name}": (job, name) for name in (*job.inputs, *job.linked)}
        return fields
