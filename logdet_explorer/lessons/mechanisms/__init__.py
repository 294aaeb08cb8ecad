"""The numbers behind the lessons' small pictures, by their names in a lesson. `ui/mechanisms` draws them."""

from collections.abc import Callable
from typing import Any

from . import deflation, factor, first_steps, handled, krylov, optimiser

MECHANISMS: dict[str, Callable[[], Any]] = {
    "volume": first_steps.cloud,
    "logarithm": first_steps.pairs,
    "probe": first_steps.chain,
    "probes": first_steps.chain,
    "shift": first_steps.chain,
    "lanczos": krylov.projection,
    "quadrature": krylov.spread_rules,
    "bracket": krylov.spread_rules,
    "osa-iop": deflation.osa_iop_lines,
    "oslq": deflation.oslq_lines,
    "factor": factor.factors,
    "sketch": deflation.removals,
    "eigenvalues": handled.eigenbasis,
    "colouring": handled.grid,
    "control-variate": handled.scatter,
    "approximations": krylov.rivals,
    "optimiser": optimiser.attempts,
}
