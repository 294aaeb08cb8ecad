"""A run's exact factorisation, which keeps its factor only if the run will solve with it."""

from __future__ import annotations

from ..cholesky.analysis import analysed
from ..cholesky.factorisation import Factored, factorise
from ..cholesky.kinds import Analysis
from ..cholesky.refusals import fits_in_memory
from ..compiled.workers import Workers
from ..matrices.entry_rounding import EntryRounding, entry_rounding
from ..matrices.operand import EPSILON, Operand, remembered
from .run import Run

_NOTABLE_SKEW = 1000 * EPSILON


@remembered
def rounding_of_entries(Q: Operand) -> EntryRounding | None:
    return None if Q.kind == "operator" else entry_rounding(Q.matrix, Q.entry_epsilon)


def must_solve(run: Run) -> bool:
    return run.will_solve or bool(run.Q.reduction.nullity)


def may_solve(run: Run) -> bool:
    """Solves also show how far rounded or asymmetric entries can move the result."""
    skew = run.Q.reduction.skew
    is_asymmetric = skew is not None and skew.norm > _NOTABLE_SKEW
    return must_solve(run) or is_asymmetric or rounding_of_entries(run.Q) is not None


def factorised(run: Run, workers: Workers, analysis: Analysis | None = None) -> Factored:
    """It runs aside, since LAPACK and the compiler have no checkpoints."""

    def work() -> Factored:
        layout = analysis or analysed(run.Q, workers=workers)
        keeps = must_solve(run) or (may_solve(run) and fits_in_memory(layout.memory(keeps=True)))
        return factorise(run.Q, workers, keeps=keeps, analysis=layout)

    return workers.interruptibly(work)
