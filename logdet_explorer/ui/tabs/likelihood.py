"""The paper's random field, and its likelihood filling in over θ."""

from __future__ import annotations

from collections.abc import Iterable

from ...estimators.registry import METHODS
from ...model.advice import advice_on_scan
from ...model.study_jobs import GRIDS, LikelihoodScan
from ...runs.snapshot import round_to_uncertainty
from ...studies.likelihood import Scan
from ..page.markup import box, caption, minus, table
from ..page.sidebar import Sidebar
from ..plots.likelihood import DIFFERENCES, FIELD, LIKELIHOOD
from .study import StudyTab


class LikelihoodTab(StudyTab):
    title, job_class = "Likelihood", LikelihoodScan

    def main(self) -> str:
        scan = self.job.latest
        summary = box("card summary study-summary", _summary(scan) if scan else "")
        return self.status_card(scan) + box(
            "cards", self.plots((LIKELIHOOD, FIELD, DIFFERENCES), scan), summary
        )

    def sidebar(self, files: str) -> Sidebar:
        controls, job, bounds = self.controls, self.job, self.job.param
        controls.unused = {}
        return Sidebar(
            controls.choice(job, "grid", "Grid", {grid: grid.replace("x", " × ") for grid in GRIDS})
            + controls.choice(
                job, "estimator", "Method", {name: method.label for name, method in METHODS.items()}
            ),
            controls.slider(job, "true_theta", "True θ", bounds.true_theta.bounds)
            + controls.slider(job, "nugget", "Nugget", bounds.nugget.bounds, log=True)
            + controls.slider(job, "vectors", "Vectors, m_vec", bounds.vectors.bounds)
            + controls.slider(job, "steps", "Krylov depth", bounds.steps.bounds, log=True),
            controls.button("New field", self.store.new_seed)
            + controls.button("Break it: small nugget, low depth", job.make_hard)
            + controls.button("Reset", job.reset),
        )

    def describe(self, study: Scan) -> str:
        if study.done:
            return f"Peak at θ = {study.theta_hat:g}; the field was drawn with θ = {study.true_theta:g}"
        return f"{len(study.points)} of {len(study.thetas)} values of θ, with n = {study.field.size:,}"

    def remarks(self, study: Scan) -> Iterable[str]:
        return (self.controls.advice(advice, self.job) for advice in advice_on_scan(study, self.job))


def _summary(scan: Scan) -> str:
    rows = []
    for point in scan.points:
        numbers = (point.logdet.value, point.misfit, point.value)
        cells = [
            f"{point.theta:g}",
            *(minus(round_to_uncertainty(x, point.logdet.half_width / 2)) for x in numbers),
        ]
        rows.append([f"<b>{cell}</b>" for cell in cells] if scan.done and point is scan.peak else cells)
    return (
        "<h2>L(θ) = −½ log det K − ½ xᵀK⁻¹x − (n/2) log 2π</h2>"
        + caption("The terms pull opposite ways, so a bias that varies with θ moves the peak.")
        + table(["θ", "log det K", "xᵀK⁻¹x", "L(θ)"], rows)
    )
