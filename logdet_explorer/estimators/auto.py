"""The default: factorise when that is plainly cheaper, and otherwise probe."""

from __future__ import annotations

from ..factors.factorisation import is_affordable
from ..matrices.operand import Operand

# Probing costs about as much as this many factorisation flops for each stored entry.
_FLOPS_AN_ENTRY = 4000
_NEGLIGIBLE_FLOPS = 5e8
_DENSE_ORDER = 6000  # Cholesky's n³/3 flops against the 2n² of each of a thousand products
_OPERATOR_ORDER = 500  # n products give the entries
_FACTOR_BYTES = 1e9


def choose(operand: Operand) -> str:
    """The method to run. The choice never tries a factorisation."""
    if operand.kind == "sparse":
        flops = _NEGLIGIBLE_FLOPS + _FLOPS_AN_ENTRY * operand.matrix.nnz
        is_cheap = is_affordable(operand.matrix, flops, _FACTOR_BYTES)
    else:
        is_cheap = operand.n <= (_DENSE_ORDER if operand.kind == "dense" else _OPERATOR_ORDER)
    return "exact" if is_cheap else "probing"
