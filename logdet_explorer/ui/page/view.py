"""One display of an Explorer: the bar, the sidebar, and the tab that is shown."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import panel as pn

from ..hosts.address import Address
from ..hosts.ticker import Ticker
from ..tabs import TABS
from ..tabs.tab import Tab
from .controls import Controls
from .guide import guide
from .sidebar import shared_controls
from .theme import WIDE, Look, html, notice, styled

_INLINE_HEIGHT = 740
_INLINE_FIT = {"max-height": "max(600px, 100vh - 135px)"}
_FIRST_FRAME = "Waiting for the kernel. If this notice stays, as after a reload, run the cell again."
_LINK_SECONDS = 0.4  # of quiet before the address changes, so that a drag is one step of the history


class View:
    def __init__(self, explorer: Any, is_served: bool) -> None:
        self._explorer = explorer
        self._location = location = (
            Address(lambda link: self._dispatch(lambda: self._go_back(link))) if is_served else None
        )
        self._controls = controls = Controls()
        self._tabs: dict[str, tuple[Tab, pn.Column, Any]] = {}
        self._look: Look | None = None
        self._changed, self._touched_at, self._link = True, 0.0, explorer.link()

        self._shared = shared_controls(explorer.model, explorer.opener, controls)
        self._messages = html(visible=False)
        self._sidebar = styled(pn.Column(self._shared, sizing_mode="stretch_height", width=290), "sidebar")
        self._main = styled(pn.Column(self._messages, sizing_mode="stretch_both"), "main")
        body = pn.Row(self._sidebar, self._main, sizing_mode="stretch_both", styles={"min-height": "0"})
        size: dict[str, Any] = (
            {"sizing_mode": "stretch_both"}
            if location
            else {"sizing_mode": "stretch_width", "height": _INLINE_HEIGHT}
        )
        self.root = styled(pn.Column(self._bar(), body, margin=0, **size), "explorer")
        self.ticker = Ticker(self._poll, self._draw, self.root)
        self.root.extend(self.ticker.widgets + ([location.widget] if location else []))
        for owner in (explorer, explorer.model, *explorer.jobs.values()):
            owner.param.watch(self._mark, [name for name in owner.param if name != "name"])
        controls.dispatch = self._dispatch
        self._draw()
        if location is None:  # a notebook saves this first frame, and the next one removes the notice
            self._messages.param.update(object=notice(_FIRST_FRAME, "info"), visible=True)

    def _bar(self) -> pn.Row:
        explorer, controls = self._explorer, self._controls

        def switch(label: str, name: str, off: Any, on: Any) -> Any:
            toggle = pn.widgets.Toggle(label=label, margin=0, align="center")
            return controls.bind(
                toggle,
                lambda: getattr(explorer, name) == on,
                lambda value: setattr(explorer, name, on if value else off),
            )

        titles = {TABS[name].title: name for name in explorer.jobs}
        tabs = pn.widgets.RadioButtonGroup(options=titles, margin=0, visible=len(titles) > 1)
        brand = html(
            '<div class="brand">log det <span>explorer</span></div>',
            sizing_mode=None,
            styles={"padding": "9px 0"},
        )
        parts = [
            brand,
            controls.bind(tabs, lambda: explorer.tab, lambda name: setattr(explorer, "tab", name), "tabs"),
        ]
        parts += [
            pn.HSpacer(),
            guide(),
            switch("Projector", "projector", False, True),
            switch("Dark", "theme", "light", "dark"),
        ]
        return styled(pn.Row(*parts, **WIDE), "bar")

    def _mark(self, *events: Any) -> None:
        self._changed = True

    def _dispatch(self, action: Callable[[], None]) -> None:
        self.ticker.call(action)
        self.ticker.call(self._mark)

    def _go_back(self, link: str) -> None:
        self._explorer.follow(link)
        self._link, self._touched_at = self._explorer.link(), 0.0

    def _poll(self, watched: bool) -> bool:
        explorer = self._explorer
        if self._location is not None or watched:
            explorer.activate(watched and explorer.tab in self._tabs)  # work would slow a tab's building
        elif self.ticker.stopped:
            explorer._forget(self)
        changed = explorer.opener.poll() | explorer.jobs[explorer.tab].poll() | self._changed
        self._changed = False
        if changed and self._location is not None and (link := explorer.link()) != self._link:
            self._link, self._touched_at = link, time.monotonic()
        return changed or self._link_is_due()

    def _link_is_due(self) -> bool:
        return 0 < self._touched_at < time.monotonic() - _LINK_SECONDS

    def _draw(self) -> None:
        explorer = self._explorer
        name, look = explorer.tab, Look(explorer.theme, explorer.projector)
        if name not in self._tabs:
            tab = TABS[name](explorer.jobs[name], self._controls)
            tab.restyle(look)
            own_controls = styled(pn.Column(*tab.sidebar(), **WIDE), "spaced", "whole")
            self._tabs[name] = tab, own_controls, tab.__panel__()
            explorer.activate(True)
            tab.job.poll()
        tab, own_controls, content = self._tabs[name]
        if self._main[-1] is not content:
            self._main.objects = [self._messages, content]
            self._sidebar.objects = [self._shared, own_controls]
            self._shared.visible = tab.shares_settings
        if look != self._look:
            self._look, self._sidebar.width = look, 22 * look.text
            self.root.styles = look.styles() | ({} if self._location else _INLINE_FIT)
            for built, _, _ in self._tabs.values():
                built.restyle(look)

        self._controls.refresh()
        errors = [notice(text, "error") for text in (tab.job.error, self._controls.complaint) if text]
        self._messages.object = "".join(errors + [notice(text) for text in explorer.notices])
        self._messages.visible = bool(self._messages.object)
        tab.draw()
        if self._location is not None and self._link_is_due():
            self._location.push(self._link)
            self._touched_at, explorer.notices = 0.0, []
