"""Whether the exact factorisation would be the quicker way, found from the graph without trying it.

Times are in seconds on the nominal machine of `runs/costs.py`.
"""

from __future__ import annotations

from ..compiled.machine import free_memory
from ..matrices.operand import Operand, remembered
from .factorisation import bytes_an_entry, has_cholmod, minimum_degree_order
from .fill import Cost, core, cost_in_order, rough_costs
from .ordering import full_row, has_hubs

_DENSE_FLOPS_A_SECOND = 6e10
_QUICKLY_ORDERED = 300_000  # stored entries
_DOUBT = 4  # how many times too large the guess for a mesh's factor may be; its flops go as the power 1.5
# Past so many flops an entry CHOLMOD also tries nested dissection, which takes time and saves two thirds.
_DISSECTED = 500


def is_quicker_exactly(
    Q: Operand, seconds: float, product_seconds: float = 0.0, known: Cost | None = None
) -> bool:
    """Whether it would take less than so long, and fit in half of the free memory.

    `product_seconds` is the time of an operator's product with 32 vectors. `known` is the factor's cost in a
    minimum-degree order, if one has been found already.
    """
    if Q.kind != "sparse":
        reading, copies = (Q.n / 32 * product_seconds, 4) if Q.kind == "operator" else (0.0, 2)
        fits = copies * 8 * Q.n**2 <= free_memory() / 2
        return fits and reading + 2e-8 * Q.n**2 + Q.n**3 / 3 / _DENSE_FLOPS_A_SECOND <= seconds

    def is_within(cost: Cost) -> bool:
        return cost.entries * bytes_an_entry() <= free_memory() / 2 and _seconds(Q, cost) <= seconds

    def may_be_within(guess: Cost) -> bool:
        return is_within(Cost(guess.entries / _DOUBT, guess.flops / _DOUBT**1.5))

    if known is not None:
        return is_within(known)
    if not is_within(Cost(0, 0)):
        return False
    banded, guess = _rough_costs(Q)
    if is_within(banded):  # a fill-reducing order nearly always does better still
        return True
    # An order is sought only if it is quick to find, or likely to show so.
    is_worth_ordering = (
        _is_quickly_ordered(Q, seconds) or may_be_within(guess) or may_be_within(_core_guess(Q))
    )
    return is_worth_ordering and is_within(_ordered_cost(Q, has_cholmod()))


def _seconds(Q: Operand, cost: Cost) -> float:
    n, nnz = Q.n, Q.matrix.nnz
    if not has_cholmod():
        return 3e-6 * n + 2e-7 * nnz + 9e-8 * cost.entries + cost.flops / 3e9
    numeric = 6e-8 * cost.entries + cost.flops / _DENSE_FLOPS_A_SECOND
    if cost.flops > _DISSECTED * cost.entries:
        return 1.2e-5 * n + 3e-7 * nnz + 0.35 * numeric
    return 3e-6 * n + 1e-7 * nnz + numeric


def _is_quickly_ordered(Q: Operand, seconds: float) -> bool:
    """At once, or in a small share of so long. SuperLU can take a minute on a graph with hubs."""
    if has_cholmod():
        return Q.matrix.nnz <= max(_QUICKLY_ORDERED, seconds / 4e-6)
    return Q.matrix.nnz <= (_QUICKLY_ORDERED // 10 if has_hubs(Q.matrix) else _QUICKLY_ORDERED)


@remembered
def _rough_costs(Q: Operand) -> tuple[Cost, Cost]:
    return rough_costs(Q.matrix)


@remembered
def _core_guess(Q: Operand) -> Cost:
    rest = core(Q.matrix, full_row(Q.matrix))
    return _rough_costs(Q)[1] if rest is Q.matrix else rough_costs(rest)[1] if rest.shape[0] else Cost(0, 0)


@remembered
def _ordered_cost(Q: Operand, by_cholmod: bool) -> Cost:
    return cost_in_order(Q.matrix, minimum_degree_order(Q.matrix))
