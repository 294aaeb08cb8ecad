"""Rough times of the ways to an answer, in seconds on a nominal machine with two cores.

They come from counts of work, never from a clock or the number of workers, so the same call always takes the
same course. Only their ratios matter, except under `max_seconds`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..cholesky.analysis import analysed, band_of
from ..cholesky.factorisation import READING_BYTES
from ..cholesky.fill import Cost
from ..cholesky.kinds import Analysis
from ..cholesky.multifrontal import Multifrontal
from ..cholesky.ordering import Dissection
from ..cholesky.preconditioner import CompleteCholesky
from ..cholesky.refusals import fits_in_memory
from ..compiled.workers import Workers
from ..covariances.kernel import Kernel
from ..factors.vecchia import neighbour_count
from ..intervals.estimate import student_quantile
from ..krylov.chain import entries_a_step, is_compiled
from ..matrices.operand import Operand
from ..probing.rounds import LEAST_SPREAD_TO_SETTLE, ROUND, Rounds
from ..runs.settings import Settings

DEEP_SHARE = 0.5  # what the few deep probes cost, beside a whole round at their depth
_SHALLOW_SHARE = 0.3  # of the full depth
_BEYOND_BUDGET = 1e3  # the penalty on a way that `max_probes` would cut short
_BRACKET_SHARE = 0.6  # what the bracket and the correction add to a half-width, in standard errors
_SOLVING = 2.5  # the products of a probe's solve, beside those of its logarithm
_USUAL_PRODUCTS = 330  # of probing an easy operator, its preconditioner included
_USUAL_KERNEL_STEPS = 8  # with the time of its preconditioner
_NEGLIGIBLE_SECONDS = 0.05

_FLOPS_A_SECOND = 7.5e10
_SINGLE_SHARE = 0.52  # of the time of the numbers in double precision
_MEMORY_MARGIN = 1.6  # a factor that nobody asked for takes at most half of the free memory


class Outlook(NamedTuple):
    """What probes meet under one preconditioner."""

    spread: float  # of one probe
    depth: float  # that closes a bracket
    step_seconds: float  # of a round

    @classmethod
    def of(cls, rounds: Rounds) -> Outlook:
        spread = math.sqrt(rounds.estimate.variance * rounds.count)
        depth = rounds.depth / _SHALLOW_SHARE if rounds.awaits_correction else rounds.depth
        return cls(spread, depth, step_seconds(rounds.run.operand))

    def probes(self, settings: Settings, target: float | None) -> float:
        """That bring the half-width down to the target."""
        if target is None:
            return settings.m_vec
        errors = student_quantile(ROUND, (1 + settings.confidence) / 2) + _BRACKET_SHARE
        return max(settings.m_vec, min(1e15, errors * self.spread / max(target, 1e-300)) ** 2)

    def seconds(self, settings: Settings, target: float | None, done: int = 0) -> float:
        """To reach the target, with so many probes done."""
        probes = self.probes(settings, target)
        rounds = max(1.0, probes - done) / ROUND
        if settings.adapts_depth and self.spread >= LEAST_SPREAD_TO_SETTLE:
            rounds = DEEP_SHARE + _SHALLOW_SHARE * rounds
        penalty = _BEYOND_BUDGET if probes > max(settings.m_vec, settings.max_probes) else 1
        return penalty * rounds * (settings.depth or self.depth) * self.step_seconds


def solving_seconds(outlook: Outlook, probes: int) -> float:
    return _SOLVING * probes / ROUND * outlook.depth * outlook.step_seconds


def step_seconds(M: Operand) -> float:
    """Of a round of probes."""
    if is_compiled(M):
        return sparse_step_seconds(M.n, entries_a_step(M))
    if isinstance(M.preconditioner, CompleteCholesky):
        return _factor_step_seconds(M.n, M.preconditioner.factored.analysis.entries)
    if isinstance(M.matrix, Kernel):
        return 2e-3 + 3e-9 * M.matrix.entries_a_product + 2.5e-8 * M.n * neighbour_count(M.matrix)
    # An operator's cost cannot be seen. It is taken to be that of a dense matrix, up to 2,000 entries a row.
    entries = M.nnz or M.n * min(M.n, 2000)
    return ROUND * (2e-8 * M.n + 5e-11 * entries)


def sparse_step_seconds(n: int, entries: float) -> float:
    return 5e-5 + 3e-8 * n + 2.5e-9 * entries


def _factor_step_seconds(n: int, entries: float) -> float:
    return 1e-3 + 6e-7 * n + 3.5e-9 * entries


def ichol_seconds(n: int, updates: float, entries: float) -> float:
    return 1e-3 + 7e-7 * n + 7e-9 * updates + 4e-8 * entries


def usual_probing_seconds(Q: Operand, has_target: bool) -> float:
    """Set-up included, from the matrix's size alone. Under a target it is that with the first factor."""
    if isinstance(Q.matrix, Kernel):
        return _NEGLIGIBLE_SECONDS + _USUAL_KERNEL_STEPS * step_seconds(Q)
    if Q.kind == "operator":
        return _USUAL_PRODUCTS / ROUND * step_seconds(Q)
    if Q.kind == "dense":
        return _NEGLIGIBLE_SECONDS + 1e-7 * Q.n**2
    nnz = Q.matrix.nnz
    if has_target:
        return _NEGLIGIBLE_SECONDS + 2.5e-6 * Q.n + 2.5e-7 * nnz
    return _NEGLIGIBLE_SECONDS + 2e-6 * Q.n + 2e-7 * nnz * math.sqrt(nnz / Q.n)


