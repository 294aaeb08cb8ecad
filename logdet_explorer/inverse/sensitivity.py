"""How far the rounding of the entries, before they ever reached us, can move the result."""

from __future__ import annotations

import math
from dataclasses import replace

from ..krylov.recurrence import BLOCK
from ..matrices.entry_rounding import EntryRounding, Movement
from ..matrices.errors import PSEUDO_ADVICE
from ..runs.factorising import rounding_of_entries
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .solving import solve

_NEGLIGIBLE = 1e-3  # in the logarithm: a thousandth of the determinant
_RESIDUAL = 0.05  # of a probe, whose part along any one eigenvector is about one


def with_rounding_notice(result: Snapshot, run: Run) -> Snapshot:
    rounding, M = rounding_of_entries(run.Q), run.operand
    if rounding is None:
        return result
    matrix, diagonal, share = run.Q.matrix, run.Q.matrix.diagonal(), run.Q.reduction.share
    seen = [T for T in (*run.report.deflated[:BLOCK], *result.tridiagonals[:4]) if T.weight]
    if seen:  # their Ritz values may show that solves are not worth their time
        smallest = min(float(T.coarse_rule[0][0]) for T in seen)
        guess = rounding.movement(matrix, diagonal, lambda X: M.times_G_transposed(M.times_G(X)) / smallest)
        if share * guess.size <= _threshold(result):
            return result
    factored = run.found.factored
    if factored is not None and not factored.can_solve:
        movement = rounding.greatest_movement(diagonal, factored.inverse_norm)
    else:
        movement = rounding.movement(
            matrix, diagonal, lambda X: solve(run, X, _RESIDUAL / math.sqrt(run.n)).X
        )
    advises = run.Q.reduction.null_space is None
    return with_movement(result, rounding, movement._replace(size=share * movement.size), advises)


def with_movement(
    result: Snapshot, rounding: EntryRounding, movement: Movement, advises: bool = True
) -> Snapshot:
    if movement.size <= _threshold(result):
        return result
    notice = (
        f"The entries {rounding.words}. If they were rounded to that, the rounding can move the result by "
        f"about {_rounded_up(movement.size):g}, and the interval leaves this out."
    )
    if not movement.reaches_zero:
        return replace(result, notices=(*result.notices, notice))
    notice += " The matrix is so near to a singular one that the true value may be far lower."
    if advises:
        notice += f" {PSEUDO_ADVICE}"
    return replace(result, converged=False, notices=(notice, *result.notices))


def _threshold(result: Snapshot) -> float:
    return max(result.half_width, min(_NEGLIGIBLE, result.settings.target(result.value) or _NEGLIGIBLE))


def _rounded_up(size: float) -> float:
    """To one digit."""
    unit = 10.0 ** math.floor(math.log10(size))
    return math.ceil(size / unit) * unit
