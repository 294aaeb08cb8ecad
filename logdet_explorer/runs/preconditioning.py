"""Choosing and building the preconditioner that the settings name."""

from __future__ import annotations

from ..factors.fsai import fsai
from ..factors.nystrom import nystrom
from ..matrices.errors import MatrixError
from ..matrices.operand import Operand, remembered
from ..matrices.preconditioner import Preconditioner, jacobi
from .workers import Workers


def precondition(operand: Operand, choice: str | Preconditioner, workers: Workers) -> tuple[Operand, int]:
    """The preconditioned operand, and the products that its set-up takes. It is kept for the next run."""
    if isinstance(choice, Preconditioner):
        return operand.preconditioned(choice), 0
    if choice == "none":
        return operand, 0
    if choice == "auto" and operand.kind != "dense":
        choice = "fsai" if operand.kind == "sparse" else "nystrom"
    return _preconditioned(operand, choice, workers=workers)


@remembered
def _preconditioned(operand: Operand, choice: str, *, workers: Workers) -> tuple[Operand, int]:
    preconditioner, matvecs = _build(operand, choice, workers)
    return operand.preconditioned(preconditioner), matvecs


def _build(operand: Operand, choice: str, workers: Workers) -> tuple[Preconditioner, int]:
    if choice == "auto":
        # Both give upper bounds on log det Q, and the gap is what the probes must estimate.
        try:
            low_rank, matvecs = _build(operand, "nystrom", workers)
        except MatrixError:
            # Nyström feels the scaling of rows, and FSAI does not. Any other cause is raised again here.
            _, matvecs = _build(operand.preconditioned(jacobi(operand.matrix)), "nystrom", workers)
            return fsai(operand.matrix, workers.map), matvecs
        return min(low_rank, fsai(operand.matrix, workers.map), key=lambda P: P.logdet), matvecs
    if choice == "nystrom":
        return nystrom(operand, workers.checkpoint)
    if operand.kind == "operator":
        raise ValueError(
            f"preconditioner={choice!r} needs the matrix's entries, and a LinearOperator shows none. "
            "Use 'nystrom', or supply a Preconditioner."
        )
    return (jacobi(operand.matrix) if choice == "jacobi" else fsai(operand.matrix, workers.map)), 0
