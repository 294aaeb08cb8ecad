"""What the current matrix looks like."""

from __future__ import annotations

from ...model.other_answers import for_the_page
from ...model.problem import Problem
from ...model.study_jobs import Description
from ..markup import box, caption, joined, minus, notice, table, tag
from ..page.sidebar import Sidebar, matrix_controls
from ..plots.matrix import SPARSITY
from ..scales import short
from .tab import Tab


class MatrixTab(Tab):
    title, job_class = "Matrix", Description

    def main(self) -> str:
        problem = self.job.latest
        return box(
            "split aside", box("cards", self.frames.plot(SPARSITY, problem)), box("card", self.plain_table())
        )

    def sidebar(self, files: str) -> Sidebar:
        """The estimators' settings change nothing here."""
        return Sidebar("", joined(matrix_controls(self.store, self.controls)), files)

    def plain_table(self) -> str:
        return "" if self.job.latest is None else _facts(self.job.latest)


def _facts(problem: Problem) -> str:
    operand, (low, high, steps) = problem.operand, problem.spectrum
    rows = {"Size": f"{operand.n:,} × {operand.n:,}", "Stored as": operand.kind}
    if operand.nnz is not None and operand.gershgorin is not None:
        rows["Nonzeros"] = f"{operand.nnz:,} ({operand.nnz / operand.n:.3g} a row)"
        rows["Gershgorin's bounds"] = minus("{:.3g} to {:.3g}".format(*operand.gershgorin))
    rows |= {
        "Extreme Ritz values": minus(f"{low:.3g} to {high:.3g}"),
        "Condition number": ("" if problem.condition.is_exact else "at least ")
        + short(problem.condition.value),
    }
    notices = [
        *map(for_the_page, problem.notices),
        *["An operator shows no entries."] * (problem.picture is None),
    ]
    notices += [
        "It is complex, so this is its real form, with a 2 × 2 block for each entry."
    ] * operand.reduction.is_complex
    return box(
        "stack",
        tag("h2", problem.name),
        caption(problem.caption),
        table([], rows.items(), "facts"),
        caption(
            f"Gershgorin's bounds lie outside the spectrum. "
            f"The Ritz values, from {steps} Lanczos steps, lie inside it."
        ),
        *(notice(text, "info") for text in notices),
    )
