"""A preconditioner's discrete choices, kept so that only its numbers are computed again."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..cholesky.analysis import SharedAnalysis
from ..cholesky.factorisation import Factored
from ..cholesky.fill import Cost
from ..cholesky.preconditioner import CompleteCholesky, complete_factor, single_factor
from ..covariances.neighbours import Neighbours
from ..factors.fsai import refilled_fsai
from ..factors.ichol import IncompleteCholesky, ichol, in_order
from ..factors.inducing import Induced, induced
from ..factors.nystrom import Nystrom, refilled_nystrom
from ..factors.vecchia import Vecchia, vecchia
from ..matrices.errors import MatrixError
from ..matrices.operand import Operand
from ..matrices.preconditioner import Preconditioner, jacobi
from ..runs.factorising import factorised
from ..runs.run import Run


class Mould:
    """This one stands for no preconditioner."""

    def fill(self, run: Run) -> Operand:
        """The run's Q, under the preconditioner."""
        return run.Q

    def has_given_way(self, M: Operand) -> bool:
        """Whether filling it took a discrete change after all."""
        return False

    def __str__(self) -> str:
        return "none"


def mould_of(M: Operand, is_supplied: bool) -> Mould:
    P = M.preconditioner
    if P is None:
        return Mould()
    if is_supplied:
        return _Supplied(P)
    if isinstance(P, IncompleteCholesky):
        matrix = P.matrix
        return IncompleteMould(
            matrix.order, matrix.is_band, matrix.exact, _pattern_of(P), P.tolerance, P.shift
        )
    if isinstance(P, CompleteCholesky):
        return _SingleMould(SharedAnalysis(M, P.factored.analysis))
    if isinstance(P, Vecchia):
        return _VecchiaMould(P.neighbours)
    if isinstance(P, Induced):
        return _InducedMould(P.inducing)
    if isinstance(P, Nystrom):
        return _NystromMould(P.G.V)
    return _Jacobi() if P.name == "jacobi" else _FsaiMould(P.G.copy())


def _pattern_of(P: IncompleteCholesky) -> tuple[np.ndarray, np.ndarray]:
    """Its own entries, and room for those at which the matrix stores a zero."""
    A = P.matrix.sparse()
    is_zero = sp.csc_array((A.data == 0, A.indices, A.indptr), shape=A.shape)
    places = sp.csc_array((P.lower() != 0) + sp.tril(is_zero, -1, "csc"))
    places.sort_indices()
    return places.indptr.astype(np.int64), places.indices.astype(np.uint32)


@dataclass(frozen=True, eq=False)
class ExactMould(Mould):
    """It leaves the factorisation in the run's findings."""

    shared: SharedAnalysis

    @classmethod
    def of(cls, Q: Operand, factored: Factored) -> ExactMould:
        return cls(SharedAnalysis(Q, factored.analysis))

    def fill(self, run: Run) -> Operand:
        run.found.factored = factorised(run, run.workers, self.shared.covering(run.Q, run.workers))
        return run.Q


@dataclass(frozen=True, eq=False)
class _SingleMould(Mould):
    shared: SharedAnalysis

    def fill(self, run: Run) -> Operand:
        analysis = self.shared.covering(run.Q, run.workers)
        P = single_factor(run.Q, run.workers, analysis) or complete_factor(run.Q, run.workers, analysis)
        return run.Q.preconditioned(P)

    def __str__(self) -> str:
        return "cholesky32"


@dataclass(frozen=True, eq=False)
class _Supplied(Mould):
    P: Preconditioner

    def fill(self, run: Run) -> Operand:
        return run.Q.preconditioned(self.P)

    def __str__(self) -> str:
        return f"{self.P.name}, as it was given"


class _Jacobi(Mould):
    def fill(self, run: Run) -> Operand:
        return run.Q.preconditioned(jacobi(run.Q.matrix))

    def __str__(self) -> str:
        return "jacobi"


@dataclass(frozen=True, eq=False)
class _FsaiMould(Mould):
    G: sp.csr_array

    def fill(self, run: Run) -> Operand:
        return run.Q.preconditioned(refilled_fsai(run.Q.matrix, self.G, run.workers.map))

    def __str__(self) -> str:
        return f"fsai, {self.G.nnz:,} entries"


@dataclass(frozen=True, eq=False)
class _VecchiaMould(Mould):
    neighbours: Neighbours

    def fill(self, run: Run) -> Operand:
        return run.Q.preconditioned(vecchia(run.Q.matrix, run.workers, self.neighbours))

    def __str__(self) -> str:
        return f"vecchia, {len(self.neighbours.members):,} entries"


@dataclass(frozen=True, eq=False)
class _InducedMould(Mould):
    inducing: np.ndarray

    def fill(self, run: Run) -> Operand:
        return run.Q.preconditioned(induced(run.Q.matrix, self.inducing))

    def __str__(self) -> str:
        return f"nystrom, on {len(self.inducing):,} inducing points"


@dataclass(frozen=True, eq=False)
class _NystromMould(Mould):
    V: np.ndarray

    def fill(self, run: Run) -> Operand:
        P, matvecs = refilled_nystrom(run.Q, self.V)
        run.report.matvecs += matvecs
        return run.Q.preconditioned(P)

    def __str__(self) -> str:
        return f"nystrom, rank {self.V.shape[1]}"


@dataclass(frozen=True, eq=False)
class IncompleteMould(Mould):
    order: np.ndarray
    is_band: bool
    exact: Cost
    pattern: tuple[np.ndarray, np.ndarray]
    tolerance: float
    shift: float

    def fill(self, run: Run) -> Operand:
        if not self.tolerance:  # as version 0.2 kept the complete factor of a dense matrix
            return run.Q.preconditioned(complete_factor(run.Q, run.workers))
        matrix = in_order(sp.csr_array(run.Q.matrix), self.order, self.is_band, self.exact)
        how: dict[str, Any] = {
            "shift": self.shift,
            "pattern": self.pattern,
            "checkpoint": run.workers.checkpoint,
        }
        if (factor := ichol(matrix, self.tolerance, **how)) is None:
            raise MatrixError("The plan's incomplete factor no longer fits in memory.")
        return run.Q.preconditioned(factor)

    def has_given_way(self, M: Operand) -> bool:
        return isinstance(M.preconditioner, IncompleteCholesky) and M.preconditioner.shift != self.shift

    def __str__(self) -> str:
        return f"ichol, {len(self.pattern[1]):,} entries (drop_tol {self.tolerance:.2g})"
