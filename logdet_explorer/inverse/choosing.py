"""Which kind of inverse a run has, and its probes."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..cholesky.preconditioner import CompleteCholesky
from ..factors.classes import classes_for
from ..factors.ichol import IncompleteCholesky
from ..runs.run import Run
from .by_factor import FactorInverse
from .by_gram import GramInverse
from .exact import ExactInverse
from .kinds import Entries, Sums, Trace
from .low_rank import low_rank_trace
from .probes import Probes, solved_probes

# With a residual of this norm, the solves add a fraction of a standard error, and no eigenvalue goes unseen.
_RESIDUAL = 0.05
_FINEST_RESIDUAL = 1e-9
_ENTRIES_RESIDUAL = 1e-5  # which bounds the relative error of an entry
_LOW_RANK_ACCURACY = 1e-6  # relative, under which probes are not tried beside it
_ROWS_BY_COLUMNS = 5000


def entries_of_inverse(run: Run, sums: Sums) -> tuple[Entries, bool]:
    """And whether the solves converged."""
    if exact := _exact(run):
        return exact.entries(sums), True
    P, probes = run.operand.preconditioner, _probes(run, _ENTRIES_RESIDUAL, coloured=False)
    inverse = FactorInverse(run, P, probes) if isinstance(P, IncompleteCholesky) else GramInverse(run, probes)
    return inverse.entries(sums), probes.is_solved


def whole_inverse(run: Run) -> tuple[np.ndarray, bool]:
    """As a dense array, and whether the solves converged."""
    if exact := _exact(run):
        return exact.whole(), True
    probes = _probes(run, _ENTRIES_RESIDUAL, coloured=False)
    return GramInverse(run, probes).whole(), probes.is_solved


def traces_of_inverse(run: Run, derivatives: list[Any]) -> tuple[list[Trace], bool]:
    """And whether the solves converged."""
    exact = _exact(run)
    if exact is None:
        return _estimated_traces(run, derivatives)
    # Under a sparse factor, any derivative but a sparse one takes n solves.
    affords_columns = run.Q.kind != "sparse" or run.n <= _ROWS_BY_COLUMNS or run.is_told_exact
    is_exact = [affords_columns or sp.issparse(dQ) for dQ in derivatives]
    known = iter(exact.traces(list(itertools.compress(derivatives, is_exact))))
    others = [dQ for dQ, is_known in zip(derivatives, is_exact, strict=True) if not is_known]
    estimated, is_solved = _estimated_traces(run, others)
    return [Trace(next(known)) if is_known else estimated.pop(0) for is_known in is_exact], is_solved


def _estimated_traces(run: Run, derivatives: list[Any]) -> tuple[list[Trace], bool]:
    direct = {k: found for k, dQ in enumerate(derivatives) if (found := low_rank_trace(run, dQ))}
    good = {k for k, found in direct.items() if found.slack <= _LOW_RANK_ACCURACY * abs(found.value)}
    traces = {k: Trace(found) for k, found in direct.items()}
    others = [k for k in range(len(derivatives)) if k not in good]
    probed, is_solved = _probed_traces(run, [derivatives[k] for k in others]) if others else ([], True)
    for k, trace in zip(others, probed, strict=True):
        if k not in direct or trace.estimate.half_width < direct[k].half_width:
            traces[k] = trace
    return [traces[k] for k in range(len(derivatives))], is_solved


def _probed_traces(run: Run, derivatives: list[Any]) -> tuple[list[Trace], bool]:
    """If the error of the solves is the larger, they are done again, more finely."""
    if run.found.factored is not None:
        run = run.on(run.Q.preconditioned(CompleteCholesky(run.Q, run.found.factored)))
    has_factor = isinstance(run.operand.preconditioner, IncompleteCholesky) and all(
        map(sp.issparse, derivatives)
    )
    residual = _RESIDUAL if has_factor else _RESIDUAL / 10
    while True:
        probes = _probes(run, residual, coloured=run.report.method == "probing")
        traces = _traces(run, probes, derivatives)
        excess = max(t.slack / max(t.sampling_error / 2, t.rounding, 1e-300) for t, _ in traces)
        if excess <= 1 or residual <= _FINEST_RESIDUAL or not probes.is_solved:
            return traces, probes.is_solved
        residual = max(_FINEST_RESIDUAL, probes.residual / excess / 10)


def _traces(run: Run, probes: Probes, derivatives: list[Any]) -> list[Trace]:
    P = run.operand.preconditioner
    if not isinstance(P, IncompleteCholesky):
        return GramInverse(run, probes).traces(derivatives)
    sparse, others = ([dQ for dQ in derivatives if sp.issparse(dQ) == wanted] for wanted in (True, False))
    of_sparse = iter(FactorInverse(run, P, probes).traces(sparse) if sparse else ())
    of_others = iter(GramInverse(run, probes).traces(others) if others else ())
    return [next(of_sparse if sp.issparse(dQ) else of_others) for dQ in derivatives]


def _probes(run: Run, residual: float, coloured: bool) -> Probes:
    """The first call settles what to deflate. A plan has settled that, and the classes, before."""
    found, classes = run.found, None
    if coloured and found.recipe is not None:
        classes = found.recipe.classes
        if 2 * len(classes.sizes) > run.settings.m_vec:
            classes = classes_for(run.operand, run.settings.m_vec, run.workers.map, run.workers.checkpoint)
    probes = solved_probes(run, residual, classes, found.inverse_sketch)
    found.inverse_sketch = probes.sketch
    return probes


def _exact(run: Run) -> ExactInverse | None:
    """From the run's factorisation, or from a preconditioner that is one."""
    factored, P = run.found.factored, run.operand.preconditioner
    if factored is None and isinstance(P, CompleteCholesky) and P.is_exact:
        factored = P.factored
    return ExactInverse(factored, run.workers) if factored else None
