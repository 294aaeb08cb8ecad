"""The lessons' small pictures. Each is drawn ahead in every state, or by the browser, so needs no server."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from ...lessons.mechanisms import MECHANISMS
from . import deflation, factor, first_steps, handled, krylov, optimiser
from .mechanism import Handled, Mechanism

_DRAWINGS: dict[str, Callable[[Any], Mechanism | Handled]] = {
    "volume": first_steps.volume,
    "logarithm": first_steps.logarithm,
    "probe": first_steps.probe,
    "probes": first_steps.probes,
    "shift": first_steps.shift,
    "lanczos": krylov.lanczos,
    "quadrature": krylov.quadrature,
    "bracket": krylov.bracket,
    "osa-iop": deflation.osa_iop,
    "oslq": deflation.oslq,
    "factor": factor.factor,
    "sketch": deflation.sketch,
    "eigenvalues": handled.eigenvalues,
    "colouring": handled.colouring,
    "control-variate": handled.control_variate,
    "approximations": krylov.approximations,
    "optimiser": optimiser.optimiser,
}


@functools.cache
def mechanism(name: str) -> Mechanism | Handled:
    return _DRAWINGS[name](MECHANISMS[name]())


@functools.cache
def mechanism_json(name: str) -> str:
    """For `browser/lessons/stage.js`."""
    return mechanism(name).as_json()
