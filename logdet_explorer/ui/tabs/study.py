"""What the study tabs share: a line that shows and stops the study's progress, and a grid of its charts."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

from ..page.markup import box
from ..plots.chart import Chart
from .tab import Tab


class StudyTab(Tab):
    def describe(self, study: Any) -> str:
        """Markup for the status line."""
        raise NotImplementedError

    def remarks(self, study: Any) -> Iterable[str]:
        """Notices, as markup."""
        return ()

    def status_card(self, study: Any, more: str = "") -> str:
        job = self.job
        is_current = study is not None and not job.stale
        progress = study.progress if is_current else 0.0
        state = (
            "Running" if job.running else "Failed" if job.error else "Done" if progress == 1 else "Stopped"
        )
        about = "" if study is None else self.describe(study)
        if job.stale and study is not None:
            about = "The plots show the last good result, from earlier settings."
        bar = f'<progress value="{progress:.3f}" aria-label="Progress"></progress>'
        status = box(
            "grow study-status", f'<b>{state}</b>&ensp;{bar}&ensp;<span class="muted">{about}</span>'
        )
        return box(
            "card",
            box("line", self.actions(progress == 1), status),
            box("notices", *(self.remarks(study) if is_current else ())),
            more,
        )

    def actions(self, is_done: bool) -> str:
        """A study that has finished runs again on other random vectors."""
        if self.job.running:
            return self.controls.button("Stop", self.job.halt)
        return self.controls.button("Run again", self.store.new_seed if is_done else self.job.restart)

    def plots(self, charts: Iterable[Chart], study: Any) -> str:
        return "".join(self.frames.plot(chart, study) for chart in charts)

    def matrix_name(self) -> str:
        return escape(self.store.problem.name)
