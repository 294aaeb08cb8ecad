"""Spectrum and γ: what Lanczos sees, what a sketch holds, and what γ changes."""

from __future__ import annotations

from collections.abc import Iterable

import panel as pn

from ...model.study_jobs import SpectrumSurvey
from ...studies.survey import Survey
from ..page.controls import Controls
from ..page.theme import swatch
from .spectrum_charts import CHARTS
from .study import StudyTab, cards, table


class SpectrumTab(StudyTab):
    title, job_class = "Spectrum and γ", SpectrumSurvey

    def __init__(self, job: SpectrumSurvey, controls: Controls) -> None:
        super().__init__(job, controls)
        self.plots = [make() for make in CHARTS.values()]

    def describe(self, study: Survey) -> str:
        if study.sweep is None:
            return self.matrix_name()
        legend = "&ensp;".join(map(swatch, study.sweep.errors))
        return f"{self.matrix_name()}: γ swept on {study.sweep.seeds} seeds&emsp;{legend}"

    def remarks(self, study: Survey) -> Iterable[str]:
        if study.progress == 1 and study.sweep is None:
            yield "The γ sweep needs the exact value, which is too costly for a shared page. Use a notebook."
        if self.store.preconditioner not in (None, "none"):
            yield "This tab studies Q itself, so the preconditioner is left out."

    def present(self, study: Survey) -> None:
        super().present(study)
        found = study.spectrum
        ends = {"True": found.exact and found.ends, "Lanczos": found.estimated.nodes[[0, -1]]}
        ends["Gershgorin"] = found.gershgorin
        rows = [[name, *(f"{end:.3g}" for end in pair)] for name, pair in ends.items() if pair is not None]
        shares = [[swatch(method), f"{found.captured(method):.2%}"] for method in found.sketches]
        markup = '<div class="heading">In numbers</div>' + table(["ends", "λmin", "λmax"], rows) + "<br>"
        markup += table([f"sketch, γ = {found.gamma:.3g}", "share of ‖log(Q/γ)‖²"], shares)
        if found.action_gap is not None:
            gap = f"For a unit v, IOP and full Arnoldi differ in log(Q) v by {found.action_gap:.1e}."
            markup += f'<br><div class="caption">{gap}</div>'
        self.summary.object = markup

    def __panel__(self) -> pn.Column:
        drawn = [plot.card for plot in self.plots]
        return self.page(self.header(), *cards(drawn[:3], [*drawn[3:], self.summary_card()]))
