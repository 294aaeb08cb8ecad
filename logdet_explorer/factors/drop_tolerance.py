"""Choosing the drop tolerance of an incomplete factor, by building cheap ones and seeing how they grow."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..cholesky.preconditioner import CompleteCholesky, complete_factor
from ..compiled.workers import Workers
from ..matrices.errors import TooLargeError
from ..matrices.operand import Operand
from .ichol import IncompleteCholesky, Reordered, ichol, most_entries, reordered

FIRST_TOLERANCE = 10**-2.5
LEVELS_A_DECADE = 4  # tolerances take fixed levels, so that a small change in Q seldom changes one
_LONGEST_JUMP = 3 * LEVELS_A_DECADE
FINEST_TOLERANCE = 1e-14
_FINEST_SHIFTED_BAND = 5e-4  # a band that needs a shift needs as much at any tolerance, and stops improving
# By default a factor may take about as long to build as its probes take to run.
_UPDATES_AN_ENTRY, _UPDATES_A_ROW = 40, 100
_WORTH_OF_EXACTNESS = 2  # times the budget: the complete factor needs no ladder, and two steps a probe
_OVERRUN = 4  # times the budget, at which a factor is given up


class Growth(NamedTuple):
    """The powers of 1/tolerance that a factor's work and size follow; by default, those of 3-D meshes."""

    updates: float = 0.8
    entries: float = 0.42

    @classmethod
    def between(cls, coarse: IncompleteCholesky, fine: IncompleteCholesky) -> Growth:
        span = math.log(coarse.tolerance / fine.tolerance)
        powers = (
            math.log((b + 1) / (a + 1)) / span
            for a, b in ((coarse.updates, fine.updates), (coarse.entries, fine.entries))
        )
        return cls(*(max(0.05, power) for power in powers))


def level_below(tolerance: float, levels: int) -> float:
    return float(10 ** (round(LEVELS_A_DECADE * math.log10(tolerance) - levels) / LEVELS_A_DECADE))


def _exact_updates(matrix: Reordered) -> float:
    """About the work of the complete factor: half of its flops, of which an update does a dozen."""
    return matrix.exact.flops / 24 + matrix.exact.entries


def first_factor(
    Q: Operand, workers: Workers, has_no_target: bool = False
) -> IncompleteCholesky | CompleteCholesky:
    """A cheap factor. At worst it drops everything, and is Jacobi's.

    It is the complete factor if that is cheap too or, for a run that `has_no_target`, within the budget.
    """
    matrix = reordered(Q, workers.checkpoint)
    budget = _budget(matrix)
    is_affordable = _exact_updates(matrix) <= (_WORTH_OF_EXACTNESS * budget if has_no_target else budget / 2)
    if is_affordable and matrix.exact.entries <= most_entries():
        return complete_factor(Q, workers)
    tolerance = FIRST_TOLERANCE
    while tolerance < 100:
        if factor := ichol(matrix, tolerance, most_updates=_OVERRUN * budget, checkpoint=workers.checkpoint):
            return factor
        tolerance = level_below(tolerance, -LEVELS_A_DECADE)
    raise TooLargeError("Not even a diagonal factor would fit in memory. Use method='slq'.")


def finer_factor(
    Q: Operand, coarse: IncompleteCholesky, levels: int, most_updates: float, workers: Workers
) -> IncompleteCholesky | None:
    """Up to so many levels down. None if even half as many pass the memory, or `most_updates` by far."""
    limits: dict[str, Any] = {"most_updates": _OVERRUN * most_updates, "checkpoint": workers.checkpoint}
    for jump in filter(None, (min(levels, _LONGEST_JUMP), min(levels, _LONGEST_JUMP) // 2)):
        matrix, tolerance = coarse.matrix, level_below(coarse.tolerance, jump)
        shift = coarse.shift * tolerance / coarse.tolerance / 2  # what made it fail is likely to again
        if matrix.is_band and (tolerance < _FINEST_SHIFTED_BAND or shift > tolerance):
            if not shift and (factor := ichol(matrix, tolerance, may_shift=False, **limits)):
                return factor
            # A finer factor fails less, and the starts that this saves pay for a level. But the band's
            # growth says little of the new order's, so the jump is kept short.
            matrix, shift = reordered(Q, workers.checkpoint, avoids_band=True), 0.0
            tolerance = level_below(coarse.tolerance, min(jump, LEVELS_A_DECADE) + 1)
        if factor := ichol(matrix, tolerance, shift=shift, **limits):
            return factor
    return None


def default_factor(Q: Operand, workers: Workers) -> IncompleteCholesky | CompleteCholesky:
    """The finest factor within the budgets of work and memory."""
    factor = first_factor(Q, workers, has_no_target=True)
    if isinstance(factor, CompleteCholesky):
        return factor
    growth = Growth()
    budget = _budget(factor.matrix)
    while True:
        decades = min(
            math.log10(budget / (factor.updates + 1)) / growth.updates,
            math.log10(most_entries() / factor.entries) / growth.entries,
            math.log10(factor.tolerance / FINEST_TOLERANCE),
        )
        levels = math.floor(LEVELS_A_DECADE * decades + 0.5)
        finer = finer_factor(Q, factor, levels, budget, workers) if levels >= 2 else None
        if finer is None:
            return factor
        factor, growth = finer, Growth.between(factor, finer)


def _budget(matrix: Reordered) -> float:
    return _UPDATES_AN_ENTRY * len(matrix.A[2]) + _UPDATES_A_ROW * len(matrix.order)
