"""The lessons' small pictures. Every state of one is drawn ahead, so its controls need no server."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from ...lessons.mechanisms import MECHANISMS
from . import deflation, first_steps, krylov, optimiser, refinements
from .mechanism import Mechanism

_DRAWINGS: dict[str, Callable[[Any], Mechanism]] = {
    "volume": first_steps.volume,
    "logarithm": first_steps.logarithm,
    "probe": first_steps.probe,
    "probes": first_steps.probes,
    "lanczos": krylov.lanczos,
    "quadrature": krylov.quadrature,
    "bracket": krylov.bracket,
    "osa-iop": deflation.osa_iop,
    "oslq": deflation.oslq,
    "factor": refinements.factor,
    "colouring": refinements.colouring,
    "control-variate": refinements.control_variate,
    "approximations": krylov.approximations,
    "optimiser": optimiser.optimiser,
}


@functools.cache
def mechanism_json(name: str) -> str:
    """For `browser/mechanisms.js`."""
    return _DRAWINGS[name](MECHANISMS[name]()).as_json()
