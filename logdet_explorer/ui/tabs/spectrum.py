"""Spectrum and γ: what Lanczos sees, what a sketch holds, and what γ changes."""

from __future__ import annotations

from collections.abc import Iterable

from ...model.study_jobs import SpectrumSurvey
from ...studies.spectral_density import Spectrum
from ...studies.survey import Survey
from ..markup import box, caption, html_of, long, minus, notice, table, tag
from ..plots.looks import swatch
from ..plots.spectrum import CHARTS
from .study import StudyTab


class SpectrumTab(StudyTab):
    title, job_class = "Spectrum" + long(" and γ"), SpectrumSurvey

    def main(self) -> str:
        study = self.job.latest
        summary = box("card summary study-summary", _summary(study.spectrum) if study else "")
        return self.status_card(study) + box("cards six", self.plots(CHARTS.values(), study), summary)

    def plain_table(self) -> str:
        return "" if self.job.latest is None else html_of(self.job.latest.spectrum)

    def describe(self, study: Survey) -> str:
        return self.matrix_name() + ("" if study.sweep is None else f": γ swept on {study.sweep.seeds} seeds")

    def remarks(self, study: Survey) -> Iterable[str]:
        if study.progress == 1 and study.sweep is None:
            yield notice(
                "There is no γ sweep, since the exact value is too costly for a shared page.", "info"
            )
        if self.store.preconditioner not in (None, "none"):
            yield notice("This tab studies Q itself, so the preconditioner is left out.", "info")


def _summary(found: Spectrum) -> str:
    ends = {
        "True": found.exact and found.ends,
        "Lanczos": found.estimated.nodes[[0, -1]],
        "Gershgorin": found.gershgorin,
    }
    rows = [[name, *(minus(f"{end:.3g}") for end in pair)] for name, pair in ends.items() if pair is not None]
    shares = [[swatch(method), f"{found.captured(method):.2%}"] for method in found.sketches]
    markup = tag("h2", "In numbers") + table(["ends", "λmin", "λmax"], rows)
    markup += table([f"sketch, γ = {found.gamma:.3g}", "share of ‖log(Q/γ)‖²"], shares)
    markup += caption("That share counts the diagonal, which makes no noise. The Variance lab has the gains.")
    if found.action_gap is not None:
        markup += caption(f"For a unit v, IOP and full Arnoldi differ in log(Q) v by {found.action_gap:.1e}.")
    return markup