class ExactCost:
    """What is known of the exact factor: at first a lower bound, then a guess, and at last its analysis."""

    def __init__(self, Q: Operand, keeps: bool) -> None:
        self._Q = Q
        self._keeps = keeps
        self._dissection: Dissection | None = None
        self._guess: Cost | None = None
        self.analysis: Analysis | None = band_of(Q)

    def learn(self, workers: Workers) -> None:
        if self._guess is None:
            self._dissection = Dissection(self._Q.matrix)
            self._guess = _guess(self._Q, self._dissection.first_separator())
        else:
            self.analysis = analysed(self._Q, workers=workers, begun=self._dissection)
            self._dissection = None

    @property
    def analysis_seconds(self) -> float:
        """That are still to come."""
        if self.analysis is not None:
            return 0.0
        nnz = self._Q.matrix.nnz
        return 6e-7 * self._Q.n + 4e-8 * nnz + 6e-9 * min(self._size.entries, 50 * nnz)

    @property
    def seconds(self) -> float:
        Q = self._Q
        reading = Q.n / ROUND * step_seconds(Q) if not Q.has_entries else 0.0
        copying = 3e-8 * Q.matrix.nnz if Q.kind == "sparse" else 5e-9 * Q.n**2
        return self.analysis_seconds + reading + copying + self._size.flops / _FLOPS_A_SECOND

    @property
    def single_seconds(self) -> float:
        """With its sixteen probes of two steps."""
        saved = (1 - _SINGLE_SHARE) * self._size.flops / _FLOPS_A_SECOND
        return self.seconds - saved + _factor_step_seconds(self._Q.n, self._size.entries)

    def complete_seconds(self, probes: int) -> float:
        return self.seconds + 2 * probes / ROUND * _factor_step_seconds(self._Q.n, self._size.entries)

    @property
    def fits(self) -> bool:
        if not self._Q.has_entries:
            return fits_in_memory(_MEMORY_MARGIN * READING_BYTES * self._Q.n**2)
        return self._has_room(self._keeps, 8)

    @property
    def fits_whole(self) -> bool:
        return self._has_room(True, 8)

    @property
    def fits_in_single(self) -> bool:
        return self.analysis is None or (isinstance(self.analysis, Multifrontal) and self._has_room(True, 4))

    def _has_room(self, keeps: bool, item_bytes: int) -> bool:
        return self.analysis is None or fits_in_memory(
            _MEMORY_MARGIN * self.analysis.memory(keeps, item_bytes)
        )

    @property
    def _size(self) -> Cost:
        if self.analysis is not None:
            return Cost(self.analysis.entries, self.analysis.work)
        return self._guess or _guess(self._Q, separator=0.0)


def _guess(Q: Operand, separator: float) -> Cost:
    """For a mesh whose first separator has so many rows."""
    nnz = Q.matrix.nnz
    entries = 4 * Q.n * math.log2(2 + separator) + 5 * nnz + 7 * separator**2
    return Cost(entries, 2.5e4 * Q.n + 6 * separator**3)
