"""What the study tabs share: charts that draw a study, and a line that shows and stops its progress."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import panel as pn
from bokeh.models import FixedTicker

from ..page.controls import Controls
from ..page.theme import html, notice, styled
from ..plots.plot import Layer, Plot, Series
from .tab import Tab

GREY = "#8a8f98"
DASHED = Layer("lines", {"line_dash": [7, 4], "line_width": 1.2})
DOTTED = Layer("lines", {"line_dash": [1, 4], "line_cap": "round", "line_width": 1.6}, hover=True)
LINES, POINTS = Layer("lines", hover=True), Layer("points", hover=True)
SHADE, SOLID = Layer("areas", {"fill_alpha": 0.3}), Layer("areas", {"fill_alpha": 0.8})


class Chart(Plot):
    """A plot that knows how to draw one aspect of a study."""

    def show(self, study: Any) -> None:
        raise NotImplementedError

    def feed(self, x: Sequence[float], y: Sequence[float], **layers: Sequence[Series]) -> None:
        super().feed(x, y, **layers)
        self._show_frame(True)

    def clear(self) -> None:
        """Show nothing, not even axes, whose numbers would mean nothing."""
        super().feed((1, 10), (1, 10))
        self._show_frame(False)

    def _show_frame(self, visible: bool) -> None:
        self.figure.axis.visible = visible
        self.figure.grid.grid_line_width = int(visible)

    def label_rows(self, labels: Sequence[str]) -> tuple[float, float]:
        """Name rows 0, −1, −2, … on the y axis, and return the range that holds them."""
        names = {-row: label for row, label in enumerate(labels)}
        axis = self.figure.yaxis[0]
        if axis.major_label_overrides != names:
            axis.update(ticker=FixedTicker(ticks=list(names)), major_label_overrides=names, axis_label=None)
            self.figure.ygrid.visible = False
        return 0.45 - len(labels), 0.55


def brief(value: float) -> str:
    """Two significant digits, written out unless the number is very large or small."""
    rounded = float(f"{value:.2g}")
    return (f"{rounded:,g}" if 1e-4 <= abs(rounded) < 1e6 else f"{rounded:.2g}").replace("-", "−")


def segment(x: Any, y: Any, **rest: Any) -> Series:
    """A straight line. One of `x` and `y` is a pair of ends, and the other a pair or a single value."""
    x, y = (ends if isinstance(ends, tuple) else (ends, ends) for ends in (x, y))
    return {"x": x, "y": y, **rest}


def table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """Markup for cells that are markup already."""
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return "<table><tr>" + "".join(f"<th>{title}</th>" for title in head) + f"</tr>{body}</table>"


def cards(*rows: Sequence[Any]) -> list[pn.Row]:
    return [styled(pn.Row(*row, sizing_mode="stretch_both"), "spaced") for row in rows]


class StudyTab(Tab):
    def __init__(self, job: Any, controls: Controls) -> None:
        super().__init__(job, controls)
        self._status, self._notices = html("", "study-status", align="center"), html()
        self._stop = controls.button("Stop", self._stop_or_restart, "study-stop")
        self.summary = html("", "study-summary")

    @property
    def charts(self) -> list[Chart]:
        return [plot for plot in self.plots if isinstance(plot, Chart)]

    def present(self, study: Any) -> None:
        """Draw the charts and the summary."""
        for chart in self.charts:
            chart.show(study)

    def describe(self, study: Any) -> str:
        """Markup for the status line."""
        raise NotImplementedError

    def remarks(self, study: Any) -> Iterable[str]:
        return ()

    def draw(self) -> None:
        study = self.job.latest
        if study is not None:
            self.present(study)
        else:
            for chart in self.charts:
                chart.clear()
        self.report(study)

    def report(self, study: Any) -> None:
        job = self.job
        progress = 0.0 if study is None or job.stale else study.progress
        state = (
            "Running" if job.running else "Failed" if job.error else "Done" if progress == 1 else "Stopped"
        )
        about = "" if study is None else self.describe(study)
        if job.stale and study is not None:
            about = "The plots show the last good result, from earlier settings."
        bar = f'<progress value="{progress:.3f}" style="width:90px;accent-color:var(--ld-accent)"></progress>'
        self._status.object = f'<b>{state}</b>&ensp;{bar}&ensp;<span class="muted">{about}</span>'
        self._stop.label = "Stop" if job.running else "Run again"
        remarks = () if study is None or job.stale else self.remarks(study)
        self._notices.object = "".join(map(notice, remarks))
        self._notices.visible = bool(self._notices.object)

    def header(self, *more: Any) -> pn.Column:
        line = styled(
            pn.Row(self._stop, self._status, *more, sizing_mode="stretch_width", margin=0), "centred"
        )
        return styled(pn.Column(line, self._notices, sizing_mode="stretch_width", margin=0), "card")

    def summary_card(self) -> pn.Column:
        column = pn.Column(self.summary, sizing_mode="stretch_both", margin=0, styles={"overflow": "auto"})
        return styled(column, "card")

    def page(self, *parts: Any) -> pn.Column:
        return styled(pn.Column(*parts, sizing_mode="stretch_both", margin=0), "spaced")

    def matrix_name(self) -> str:
        return escape(self.store.problem.name)

    def _stop_or_restart(self) -> None:
        (self.job.stop if self.job.running else self.job.restart)()
