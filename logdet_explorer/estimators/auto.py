"""The default: factorise when that is about as cheap as probing, and otherwise probe.

Under `atol` or `rtol`, probing may still turn to the factorisation once it knows its own cost.
"""

from __future__ import annotations

from ..factors.exact_cost import is_quicker_exactly
from ..matrices.operand import Operand
from ..runs.costs import usual_probing_seconds

_NEGLIGIBLE_SECONDS = 0.1
_DENSE_ORDER = 6000  # Cholesky's n³/3 flops against the 2n² of each of a thousand products
_OPERATOR_ORDER = 500  # n products give the entries
_PATIENCE = 2  # with no target, an exact answer is worth a longer wait


def choose(Q: Operand, has_target: bool = False) -> str:
    """The method to start with. The choice never tries a factorisation."""
    if Q.kind == "sparse":
        probing = usual_probing_seconds(Q, has_target) * (1 if has_target else _PATIENCE)
        is_cheap = is_quicker_exactly(Q, _NEGLIGIBLE_SECONDS + probing)
    else:
        is_cheap = Q.n <= (_DENSE_ORDER if Q.kind == "dense" else _OPERATOR_ORDER)
    return "exact" if is_cheap else "probing"
