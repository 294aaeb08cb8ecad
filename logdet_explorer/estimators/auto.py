"""The default: factorise when that is plainly cheaper, and otherwise probe."""

from __future__ import annotations

from ..matrices.factorisation import envelope_flops
from ..matrices.operand import Operand

# Probing costs about as much as this many factorisation flops for each stored entry.
_FLOPS_AN_ENTRY = 6000
_NEGLIGIBLE_FLOPS = 5e8
_DENSE_ORDER = 6000  # Cholesky's n³/3 flops against the 2n² of each of a thousand products
_OPERATOR_ORDER = 500  # n products give the entries
_SPARSE_ENTRIES = 10_000_000  # past this, even a cheap factor takes much memory


def choose(operand: Operand) -> str:
    """The method to run. The choice takes O(nnz) time and memory, and never tries a factorisation."""
    if operand.kind != "sparse":
        is_cheap = operand.n <= (_DENSE_ORDER if operand.kind == "dense" else _OPERATOR_ORDER)
    else:
        entries = operand.matrix.nnz
        is_cheap = (
            entries <= _SPARSE_ENTRIES and _flops(operand) <= _NEGLIGIBLE_FLOPS + _FLOPS_AN_ENTRY * entries
        )
    return "exact" if is_cheap else "probing"


def _flops(operand: Operand) -> float:
    """A banded factorisation's flops. A fill-reducing order nearly always needs fewer."""
    return envelope_flops(operand.matrix)[0]
