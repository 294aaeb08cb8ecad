"""The paper's random field, with its likelihood filling in over θ, or an optimiser at work on it."""

from __future__ import annotations

import functools
from collections.abc import Iterable

from ...estimators.registry import METHODS
from ...model.advice import advice_on_scan
from ...model.study_jobs import GRIDS, LikelihoodScan
from ...runs.snapshot import round_to_uncertainty
from ...studies.field_fit import Fit
from ...studies.likelihood import Scan
from ..markup import bold, box, caption, joined, minus, notice, table, tag
from ..page.sidebar import Sidebar
from ..plots import fit
from ..plots.likelihood import DIFFERENCES, FIELD, LIKELIHOOD
from ..scales import Scale, log_scale
from .study import StudyTab


class LikelihoodTab(StudyTab):
    title, job_class = "Likelihood", LikelihoodScan

    def main(self) -> str:
        is_fit, study = self.job.task == "fit", self.job.latest
        study = study if isinstance(study, Fit if is_fit else Scan) else None
        summary = "" if study is None else _fit_summary(study) if isinstance(study, Fit) else _summary(study)
        plots = self.plots(fit.CHARTS if is_fit else (LIKELIHOOD, FIELD, DIFFERENCES), study)
        return self.status_card(study) + box("cards", plots, box("card summary study-summary", summary))

    def actions(self, is_done: bool) -> str:
        tasks = (
            self.controls.button(
                task.capitalize(),
                functools.partial(setattr, self.job, "task", task),
                pressed=self.job.task == task,
            )
            for task in self.job.param.task.objects
        )
        breaking = self.controls.button("Break it", self.job.make_hard) if self.job.task == "scan" else ""
        return joined(tasks) + breaking + super().actions(is_done)

    def sidebar(self, files: str) -> Sidebar:
        controls, job, bounds = self.controls, self.job, self.job.param
        controls.unused = {"steps": "Fit lets it adapt"} if job.task == "fit" else {}
        return Sidebar(
            controls.choice(job, "grid", "Grid", {grid: grid.replace("x", " × ") for grid in GRIDS})
            + controls.choice(
                job, "estimator", "Method", {name: method.label for name, method in METHODS.items()}
            ),
            controls.slider(job, "true_theta", "True θ", Scale(*bounds.true_theta.bounds))
            + controls.slider(job, "nugget", "Nugget", log_scale(bounds.nugget.bounds))
            + controls.slider(job, "vectors", "Vectors, m_vec", Scale(*bounds.vectors.bounds))
            + controls.slider(job, "steps", "Krylov depth", log_scale(bounds.steps.bounds)),
            controls.button("New field", self.store.new_seed) + controls.button("Reset", job.reset),
        )

    def describe(self, study: Scan | Fit) -> str:
        if isinstance(study, Fit):
            return f"{len(study.path)} values with their gradients, at n = {study.field.size:,}"
        if study.done:
            return f"Peak at θ = {study.theta_hat:g}; the field was drawn with θ = {study.true_theta:g}"
        return f"{len(study.points)} of {len(study.thetas)} values of θ, with n = {study.field.size:,}"

    def remarks(self, study: Scan | Fit) -> Iterable[str]:
        if isinstance(study, Fit):
            return map(notice, study.notices)
        return (self.controls.advice(advice, self.job) for advice in advice_on_scan(study, self.job))


def _fit_summary(found: Fit) -> str:
    if not found.path:
        return ""
    head, *rows = found.table("θ")
    about = (
        "Both errors are 95% half-widths. The statistical one comes from having one field. The numerical "
        "one is how far an exact log det could move the estimate."
    )
    return tag("h2", "The estimate" if found.done else "So far") + caption(about) + table(head, rows)


def _summary(scan: Scan) -> str:
    rows = []
    for point in scan.points:
        numbers = (point.logdet.value, point.misfit, point.value)
        cells = [
            f"{point.theta:g}",
            *(minus(round_to_uncertainty(x, point.logdet.half_width / 2)) for x in numbers),
        ]
        rows.append([bold(cell) for cell in cells] if scan.done and point is scan.peak else cells)
    return (
        tag("h2", "L(θ) = −½ log det K − ½ xᵀK⁻¹x − (n/2) log 2π")
        + caption("The terms pull opposite ways, so a bias that varies with θ moves the peak.")
        + table(["θ", "log det K", "xᵀK⁻¹x", "L(θ)"], rows)
    )
