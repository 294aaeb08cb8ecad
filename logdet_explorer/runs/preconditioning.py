"""What comes before probes: the check for a null vector, and the preconditioner that the settings name."""

from __future__ import annotations

from ..cholesky.preconditioner import complete_factor, single_factor
from ..compiled.blas import serial_blas
from ..compiled.workers import Workers
from ..covariances.kernel import Kernel
from ..factors.drop_tolerance import default_factor, first_factor
from ..factors.fsai import fsai
from ..factors.ichol import ichol, reordered
from ..factors.inducing import induced, inducing_points
from ..factors.nystrom import nystrom
from ..factors.vecchia import vecchia
from ..matrices.errors import MatrixError
from ..matrices.operand import Operand, remembered
from ..matrices.preconditioner import Preconditioner, jacobi
from ..reductions.hidden_singularity import require_no_hidden_null_vector, require_no_smooth_null_vector
from .run import Run
from .settings import Settings

_WEAK_COUPLING = 0.25  # the sum of a row off the diagonal, once that is scaled to one
_SMALL_SPREAD = 0.2  # of a probe, which leaves little for another factor to gain
_SPREAD_A_GAP = 0.08  # of a probe under Vecchia's factor, for each unit by which its log det is too high


def require_no_unseen_null_vector(run: Run, searches_operator: bool) -> None:
    """Before probes are spent, since they would miss it."""
    if run.Q.reduction.null_space is not None or isinstance(run.Q.matrix, Kernel):
        return
    if run.Q.kind != "operator":
        with serial_blas(when=run.Q.kind == "sparse"):
            require_no_hidden_null_vector(run.Q, checkpoint=run.workers.checkpoint)
    elif searches_operator:
        run.report.matvecs += require_no_smooth_null_vector(run.Q, run.workers.checkpoint)


def precondition(
    Q: Operand, choice: str | Preconditioner, settings: Settings, workers: Workers, *, for_probing: bool
) -> tuple[Operand, int]:
    """The preconditioned operand, and the products that its set-up takes. It is kept for the next run."""
    if isinstance(choice, Preconditioner):
        return Q.preconditioned(choice), 0
    if choice == "none":
        return Q, 0
    if choice == "auto" and Q.kind == "sparse":
        choice = "ichol" if for_probing and settings.adapts_depth and not _is_nearly_diagonal(Q) else "fsai"
    if choice == "ichol" and Q.kind != "operator":
        # Under a target, probing refines a cheap factor for as long as that pays.
        is_first = for_probing and settings.has_target
        return with_incomplete_factor(Q, settings.drop_tol, is_first, workers=workers), 0
    return _preconditioned(Q, choice, workers=workers)


def _is_nearly_diagonal(Q: Operand) -> bool:
    """Then FSAI, with its classes and control variates, leaves less error in less time."""
    weights = Q.matrix.diagonal() ** -0.5
    return bool((weights * (abs(Q.matrix) @ weights)).max() <= 1 + _WEAK_COUPLING)


@remembered
def with_incomplete_factor(
    Q: Operand, tolerance: float | None, is_first: bool, *, workers: Workers
) -> Operand:
    """None chooses the tolerance. It runs aside, since SciPy's orderings have no checkpoints."""

    def build() -> Preconditioner | None:
        if tolerance is None:
            return (first_factor if is_first else default_factor)(Q, workers)
        if tolerance == 0:
            return complete_factor(Q, workers)
        return ichol(reordered(Q, workers.checkpoint), tolerance, checkpoint=workers.checkpoint)

    if factor := workers.interruptibly(build):
        return Q.preconditioned(factor)
    raise MatrixError(
        f"The incomplete factor would not fit in memory at drop_tol={tolerance:g}. Raise it, or leave it out."
    )


@remembered
def _preconditioned(operand: Operand, choice: str, *, workers: Workers) -> tuple[Operand, int]:
    preconditioner, matvecs = _build(operand, choice, workers)
    return operand.preconditioned(preconditioner), matvecs


def _build(operand: Operand, choice: str, workers: Workers) -> tuple[Preconditioner, int]:
    if isinstance(operand.matrix, Kernel) and choice != "nystrom":
        return _for_kernel(operand.matrix, choice, workers), 0
    if choice == "auto" and operand.kind != "operator":
        # Both give upper bounds on log det Q, and the gap is what the probes must estimate.
        try:
            low_rank, matvecs = _build(operand, "nystrom", workers)
        except MatrixError:
            # Nyström feels the scaling of rows, and FSAI does not. Any other cause is raised again here.
            _, matvecs = _build(operand.preconditioned(jacobi(operand.matrix)), "nystrom", workers)
            return fsai(operand.matrix, workers.map), matvecs
        return min(low_rank, fsai(operand.matrix, workers.map), key=lambda P: P.logdet), matvecs
    if choice in ("auto", "nystrom"):
        return nystrom(operand, workers.checkpoint)
    if operand.kind == "operator":
        raise ValueError(
            f"preconditioner={choice!r} needs the matrix's entries, and a LinearOperator shows none. "
            "Use 'nystrom', or supply a Preconditioner."
        )
    if choice == "cholesky32":
        return workers.interruptibly(
            lambda: single_factor(operand, workers) or complete_factor(operand, workers)
        ), 0
    return (jacobi(operand.matrix) if choice == "jacobi" else fsai(operand.matrix, workers.map)), 0


def _for_kernel(K: Kernel, choice: str, workers: Workers) -> Preconditioner:
    if choice == "jacobi":
        return jacobi(K)
    if choice not in ("auto", "fsai"):
        raise ValueError(f"preconditioner={choice!r} needs a stored matrix. Leave it out for a Kernel.")
    inducing = inducing_points(K, workers.checkpoint) if choice == "auto" else None
    if inducing is None:
        return vecchia(K, workers)
    low_rank = workers.interruptibly(lambda: induced(K, inducing))
    if low_rank.spread <= _SMALL_SPREAD:
        return low_rank
    sparse = vecchia(K, workers)
    return low_rank if low_rank.spread < _SPREAD_A_GAP * (sparse.logdet - low_rank.logdet) else sparse
