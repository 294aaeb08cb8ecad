"""The steps that the Hutch++ family shares: sketch, basis, and a trace split by that basis."""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np
import scipy.linalg

from ..compiled.blas import serial_blas
from ..intervals.estimate import Estimate
from ..intervals.tally import Spread, Tally
from ..krylov.chain import alignment
from ..krylov.depth import DepthRule, Lane
from ..krylov.recurrence import BLOCK
from ..matrices.csr import row_ranges
from ..matrices.operand import Operand
from .run import Run
from .snapshot import Snapshot
from .stopping import action_rule, bracket_goal, quadrature_rule
from .vectors import Columns, ProjectedVectors, Vectors

Sketching = Generator[Snapshot, None, np.ndarray]

# A rough sketch costs variance, never bias, so at adaptive depth it is not driven far.
_SKETCH_TOL, _SKETCH_DEPTH = 1e-8, 60


def thirds(m_vec: int) -> tuple[int, int]:
    """The sketch columns and the residual probes, which take what is left over."""
    return m_vec // 3, m_vec - 2 * (m_vec // 3)


def sketch_matrix(run: Run, S: Vectors, k: int) -> Sketching:
    """Q S, for k columns."""
    Y = np.empty((run.n, k), order="F")

    def multiply(span: tuple[int, int]) -> int:
        Y[:, slice(*span)] = run.operand.matmat(S.columns(range(*span))) / run.operand.scale
        return span[1] - span[0]

    for count in run.workers.map(multiply, row_ranges(k, BLOCK // 2), run.operand.kind != "operator"):
        for _ in range(count):
            run.report.matvecs += 1
            yield run.report.snapshot("sketch")
    return Y


def sketch_logarithm(run: Run, S: Vectors, k: int, gamma: float, depth: int = _SKETCH_DEPTH) -> Sketching:
    """log(Q/γ) S, for k columns, by Algorithm 1."""
    Y = np.empty((run.n, k), order="F")
    for lane in run.actions(S, Y, action_rule(run.settings, tol=_SKETCH_TOL, most_steps=depth), gamma):
        yield run.report.snapshot("sketch", lane, action=True)
    return Y


def thin_qr(run: Run, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Householder QR, which overwrites Y. Its basis is orthonormal even if Y is rank-deficient."""

    def factor() -> tuple[np.ndarray, np.ndarray]:
        with serial_blas():
            A, R = scipy.linalg.qr(Y, mode="economic", overwrite_a=True, check_finite=False)
        return np.ascontiguousarray(A), R

    return run.workers.interruptibly(factor) if Y.size > 2**20 else factor()


class SplitTrace:
    """tr L = tr(AᵀLA) + tr((I − AAᵀ) L (I − AAᵀ)) for L = log(Q/γ), the second term by `count` probes.

    `known` has all but that term, once the subspace is done. `probes`, if given, are projected already.
    """

    def __init__(
        self, run: Run, A: np.ndarray, gamma: float, count: int, probes: Vectors | None = None
    ) -> None:
        self._run, self._A, self._count = run, A, count
        self.known, self._log_gamma = run.known_part(gamma), math.log(gamma)
        self._probes = probes or ProjectedVectors(run.n, run.random_vectors(), A)
        self._lanes = run.probe_lanes(self._probes, range(count), Spread(self._log_gamma))

    def subspace(self) -> Iterator[Snapshot]:
        tol = self.subspace_tolerance() if self._run.settings.depth is None else None
        rule = quadrature_rule(self._run.settings, tol=tol)
        self.known = yield from add_subspace(self._run, self._A, self.known, self._log_gamma, rule)

    def residual(self) -> Iterator[Snapshot]:
        return self._run.sample(self._probes, self._count, Tally(self.known, self._log_gamma), self._lanes)

    def subspace_tolerance(self) -> float:
        """The subspace has no sampling error of its own, so look ahead at the first residual probes."""
        first = list(itertools.islice(self._lanes, BLOCK))
        self._lanes = itertools.chain(first, self._lanes)
        settings = self._run.settings
        probes = settings.max_probes if settings.has_target else self._count
        return _tolerance(self._run, self._A, Spread(self._log_gamma)(first) / math.sqrt(probes))


def _tolerance(run: Run, A: np.ndarray, stderr: float) -> float:
    """The bracket that each column may keep, in an estimate with this standard error."""
    return max(1e-14, bracket_goal(run.settings) * stderr / (4 * A.shape[1]))


def add_subspace(
    run: Run, A: np.ndarray, known: Estimate, log_gamma: float, rule: DepthRule
) -> Generator[Snapshot, None, Estimate]:
    for lane in run.forms(Columns(A), range(A.shape[1]), rule):
        known = add_form(known, lane, log_gamma, run.operand)
        yield run.report.snapshot("subspace", lane)
    return known


def deflate(
    run: Run, S: Vectors, k: int, gamma: float, depth: int, stderr: float
) -> Generator[Snapshot, None, tuple[np.ndarray, Estimate]]:
    """A basis for the k leading directions of log(operand/γ), and the known part with their trace added.

    The sketch goes to `depth`, and the basis deep enough for an estimate with this standard error.
    """
    Y = yield from sketch_logarithm(run, S, k, gamma, depth)
    A, _ = thin_qr(run, Y)
    rule = quadrature_rule(run.settings, tol=_tolerance(run, A, stderr))
    known = yield from add_subspace(run, A, run.known_part(gamma), math.log(gamma), rule)
    return A, known


def add_form(total: Estimate, lane: Lane, log_gamma: float, M: Operand) -> Estimate:
    """`total` plus a form of M that involves no sampling."""
    return total._replace(
        value=total.value + lane.value(log_gamma),
        bracket=total.bracket + lane.bracket,
        rounding=total.rounding + alignment(M) * lane.rounding,
        slack=total.slack + lane.slack,
    )
