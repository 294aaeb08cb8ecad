"""The Variance lab: the chosen methods, repeated over many seeds."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import panel as pn

from ...estimators.registry import METHODS
from ...model.study_jobs import VarianceLab
from ...studies.replication import Replicates
from ..page.controls import Controls
from ..page.theme import swatch
from .study import StudyTab, brief, cards, table
from .variance_charts import CHARTS


class VarianceTab(StudyTab):
    title, job_class = "Variance lab", VarianceLab

    def __init__(self, job: VarianceLab, controls: Controls) -> None:
        super().__init__(job, controls)
        self.plots = [make() for make in CHARTS.values()]

    def sidebar(self) -> list[Any]:
        return [self.controls.slider(self.job, "seeds", "Repeats", self.job.param.seeds.bounds, log=True)]

    def describe(self, study: Replicates) -> str:
        truth = f"{study.truth:.8g}".replace("-", "−")
        return f"{self.matrix_name()}: {study.seeds} of {study.planned_seeds} seeds; log det = {truth}"

    def remarks(self, study: Replicates) -> Iterable[str]:
        if left_out := [METHODS[name].label for name in self.store.methods if name not in study.methods]:
            yield f"{' and '.join(left_out)}: left out, since the lab compares random errors."
        if self.store.atol or self.store.rtol:
            yield "atol and rtol are ignored here, since the lab compares methods at a set m_vec."

    def present(self, study: Replicates) -> None:
        super().present(study)
        rows = []
        for method in study.methods:
            gain = study.reduction(method)
            rows.append([swatch(method), brief(study[method].rms), f"{brief(gain.value)}×" if gain else "–"])
        about = "The gain is how many times smaller the variance is than plain SLQ's at equal cost."
        if study.probe_variance is not None:
            about += f" In theory SLQ's scatter is {math.sqrt(study.probe_variance / study.m_vec):.2g}."
        self.summary.object = (
            f'<div class="heading">At m_vec = {study.m_vec}</div><div class="caption">{about}</div><br>'
            + table(["method", "RMS error", "gain"], rows)
        )

    def __panel__(self) -> pn.Column:
        histogram, rate, gain, split, ladder = (plot.card for plot in self.plots)
        return self.page(self.header(), *cards([histogram, rate, gain], [ladder, split, self.summary_card()]))
