"""What a run has worked out, for whoever goes on to an inverse or a plan."""

from __future__ import annotations

from dataclasses import dataclass

from ..cholesky.factorisation import Factored
from ..matrices.operand import Operand
from .recipe import Recipe


@dataclass
class Findings:
    operand: Operand  # under the preconditioner that the run turned to last
    factored: Factored | None = None  # if it took the exact factorisation
    recipe: Recipe | None = None  # if it ended by probing
    inverse_sketch: str | None = None  # what the probes of the inverse deflate, once that is settled
    # Of the operand, as white noise met it. A solve may hardly touch the lowest modes, and yet err in them.
    condition: float = 1.0
