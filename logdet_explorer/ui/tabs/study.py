"""What the study tabs share: a line that shows and stops the study's progress, and a grid of its charts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..markup import bold, box, joined, muted, tag
from ..plots.chart import Chart
from .tab import Tab


class StudyTab(Tab):
    def describe(self, study: Any) -> str:
        """For the status line."""
        raise NotImplementedError

    def remarks(self, study: Any) -> Iterable[str]:
        """Notices."""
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
        bar = tag("progress", value=f"{progress:.3f}", aria_label="Progress")
        status = box("grow study-status", joined([bold(state), bar, muted(about)], "\N{EN SPACE}"))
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
        return joined(self.frames.plot(chart, study) for chart in charts)

    def matrix_name(self) -> str:
        return self.store.problem.name
