"""The Variance lab: the chosen methods, repeated over many seeds."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ...estimators.registry import METHODS
from ...model.advice import Advice, Remedy
from ...model.study_jobs import VarianceLab
from ...studies.replication import Replicates
from ..markup import box, caption, long, minus, notice, table, tag
from ..page.sidebar import Sidebar
from ..plots.looks import brief, swatch
from ..plots.variance import CHARTS
from ..scales import log_scale
from .study import StudyTab


class VarianceTab(StudyTab):
    title, job_class = "Variance" + long(" lab"), VarianceLab

    def main(self) -> str:
        study = self.job.latest
        summary = box("card summary study-summary", _summary(study) if study else "")
        return self.status_card(study) + box("cards six", self.plots(CHARTS.values(), study), summary)

    def sidebar(self, files: str) -> Sidebar:
        shared = super().sidebar(files)
        repeats = self.controls.slider(self.job, "seeds", "Repeats", log_scale(self.job.param.seeds.bounds))
        return shared._replace(below=repeats + shared.below)

    def describe(self, study: Replicates) -> str:
        truth = minus(f"{study.truth:.8g}")
        return f"{self.matrix_name()}: {study.seeds} of {study.planned_seeds} seeds; log det = {truth}"

    def remarks(self, study: Replicates) -> Iterable[str]:
        if left_out := [METHODS[name].label for name in self.store.methods if name not in study.methods]:
            yield notice(f"{' and '.join(left_out)}: left out, since the lab compares random errors.", "info")
        if self.store.atol or self.store.rtol:
            clear = Remedy("Clear them", (("atol", None), ("rtol", None)))
            text = "atol and rtol are ignored here, since the lab compares methods at a set m_vec."
            yield self.controls.advice(Advice(text, clear), self.store, "info")


def _summary(study: Replicates) -> str:
    rows = []
    for method in study.methods:
        gains = (study.reduction(method), study.reduction_in_time(method))
        cells = [f"{brief(gain.value)}×" if gain else "–" for gain in gains]
        rows.append(
            [swatch(method), brief(study[method].rms), *(["exact"] * 2 if study[method].is_exact else cells)]
        )
    about = (
        "A gain is how many times smaller the variance is than plain SLQ's. Products with Q leave out a "
        "preconditioner's work. The time counts all, and varies with the machine's load."
    )
    if study.probe_variance is not None:
        about += f" In theory SLQ's scatter is {math.sqrt(study.probe_variance / study.m_vec):.2g}."
    head = ["method", "RMS error", "gain a product", "gain in time"]
    return tag("h2", f"At m_vec = {study.m_vec}") + caption(about) + table(head, rows)
