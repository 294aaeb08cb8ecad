"""What an estimator composes: vectors in, Krylov results out, every product counted."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..krylov.depth import DepthRule, Lane
from ..krylov.recurrence import is_compiled
from ..krylov.spectral_interval import SpectralInterval, spectral_interval
from ..matrices.operand import Operand
from .blocks import Allowance, actions_of_block, forms_of_block, split
from .preconditioning import precondition
from .remote import Remote
from .report import Report
from .sampling import PROBES, RandomVectors, Vectors
from .settings import Settings
from .snapshot import Snapshot
from .tally import Estimate, Spread, Tally
from .workers import Workers

# Adaptive depth aims at a bracket of this many standard errors: under half of the sampling
# half-width. The bias itself is 5 to 150 times smaller than its bracket.
BRACKET_GOAL = 0.9
_ENTRIES_FOR_THREADS = 20_000  # below this, passing the GIL around costs more than threads save


class Run:
    def __init__(
        self,
        operand: Operand,
        settings: Settings,
        cancel: threading.Event | None,
        executor: Any,
        watched: bool,
    ) -> None:
        self.watched = watched  # if not, only the last snapshot matters
        self.operand, self.settings, self.n = operand, settings, operand.n
        self.report = Report(settings, operand)
        is_tiny = operand.nnz is not None and operand.nnz < _ENTRIES_FOR_THREADS
        self.workers = Workers(1 if is_tiny else settings.workers, cancel)
        self._remote = (
            None if executor is None else Remote(executor, settings.workers, self.workers.checkpoint)
        )
        self._offset = 0.0

    def close(self) -> None:
        self.workers.close()
        if self._remote is not None:
            self._remote.close()

    def precondition(self, default: str) -> None:
        """From here on the operand is G Q Gᵀ, and `known_part` includes log det P."""
        self.operand, matvecs = precondition(
            self.operand, self.settings.preconditioner or default, self.workers
        )
        self.report.matvecs += matvecs
        if self.operand.preconditioner is not None:
            self._offset = self.operand.preconditioner.logdet
            self.report.preconditioner = self.operand.preconditioner.name
            self.report.rough_value = self._offset

    @property
    def gamma(self) -> float | None:
        """The user's γ. For c·I it is c: any other shift would make noise out of nothing."""
        return self.settings.gamma or (self.operand.mean_eigenvalue if self.operand.is_scalar else None)

    def spectral_interval(self) -> SpectralInterval:
        interval = spectral_interval(self.operand, self.settings.bounds, self.workers.checkpoint)
        self.report.matvecs += interval.matvecs
        return interval

    def random_vectors(self, stream: int = PROBES, kind: str | None = None) -> RandomVectors:
        assert self.settings.seed is not None
        return RandomVectors(self.n, self.settings.seed, kind or self.settings.sketch, stream)

    def known_part(self, gamma: float) -> Estimate:
        """log det Q − tr log(operand/γ)"""
        self.report.gamma = gamma
        shift = self.n * math.log(gamma)
        return Estimate(self._offset + shift, rounding=1e-15 * (abs(self._offset) + abs(shift)))

    def depth_rule(
        self, allowance: Allowance | None = None, tol: float | None = None, **rest: Any
    ) -> DepthRule:
        """The user's depth and `tol`. At adaptive depth, `allowance` or `tol` says when to stop."""
        settings = self.settings
        if settings.depth is not None or settings.tol is not None:
            allowance, tol = None, settings.tol
        limit = settings.depth or min(settings.max_depth, rest.pop("limit", settings.max_depth))
        return DepthRule(limit, tol, allowance, rest.get("action", False), settings.reorthogonalize)

    def forms(
        self, vectors: Vectors, indices: range, rule: DepthRule, single: Allowance | None = None
    ) -> Iterator[Lane]:
        """Lanczos quadrature on each vector, in order. `single` allows float32 if the settings ask."""
        if self.settings.precision == "double":
            single = None
        elif not is_compiled(self.operand) or rule.reorthogonalize:
            single = None
            self.report.notice(
                "Single precision needs a sparse matrix and no reorthogonalisation, so double was used."
            )
        for block in self._map(forms_of_block, vectors, indices, rule, single):
            if block.fell_back:
                self.report.notice(
                    "Single precision would have cost accuracy here, so double was used where it did."
                )
            self.report.saw_orthogonality(block.orthogonality_loss)
            yield from block.lanes

    def actions(self, vectors: Vectors, Y: np.ndarray, rule: DepthRule, gamma: float) -> Iterator[Lane]:
        """Fill the columns of Y with log(operand/γ) times each vector, by Algorithm 1."""
        done = 0
        for block in self._map(actions_of_block, vectors, range(Y.shape[1]), rule, math.log(gamma)):
            Y[:, done : done + len(block.lanes)] = block.Y
            done += len(block.lanes)
            self.report.saw_orthogonality(block.orthogonality_loss)
            yield from block.lanes

    def probe_lanes(self, vectors: Vectors, indices: range, spread: Spread) -> Iterator[Lane]:
        """`forms` for random probes, as deep as the sampling error of `indices.stop` of them asks."""
        allowance = Allowance(spread, BRACKET_GOAL / math.sqrt(indices.stop))
        return self.forms(vectors, indices, self.depth_rule(allowance), single=allowance)

    def sample(
        self, vectors: Vectors, count: int, tally: Tally, started: Iterator[Lane] | None = None
    ) -> Iterator[Snapshot]:
        """Add `count` random probes to the tally, and more until `atol` or `rtol` is met. Ends the run."""
        lanes = started or self.probe_lanes(vectors, range(count), tally.spread)
        while True:
            lane = next(lanes)
            tally.add(lane)
            if len(tally.lanes) < count and not self.watched:
                self.report.count(lane)
                continue
            estimate, samples = tally.estimate()
            if len(tally.lanes) == count:
                more = self._further_probes(estimate, count, tally)
                if more == 0:
                    yield self.report.snapshot("residual", lane, estimate, samples, tally.lanes, done=True)
                    return
                lanes = self.probe_lanes(vectors, range(count, count + more), tally.spread)
                count += more
                self.report.planned += more
            yield self.report.snapshot("residual", lane, estimate, samples, tally.lanes)

    def _further_probes(self, estimate: Estimate, count: int, tally: Tally) -> int:
        target = self.settings.target(estimate.value)
        if target is None or estimate.half_width <= target:
            return 0
        bias = estimate.half_width - estimate.sampling_error if count > 1 else 0.0
        if self.report.depth >= (self.settings.depth or self.settings.max_depth) or self.settings.tol:
            if bias >= target and estimate.bias_dominates:
                return 0  # no number of probes can help
        elif estimate.rounding >= max(target, estimate.sampling_error):
            return 0
        # Grow by at most four times a round: the spread, and the value under rtol, are themselves estimates.
        growth = min(2.0, estimate.half_width / target) ** 2 if target > 0 else 4.0
        wanted = tally.more_probes(max(count + 8, math.ceil(1.05 * growth * count)))
        return max(0, min(wanted - count, self.settings.max_probes - self.report.planned))

    def _map(
        self, work: Callable[..., Any], vectors: Vectors, indices: range, rule: DepthRule, extra: Any
    ) -> Iterator[Any]:
        operand = self.operand
        # Only the compiled kernel gives a lane the same bits in any block. Otherwise, and wherever a block
        # decides as a whole, the blocks must not depend on the number of workers.
        decides_as_one = rule.allowance or rule.reorthogonalize or rule.action or extra
        is_lanewise = is_compiled(operand) and vectors.is_lanewise and not decides_as_one
        is_serial = operand.kind == "operator"  # the user's code may not be thread-safe
        blocks = split(indices, self.workers.count if is_lanewise else 1 if is_serial else 2)
        if self._remote is not None:
            return self._remote.map(work, (operand, vectors), [(block, rule, extra) for block in blocks])
        checkpoint = self.workers.checkpoint
        return self.workers.map(
            lambda block: work(operand, vectors, block, rule, extra, checkpoint), blocks, not is_serial
        )
