"""See, teach and trust stochastic log-determinant estimation."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import aliases, gallery
from .covariances.kernel import Kernel
from .estimators.api import logdet, stream
from .estimators.slogdet import slogdet
from .fitting.marginals import inverse_diagonal
from .fitting.plans import plan
from .krylov.log_action import log_action
from .matrices.errors import AccuracyWarning, MatrixError
from .matrices.preconditioner import Preconditioner
from .readers import load_matrix
from .runs.snapshot import Snapshot

if TYPE_CHECKING:
    from .ui.page.explorer import Explorer
    from .ui.plotting import plot

__version__ = "0.3.0"
__all__ = [
    "AccuracyWarning",
    "Explorer",
    "Kernel",
    "MatrixError",
    "Preconditioner",
    "Snapshot",
    "gallery",
    "inverse_diagonal",
    "load_matrix",
    "log_action",
    "logdet",
    "plan",
    "plot",
    "slogdet",
    "stream",
]

_IN_UI = {"Explorer": ".ui.page.explorer", "plot": ".ui.plotting"}

aliases.install()


def __getattr__(name: str) -> Any:
    if name in _IN_UI:  # these load the plotting libraries, so only on first use
        return getattr(importlib.import_module(_IN_UI[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
