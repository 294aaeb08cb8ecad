"""What every study does: run an estimator to its end, stop when asked, and know the truth if it can."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable
from typing import TypeVar

import numpy as np
import scipy.linalg

from ..compiled.blas import serial_blas
from ..compiled.workers import checkpoint
from ..estimators.api import finish
from ..krylov.depth import DepthRule
from ..krylov.quadrature import Tridiagonal
from ..matrices.operand import Operand, remembered
from ..runs.blocks import Quadrature, split
from ..runs.vectors import Columns

State = TypeVar("State")
Cancel = threading.Event | None

ROWS_FOR_EIGENVECTORS = 1600  # about a second, which cannot be cancelled


def last(states: Iterable[State]) -> State:
    return deque(states, maxlen=1)[0]


def lanczos(operand: Operand, columns: np.ndarray, depth: int, cancel: Cancel) -> tuple[Tridiagonal, ...]:
    """The Lanczos matrix of each column."""
    blocks = (
        Quadrature(DepthRule(depth))(operand, Columns(columns), block, lambda: checkpoint(cancel))
        for block in split(range(columns.shape[1]), 1)
    )
    return tuple(lane.T for block in blocks for lane in block.lanes)


def true_logdet(operand: Operand, given: float | None, cancel: Cancel) -> float:
    return finish(operand, "exact", cancel).value if given is None else float(given)


@remembered
def eigenvalues_and_log_diagonal(operand: Operand) -> tuple[np.ndarray, np.ndarray] | None:
    """The eigenvalues of a small matrix, and the diagonal of its logarithm. None if out of reach."""
    if operand.n > ROWS_FOR_EIGENVECTORS or operand.kind == "operator":
        return None
    dense = operand.matrix.toarray() if operand.kind == "sparse" else operand.matrix
    with serial_blas():  # the page's other workers want the other cores
        values, vectors = scipy.linalg.eigh(dense, driver="evd", check_finite=False)
    # A badly scaled matrix can be positive definite with eigenvalues that rounding hides.
    is_resolved = values[0] > 1e-14 * values[-1]
    return (values, vectors**2 @ np.log(values)) if is_resolved else None
