"""One matrix under a plan: its factor, made once, and the questions that this answers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..cholesky.factorisation import Factored
from ..estimators.driver import completed, warn_unless_converged
from ..intervals.pairing import Draws
from ..inverse.derivatives import checked_derivatives, null_correction
from ..inverse.solving import Solution, coloured, solve_from
from ..krylov.recurrence import BLOCK
from ..matrices.csr import row_ranges
from ..matrices.errors import AccuracyWarning
from ..matrices.foreign import as_array
from ..matrices.intake import Given
from ..matrices.operand import Operand
from ..matrices.real_form import joined_parts, split_parts
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.vectors import RandomVectors
from .course import FrozenCourse
from .drift import DEEPER_PLAN, Drift, Expectation
from .marginals import InverseDiagonal, diagonal_of, predictions_of

_SAMPLES_STREAM = 2**30  # apart from those of any probes
_MOST_RENEWALS = 2  # for one matrix: more depth, and then a new course


class Filled(NamedTuple):
    """A matrix with its factor, and the state of the plan that made it."""

    given: Given
    Q: Operand
    M: Operand
    factored: Factored | None
    course: FrozenCourse
    expected: Expectation


class Planner(Protocol):
    def run_on(self, filled: Filled) -> AbstractContextManager[Run]: ...

    def renewed(self, filled: Filled, drift: Drift) -> Filled | None: ...


class PlannedMatrix:
    """What `Plan.at` returns. With a null space, Q⁻¹ below stands for the pseudo-inverse."""

    def __init__(self, planner: Planner, filled: Filled, seconds: float = 0.0, matvecs: int = 0) -> None:
        """What the factor took is counted in the first answer."""
        self._planner = planner
        self._filled = filled
        self._seconds = seconds
        self._matvecs = matvecs

    def logdet(self, derivatives: Sequence[Any] | None = None, information: bool = False) -> Snapshot:
        """As `logdet` would give it."""
        return warn_unless_converged(self.evaluate(derivatives, information))

    def solve(self, b: Any, rtol: float = 1e-8, x0: Any = None) -> np.ndarray:
        """Q⁻¹b, for a vector or for columns.

        Parameters
        ----------
        rtol
            It goes on until ‖b − Qx‖ ≤ rtol·‖b‖, or until rounding allows no better.
        x0
            A start, such as the last solution. An exact factor needs none, and a null space takes none.
        """
        _require_tolerance(rtol)
        right = self._checked_vectors("b", b)
        start = None if x0 is None else self._checked_vectors("x0", x0)
        if start is not None and start.shape != right.shape:
            raise ValueError(f"x0 must have the shape of b, {right.shape}, and not {start.shape}.")
        is_complex = self._filled.Q.reduction.is_complex or right.dtype.kind == "c"
        B = self._real_columns(right, is_complex)
        with self.running() as run:
            if null := null_correction(run):
                found = null.solve(B, rtol)
            else:
                found = solve_from(
                    run, B, rtol, None if start is None else self._real_columns(start, is_complex)
                )
        _warn_unless_solved("solve", found)
        if self._filled.Q.reduction.is_complex:
            return joined_parts(found.X).reshape(right.shape)
        return (np.ascontiguousarray(found.X).view(complex) if is_complex else found.X).reshape(right.shape)

    def sample(self, k: int = 1, seed: int | None = 0, rtol: float = 1e-6) -> np.ndarray:
        """k independent draws from N(0, Q⁻¹), as the columns of an n × k array.

        Parameters
        ----------
        seed
            The same seed gives the same draws, and None gives fresh ones.
        rtol
            Under an incomplete factor, each draw is an exact one for white noise z + δ, with ‖δ‖ ≤ rtol·‖z‖.
        """
        if isinstance(k, bool) or not (isinstance(k, Integral) and k >= 1):
            raise ValueError(f"k must be an integer of at least 1, not {k!r}.")
        if not (seed is None or (isinstance(seed, Integral) and seed >= 0)):
            raise ValueError(f"seed must be None or an integer of at least 0, not {seed!r}.")
        _require_tolerance(rtol)
        entropy: Any = np.random.SeedSequence(seed).entropy
        with self.running() as run:
            noise = RandomVectors(run.n, int(entropy), "gaussian", _SAMPLES_STREAM)
            null = null_correction(run)
            blocks = []
            for span in row_ranges(k, 4 * BLOCK):
                Z = noise.columns(range(*span))
                blocks.append(null.coloured(Z, rtol) if null else coloured(run, Z, rtol))
        _warn_unless_solved("sampler", max(blocks, key=lambda block: block.residual))
        X = np.hstack([block.X for block in blocks])
        return joined_parts(X) / math.sqrt(2) if run.Q.reduction.is_complex else X

    def variances(self, A: Any = None, *, m_vec: int | None = None) -> InverseDiagonal:
        """The diagonal of A Q⁻¹ Aᵀ, in the form that `inverse_diagonal` gives.

        Parameters
        ----------
        A
            A sparse or dense matrix, with a row of weights for each prediction. None is the identity.
        m_vec
            The probes. By default they are as many as the plan's.
        """
        return warn_unless_converged(self.of_inverse(A, None, m_vec))

    def evaluate(self, derivatives: Sequence[Any] | None = None, information: bool = False) -> Snapshot:
        """`logdet` without the warning."""
        for renewals in range(_MOST_RENEWALS + 1):
            filled = self._filled
            has_given_way = filled.course.mould.has_given_way(filled.M)
            with self.running() as run:
                wanted = checked_derivatives(derivatives, run, information)
                result, _ = filled.course.estimated(run)
                drift = filled.expected.drift(result, has_given_way) if renewals < _MOST_RENEWALS else None
                if not (drift and (renewed := self._planner.renewed(filled, drift))):
                    result = completed(result, run, wanted)
                    break
            self._filled = renewed
        return filled.expected.judged(result, has_given_way)

    def of_inverse(self, A: Any, places: Any, m_vec: int | None) -> InverseDiagonal:
        with self.running() as run:
            if m_vec is not None:
                run = replace(run, settings=replace(run.settings, m_vec=m_vec))
            found = diagonal_of(run, places) if A is None else predictions_of(run, A)
        return replace(found, notices=self.expected.reworded(found.notices))

    def drawn(self, course: FrozenCourse) -> tuple[Snapshot, tuple[Draws, ...]]:
        """The value by a variant of the plan's course, and the probes behind it."""
        with PlannedMatrix(self._planner, self._filled._replace(course=course)).running() as run:
            result, draws = course.estimated(run)
            return completed(result, run), draws

    @property
    def expected(self) -> Expectation:
        return self._filled.expected

    @contextmanager
    def running(self) -> Iterator[Run]:
        with self._planner.run_on(self._filled) as run:
            run.report.started -= self._seconds
            run.report.matvecs += self._matvecs
            self._seconds, self._matvecs = 0.0, 0
            yield run

    def _checked_vectors(self, name: str, vectors: Any) -> np.ndarray:
        array, n = as_array(vectors), self._filled.Q.given_n
        has_shape = array.shape[:1] == (n,) and array.ndim <= 2
        if has_shape and not array.size:
            raise ValueError(f"{name} has no columns: its shape is {array.shape}.")
        if not (has_shape and array.dtype.kind in "biufc"):
            raise ValueError(f"{name} must hold finite numbers in {n:,} rows; its shape is {array.shape}.")
        if not np.isfinite(array).all():
            row = np.argwhere(~np.isfinite(array))[0, 0]
            raise ValueError(f"{name} must hold finite numbers, but has NaN or Inf in row {row}.")
        return array

    def _real_columns(self, vectors: np.ndarray, is_complex: bool) -> np.ndarray:
        """For a real matrix, the two parts of a complex column lie side by side."""
        columns = vectors.reshape(len(vectors), -1)
        if self._filled.Q.reduction.is_complex:
            return split_parts(columns).astype(float)
        return columns.astype(complex, order="C").view(float) if is_complex else columns.real.astype(float)

    def __repr__(self) -> str:
        how = (
            "its exact factor" if self._filled.factored else f"the preconditioner {self._filled.course.mould}"
        )
        return f"<A planned matrix of order {self._filled.Q.given_n:,}, with {how}>"


def _require_tolerance(rtol: Any) -> None:
    if not (isinstance(rtol, Real) and 0 < float(rtol) < 1):
        raise ValueError(f"rtol must be a number above 0 and below 1, not {rtol!r}.")


def _warn_unless_solved(what: str, found: Solution) -> None:
    if not found.is_solved:
        message = f"The {what} stopped at a relative residual of {found.residual:.1g}. {DEEPER_PLAN}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
