"""The first screen: the methods side by side, probe by probe."""

from __future__ import annotations

from html import escape
from typing import Any

import panel as pn

from ...estimators.registry import METHODS
from ...model.live import Frame, LiveRun
from ...runs.snapshot import round_to_uncertainty
from ..page.controls import Controls
from ..page.downloads import download_controls
from ..page.results import result_notices, results_table
from ..page.theme import html, notice, styled
from ..plots.live import LivePlots
from ..plots.plot import grid
from .tab import Tab

_STARTING = "Starting. The first run after an install compiles for a few seconds."


class LiveTab(Tab):
    title = "Live"
    job_class = LiveRun

    def __init__(self, job: LiveRun, controls: Controls) -> None:
        super().__init__(job, controls)
        self._plots = LivePlots()
        self.plots = self._plots.all
        self._heading, self._table, self._notices = html(), html(styles={"overflow-x": "auto"}), html()
        self._play = controls.button("Pause", self._toggle, "primary", width=84)
        self._drawn: tuple[Any, ...] = ()

    def __panel__(self) -> pn.Column:
        job, controls = self.job, self.controls
        paces = {f"Pace: {pace}": pace for pace in job.param.pace.objects}
        pace = controls.bind(
            pn.widgets.Select(options=paces, width=135, margin=0), lambda: job.pace, self._set_pace
        )
        transport = [
            self._play,
            controls.button("Step", job.step),
            controls.button("New seed", self.store.new_seed),
            pace,
        ]
        top = styled(pn.Row(self._heading, *transport, sizing_mode="stretch_width"), "centred")
        card = styled(pn.Column(top, self._table, self._notices, sizing_mode="stretch_width"), "card")
        return styled(pn.Column(card, grid(*self.plots), sizing_mode="stretch_both"), "spaced")

    def sidebar(self) -> list[Any]:
        return [
            self.controls.fold(
                "Plot options", lambda: [self.controls.checkbox(self.job, "a_priori", "A priori bounds")]
            ),
            self.controls.fold("Take it away", lambda: download_controls(self.job, self.controls)),
        ]

    def draw(self) -> None:
        job, frame = self.job, self.job.shown
        self._play.label = "Replay" if job.at_end else "Pause" if job.playing else "Play"
        if frame is None:
            if not job.error:
                self._heading.object = f'<div class="muted">{_STARTING}</div>'
            return
        self._heading.object = _heading(frame, job.running)
        self._table.object = results_table(frame, stale=job.stale)
        kept = notice("This is the last good result, from earlier settings.", "info")
        self._notices.object = kept if job.error and job.stale else result_notices(frame)
        if self._drawn != (frame, job.a_priori):
            self._drawn = frame, job.a_priori
            self._plots.draw(frame, job.latest, job.a_priori)

    def _toggle(self) -> None:
        if self.job.playing and not self.job.at_end:
            self.job.pause()
        else:
            self.job.play()

    def _set_pace(self, pace: str) -> None:
        self.job.pace = pace


def _heading(frame: Frame, running: bool) -> str:
    problem, operand = frame.problem, frame.problem.operand
    facts = [f"n = {operand.n:,}"]
    if frame.truth is not None:
        facts.append(
            f"exact log det = {round_to_uncertainty(frame.truth, 1e-8 * abs(frame.truth))}".replace("-", "−")
        )
    if running:
        facts.append("computing…")
    caption = " ".join([problem.caption, *problem.notices])
    # Where the published rule shifts far outside the spectrum, deflation looks worse than it need be.
    from_bounds = any("bounds" not in METHODS[m].ignores(r.settings) for m, r in frame.results.items())
    if problem.specimen and operand.kind == "dense" and from_bounds:
        caption += " Slide γ to the left to see."
    return (
        f'<div><span class="heading">{escape(problem.name)}</span> '
        f'<span class="muted">· {" · ".join(facts)}</span></div><div class="caption">{escape(caption)}</div>'
    )
