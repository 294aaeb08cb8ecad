"""See, teach and trust stochastic log-determinant estimation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import aliases, gallery
from .estimators.api import logdet, stream
from .krylov.log_action import log_action
from .matrices.errors import AccuracyWarning, MatrixError
from .matrices.preconditioner import Preconditioner
from .readers import load_matrix
from .runs.snapshot import Snapshot

if TYPE_CHECKING:
    from .ui.page.explorer import Explorer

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

aliases.install()


def __getattr__(name: str) -> Any:
    if name == "Explorer":  # loads the plotting libraries, so only on first use
        from .ui.page.explorer import Explorer

        return Explorer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
