"""`plan`: choose once how to estimate, and then evaluate many matrices of one pattern in just that way."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..cholesky.factorisation import Factored
from ..estimators.driver import last_of, new_run, opened, warn_unless_converged
from ..inverse.choosing import UNSOLVED_NOTICE
from ..inverse.derivatives import null_correction
from ..inverse.solving import solve
from ..matrices.errors import AccuracyWarning, MatrixError
from ..matrices.foreign import as_array
from ..matrices.intake import Given, stored_values, taken_in
from ..matrices.operand import Operand, checked
from ..matrices.real_form import joined_parts, split_parts
from ..reductions.pseudo import without_null_space
from ..runs.preconditioning import require_no_unseen_null_vector
from ..runs.report import BIAS_NOTICE
from ..runs.run import Run
from ..runs.settings import Settings, settings_for
from ..runs.snapshot import Snapshot
from ..runs.tables import html_records
from .course import FrozenCourse
from .marginals import InverseDiagonal, diagonal_of
from .pattern import (
    empty_places,
    first_outside,
    named_places,
    stored_pattern,
    with_couplings,
    with_stored_zeros,
)

DRIFT_NOTICE = "The matrix has drifted from the plan's"
_DEEPER_PLAN = "Make a new plan here, with a larger max_depth."
_DRIFTED = 5  # times the planned half-width
_HARMLESS_HALF_WIDTH = 0.02  # in the logarithm: far under what would sway a likelihood
_STAND_IN_LOSS = 1.5  # times the half-width
_SOLVE_RTOL = 1e-10


def plan(
    Q: Any,
    method: str = "auto",
    *,
    pattern: Any = None,
    null_space: Any = None,
    executor: Any = None,
    **settings: Any,
) -> Plan:
    """Freeze every discrete choice of `logdet` for Q: method, order, pattern, classes, probes and depth.

    The plan's value is then a smooth, repeatable function of the entries, as an optimiser needs, and each
    evaluation costs less than a call of `logdet`.

    Parameters
    ----------
    Q
        A matrix or operator like those to come, and best one of the harder ones.
    pattern
        A matrix whose places later matrices may use, beside those that a sparse Q stores. It is needed where
        a parameter of exactly zero has left Q without them.
    method, null_space, executor, **settings
        As for `logdet`. The null space must stay the same, and `lambda_min` must hold for every matrix to
        come. The executor serves every later call, and is left out of a pickle.

    Examples
    --------
    >>> from logdet_explorer import gallery
    >>> identity = sp.eye_array(100)
    >>> p = plan(gallery.laplacian_2d(10, shift=1.0))
    >>> p.logdet(gallery.laplacian_2d(10, shift=2.0), derivatives=[identity]).gradient.round(3)
    array([18.871])
    """
    return Plan(Q, settings_for("plan", settings, method=method), null_space, pattern, executor)


class _Filled(NamedTuple):
    """The latest matrix with its factor, which `logdet` and `solve` share."""

    given: Any
    Q: Operand
    M: Operand
    factored: Factored | None


class Plan:
    """What `plan` returns. It prints a summary, and can be pickled.

    Attributes
    ----------
    result
        The plan's own result, for the matrix that it was made from.
    """

    # For a plan that version 0.2 pickled.
    _executor: Any = None
    _stand_in_width = 0.0

    def __init__(
        self, Q: Any, settings: Settings, null_space: Any = None, pattern: Any = None, executor: Any = None
    ) -> None:
        if settings.max_seconds is not None:
            raise ValueError(
                "A plan repeats the same work on every matrix, so it takes no max_seconds. Give atol."
            )
        run = new_run(Q, settings, null_space=null_space, keeps_dense=True)
        run.scheduler.close()
        operand, self._asked, self._executor = run.Q, run.report.settings, executor
        self._pattern, self._kind, self._n = stored_pattern(Q), operand.kind, operand.given_n
        self._reduction = operand.reduction._replace(row_sizes=None, null_residuals=None, skew=None)
        self._filled: _Filled | None = None
        self._inverse_sketch: str | None = None
        named = None if pattern is None else named_places(pattern, self._n)
        if self._pattern is not None and named is not None:
            self._pattern = sp.csr_array(self._pattern + named)
        is_fixed = not settings.adapts_depth and settings.method not in ("auto", "probing", "exact")
        empty = None if self._pattern is None or is_fixed else empty_places(operand, self._pattern)
        if empty is None or not empty.nnz:
            self._choose(operand, Q)
        else:
            self._choose_with_room(operand, empty, Q)

    def _choose(self, operand: Operand, Q: Any) -> Snapshot:
        """Freeze the course that `logdet` takes on this operand, and try it on Q. Gives the first result."""
        run = replace(new_run(operand, self._asked, executor=self._executor), will_solve=True)
        with opened(run):
            first = last_of(run)
        self._course, self._filled = FrozenCourse.of(run, first), None
        self.result = first if run.report.factored else self._calibrated(Q)
        return first

    def _choose_with_room(self, operand: Operand, empty: sp.csr_array, Q: Any) -> None:
        """Zeros say nothing of the entries to come. So a stand-in's course is taken, if it suits Q too."""
        self._choose(with_stored_zeros(operand, empty), Q)
        if self._course.settings.method == "exact":
            return
        course, result = self._course, self.result
        stand_in = self._choose(with_couplings(operand, empty), Q)
        allowed = max(_STAND_IN_LOSS * result.half_width, _HARMLESS_HALF_WIDTH)
        if stand_in.method != "exact" and self.result.converged and self.result.half_width <= allowed:
            self._stand_in_width = stand_in.half_width
        else:
            self._course, self.result, self._filled = course, result, None

    def logdet(self, Q: Any, derivatives: Sequence[Any] | None = None) -> Snapshot:
        """As `logdet` would give it. If Q has drifted too far, it warns that a new plan is needed."""
        return warn_unless_converged(self.evaluate(Q, derivatives))

    def solve(self, Q: Any, y: Any) -> np.ndarray:
        """Q⁻¹y, for a vector or columns, as in the yᵀQ⁻¹y of a likelihood. With a null space it is Q⁺y."""
        right = as_array(y)
        if (
            right.dtype.kind not in "biufc"
            or right.shape[:1] != (self._n,)
            or right.ndim > 2
            or not right.size
            or not np.isfinite(right).all()
        ):
            raise ValueError(f"y must hold finite numbers in {self._n:,} rows; its shape is {right.shape}.")
        if right.dtype.kind == "c" and not self._reduction.is_complex:
            return self.solve(Q, right.real) + 1j * self.solve(Q, right.imag)
        B = right.reshape(self._n, -1)
        B = (split_parts(B) if self._reduction.is_complex else B).astype(float)
        with self.running(Q) as run:
            null = null_correction(run)
            found = null.solve(B, _SOLVE_RTOL) if null else solve(run, B, _SOLVE_RTOL)
        if not found.is_solved:
            message = f"The solve stopped at a relative residual of {found.residual:.1g}. {_DEEPER_PLAN}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        X = found.X
        return (joined_parts(X) if self._reduction.is_complex else X).reshape(right.shape)

    def inverse_diagonal(self, Q: Any, pattern: Any = False, *, m_vec: int | None = None) -> InverseDiagonal:
        """As `inverse_diagonal` would give it, with the plan's preconditioner and by default its `m_vec`."""
        with self.running(Q) as run:
            if m_vec is not None:
                run = replace(run, settings=replace(run.settings, m_vec=m_vec))
            found = diagonal_of(run, Q, pattern)
        return warn_unless_converged(replace(found, notices=self.with_own_advice(found.notices)))

    def evaluate(self, Q: Any, derivatives: Sequence[Any] | None = None) -> Snapshot:
        """`logdet` without the warning."""
        with self.running(Q) as run:
            return self.result_of(run, derivatives)

    def result_of(self, run: Run, derivatives: Sequence[Any] | None = None) -> Snapshot:
        result = last_of(run, derivatives, self._course.estimates)
        result = self._with_drift(result, self._course.mould.has_given_way(run.operand))
        return replace(result, notices=self.with_own_advice(result.notices))

    def with_own_advice(self, notices: tuple[str, ...]) -> tuple[str, ...]:
        """The settings of a plan can be changed only by making another."""

        def reworded(notice: str) -> str:
            if notice == UNSOLVED_NOTICE:
                return f"{notice.partition('. ')[0]}. {_DEEPER_PLAN}"
            if notice.startswith(BIAS_NOTICE):
                advice = _DEEPER_PLAN if self._asked.depth is None else "Make a new plan with a larger depth."
                return f"{notice.partition('. ')[0]}. {advice}"
            return notice

        return tuple(map(reworded, notices))

    def _calibrated(self, Q: Any) -> Snapshot:
        """The frozen course differs a little from the adaptive one, so it is tried, and mended if need be."""
        while True:
            with self.running(Q) as run:
                result = last_of(run, None, self._course.estimates)
            raised = self._course.adjusted(result, run.operand, self._asked)
            if raised is None:
                return replace(result, notices=self.with_own_advice(result.notices))
            self._course = raised

    def _with_drift(self, result: Snapshot, has_given_way: bool) -> Snapshot:
        asked = self._asked.target(result.value) or _HARMLESS_HALF_WIDTH
        planned = max(self.result.half_width, self._stand_in_width, asked)
        notices = [notice for notice in result.notices if not notice.startswith(BIAS_NOTICE)]
        if has_given_way:
            cause = "its factor needed a larger shift, so the value has jumped"
        elif len(notices) < len(result.notices) and self.result.converged and result.half_width > planned:
            cause = "the planned depth no longer closes the bias"
        elif result.half_width > _DRIFTED * planned and result.method != "exact":
            cause = f"the interval is {result.half_width / planned:.0f} times as wide"
        elif self.result.converged and len(notices) < len(
            result.notices
        ):  # the bias leads, but in a narrow interval
            return replace(result, converged=not notices, notices=tuple(notices))
        else:
            return result
        notice = f"{DRIFT_NOTICE}: {cause}. Make a new plan here."
        return replace(result, converged=False, notices=(notice, *notices))

    @contextmanager
    def running(self, Q: Any) -> Iterator[Run]:
        """The run on Q, under the refilled preconditioner or with the exact factor."""
        given, filled = self._accepted(Q), self._filled
        if filled is None or not _is_same(filled.given, given.matrix):
            filled = self._filled = None  # frees the old factor before the new one is made
        operand = filled.Q if filled else self._operand(given)
        run = replace(new_run(operand, self._course.settings, executor=self._executor), will_solve=True)
        with opened(run):
            if filled is None:
                if run.settings.method != "exact":
                    require_no_unseen_null_vector(run, run.settings.method == "probing")
                kept = None if self._kind == "operator" else given.matrix
                M = self._course.mould.fill(run)
                filled = self._filled = _Filled(kept, run.Q, M, run.report.factored)
            run.report.factored, run.report.inverse_sketch = filled.factored, self._inverse_sketch
            yield run.on(filled.M)
            self._inverse_sketch = run.report.inverse_sketch

    def _accepted(self, Q: Any) -> Given:
        """A copy, so that the caller may change their own in place."""
        matrix, epsilon = taken_in(Q, keeps_dense=True)
        if matrix.shape[0] != self._n:
            raise MatrixError(
                f"The plan is for matrices of {self._n:,} rows, and this has {matrix.shape[0]:,}."
            )
        if isinstance(matrix, LinearOperator) != (self._kind == "operator"):
            kind = "an operator" if self._kind == "operator" else "a matrix with entries"
            raise MatrixError(f"The plan was made for {kind}. Make a new one for this.")
        if self._pattern is not None:
            matrix = sp.csr_array(matrix, copy=True)
            if place := first_outside(matrix, self._pattern):
                raise MatrixError(
                    f"This matrix has another pattern than the plan's: Q{list(place)} is not zero. Name "
                    "every place that will be used, as in plan(Q, pattern=S)."
                )
        elif self._kind == "dense":
            matrix = matrix.toarray() if sp.issparse(matrix) else matrix.copy()
        if self._reduction.is_complex != (np.dtype(matrix.dtype).kind == "c") and self._kind != "operator":
            if not self._reduction.is_complex:
                raise MatrixError(
                    "The plan was made for a real matrix, and this one is complex. Make a new one."
                )
            matrix = matrix.astype(complex)
        return Given(matrix, epsilon)

    def _operand(self, given: Given) -> Operand:
        null_space = self._reduction.null_space
        return (
            checked(given)
            if null_space is None
            else without_null_space(given, null_space, kept=self._reduction.kept)
        )

    def __getstate__(self) -> dict[str, Any]:
        # The version is there so that a later release can convert it.
        return vars(self) | {"_filled": None, "_executor": None, "_format_version": 1}

    def __repr__(self) -> str:
        return "\n".join(f"{name:<16}{text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        return html_records([self._summary()])

    def _summary(self) -> dict[str, str]:
        matrix = f"{self._kind}, n = {self._n:,}" + (
            "" if self._pattern is None else f", {self._pattern.nnz:,} entries"
        )
        matrix += f", nullity {self._reduction.nullity}" * bool(self._reduction.nullity)
        return {"plan for": matrix, **self._course.summary(), "half-width": f"{self.result.half_width:.3g}"}


def _is_same(earlier: Any, matrix: Any) -> bool:
    if earlier is None or not np.array_equal(stored_values(earlier), stored_values(matrix)):
        return False
    return not sp.issparse(matrix) or (
        np.array_equal(earlier.indices, matrix.indices) and np.array_equal(earlier.indptr, matrix.indptr)
    )
