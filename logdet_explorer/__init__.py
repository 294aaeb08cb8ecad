"""See, teach and trust stochastic log-determinant estimation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .estimators.api import logdet, stream
from .estimators.snapshot import Snapshot
from .krylov.log_action import log_action
from .matrices import gallery
from .matrices.errors import AccuracyWarning, MatrixError
from .matrices.preconditioner import Preconditioner
from .matrices.readers import load_matrix

if TYPE_CHECKING:
    from .ui.explorer import Explorer

__all__ = [
    "AccuracyWarning",
    "Explorer",
    "MatrixError",
    "Preconditioner",
    "Snapshot",
    "gallery",
    "load_matrix",
    "log_action",
    "logdet",
    "stream",
]


def __getattr__(name: str) -> Any:
    if name == "Explorer":  # loads the plotting libraries, so only on first use
        from .ui.explorer import Explorer

        return Explorer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
