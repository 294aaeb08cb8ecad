"""The default: factorise when that is about as cheap as probing, and otherwise probe.

Under `atol` or `rtol`, probing may still turn to the factorisation once it knows its own cost.
"""

from __future__ import annotations

import math

from ..factors.exact_cost import is_quicker_exactly
from ..matrices.operand import Operand
from ..runs.costs import usual_probing_seconds
from ..runs.forecast import pilot
from ..runs.run import Run

_NEGLIGIBLE_SECONDS = 0.1
_DENSE_ORDER = 6000  # Cholesky's n³/3 flops against the 2n² of each of a thousand products
_OPERATOR_ORDER = 500  # n products give the entries
_SOLVING = 2.5  # the products of a probe's solve, beside those of its logarithm
_PATIENCE = 2  # with no target, an exact answer is worth a longer wait


def choose(Q: Operand, has_target: bool = False) -> str:
    """The method to start with. The choice never tries a factorisation."""
    if Q.kind == "sparse":
        probing = usual_probing_seconds(Q, has_target) * (1 if has_target else _PATIENCE)
        is_cheap = is_quicker_exactly(Q, _NEGLIGIBLE_SECONDS + probing)
    else:
        is_cheap = Q.n <= (_DENSE_ORDER if Q.kind == "dense" else _OPERATOR_ORDER)
    return "exact" if is_cheap else "probing"


def is_cheaper_to_read(run: Run, M: Operand) -> bool:
    """Whether probes of an operator, under its preconditioner, would end after more products than n."""
    Q, settings = run.Q, run.settings
    is_left_to_us = settings.method == "auto" and settings.preconditioner in (None, "auto")
    if not (
        is_left_to_us and Q.kind == "operator" and Q.n <= _DENSE_ORDER and is_quicker_exactly(Q, math.inf)
    ):
        return False
    outlook, value = pilot(run, M)
    target = settings.target(value)
    probes = settings.m_vec if target is None else outlook.probes(settings, target)
    products = probes * (settings.depth or outlook.depth)
    if run.will_solve:
        products += _SOLVING * settings.m_vec * outlook.depth
    return run.report.matvecs + products > Q.n
