"""`plan`: choose once how to estimate, and then evaluate many matrices of one pattern in just that way."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..covariances.kernel import Kernel
from ..estimators.driver import definite_operand, last_of, new_run, opened, warn_unless_converged
from ..matrices.errors import MatrixError
from ..matrices.intake import Given, stored_values, taken_in
from ..matrices.operand import Operand
from ..reductions.pseudo import without_null_space
from ..runs.preconditioning import require_no_unseen_null_vector
from ..runs.run import Run
from ..runs.settings import Settings, settings_for
from ..runs.snapshot import Snapshot
from ..runs.tables import html_records
from .course import FrozenCourse
from .differences import Difference, difference
from .drift import HARMLESS_HALF_WIDTH, Drift, Expectation
from .marginals import InverseDiagonal, named_by
from .pattern import (
    empty_places,
    first_outside,
    named_places,
    stored_pattern,
    with_couplings,
    with_stored_zeros,
)
from .planned import Filled, PlannedMatrix

_FORMAT_VERSION = 1  # of a pickle
_STAND_IN_LOSS = 1.5  # times the half-width


def plan(
    Q: Any,
    method: str = "auto",
    *,
    pattern: Any = None,
    renew: bool = False,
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
    renew
        When a matrix has drifted too far, make the choices again for that one, and do not warn. The value
        then jumps once, within its interval. Use it for a fit that may start far from its optimum.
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
    if not isinstance(renew, bool | np.bool_):
        raise ValueError(f"renew must be True or False, not {renew!r}.")
    return Plan(Q, settings_for("plan", settings, method=method), null_space, pattern, executor, bool(renew))


class Plan:
    """What `plan` returns. It prints a summary, and can be pickled.

    Attributes
    ----------
    result
        The plan's own result, for the matrix that it was made from, or last renewed on.
    renewals
        How many times it has renewed its choices.
    """

    # For a plan that version 0.2 pickled.
    _executor: Any = None
    _stand_in_width = 0.0
    _renews = _is_for_kernel = False
    renewals = 0

    def __init__(
        self,
        Q: Any,
        settings: Settings,
        null_space: Any = None,
        pattern: Any = None,
        executor: Any = None,
        renews: bool = False,
    ) -> None:
        if settings.max_seconds is not None:
            raise ValueError(
                "A plan repeats the same work on every matrix, so it takes no max_seconds. Give atol."
            )
        run = new_run(Q, settings, null_space=null_space, keeps_dense=True)
        run.scheduler.close()
        operand = run.Q
        self._asked = run.report.settings
        self._executor = executor
        self._renews = renews

        self._n = operand.given_n
        self._kind = operand.kind
        self._is_for_kernel = isinstance(operand.matrix, Kernel)
        self._reduction = operand.reduction._replace(row_sizes=None, null_residuals=None, skew=None)
        self._pattern = stored_pattern(Q)
        named = None if pattern is None else named_places(pattern, self._n)
        if self._pattern is not None and named is not None:
            self._pattern = sp.csr_array(self._pattern + named)

        self._filled: Filled | None = None
        self._inverse_sketch: str | None = None
        self._settle(operand, self._accepted(Q))

    def at(self, Q: Any) -> PlannedMatrix:
        """Q with its factor, for many questions: `logdet`, `solve`, `sample` and `variances`.

        The plan keeps the latest, so its own methods share one factor when they get the same matrix in turn.
        """
        return self._at(self._accepted(Q))

    def logdet(self, Q: Any, derivatives: Sequence[Any] | None = None, information: bool = False) -> Snapshot:
        """As `logdet` would give it. If Q has drifted too far, it warns, unless the plan may renew itself."""
        return warn_unless_converged(self.evaluate(Q, derivatives, information))

    def difference(self, Q1: Any, Q0: Any) -> Difference:
        """log det Q1 − log det Q0, as in a likelihood ratio.

        The two share their probes, so for like matrices its interval is far narrower than either of theirs.
        """
        started = time.perf_counter()
        given = self._accepted(Q0)
        second = self._at(given)
        first = self.at(Q1)
        if self._filled is not None and _is_same(self._filled.given.matrix, given.matrix):
            return Difference(0.0, 0.0, 0.0, (0.0, 0.0), self._course.settings.method, self._asked.confidence)
        return warn_unless_converged(difference(first, second, self._course, started))

    def solve(self, Q: Any, y: Any, rtol: float = 1e-10, x0: Any = None) -> np.ndarray:
        """Q⁻¹y, for a vector or columns, as in the yᵀQ⁻¹y of a likelihood. With a null space it is Q⁺y."""
        return self.at(Q).solve(y, rtol, x0)

    def inverse_diagonal(self, Q: Any, pattern: Any = False, *, m_vec: int | None = None) -> InverseDiagonal:
        """As `inverse_diagonal` would give it, with the plan's preconditioner and by default its `m_vec`."""
        places = named_by(Q, pattern, self._n)
        return warn_unless_converged(self.at(Q).of_inverse(None, places, m_vec))

    def evaluate(
        self, Q: Any, derivatives: Sequence[Any] | None = None, information: bool = False
    ) -> Snapshot:
        """`logdet` without the warning."""
        return self.at(Q).evaluate(derivatives, information)

    # Making the choices

    def _settle(self, operand: Operand, given: Given) -> None:
        self._stand_in_width = 0.0
        self._inverse_sketch = None
        is_fixed = not self._asked.adapts_depth and self._asked.method not in ("auto", "probing", "exact")
        empty = None if self._pattern is None or is_fixed else empty_places(operand, self._pattern)
        if empty is None or not empty.nnz:
            self._choose(operand, given)
        else:
            self._choose_with_room(operand, empty, given)

    def _choose(self, operand: Operand, given: Given) -> Snapshot:
        """Freeze the course that `logdet` takes on this operand, and try it. Gives the first result."""
        self._filled = None
        run = replace(new_run(operand, self._asked, executor=self._executor), will_solve=True)
        with opened(run):
            self.result = first = last_of(run)
        self._course = FrozenCourse.of(run, first)
        if not run.found.factored:
            self.result = self._calibrated(given)
        return first

    def _choose_with_room(self, operand: Operand, empty: sp.csr_array, given: Given) -> None:
        """Zeros say nothing of the entries to come. So a stand-in's course is taken, if it suits Q too."""
        self._choose(with_stored_zeros(operand, empty), given)
        if self._course.settings.method == "exact":
            return
        course, result = self._course, self.result
        stand_in = self._choose(with_couplings(operand, empty), given)
        allowed = max(_STAND_IN_LOSS * result.half_width, HARMLESS_HALF_WIDTH)
        if stand_in.method != "exact" and self.result.converged and self.result.half_width <= allowed:
            self._stand_in_width = stand_in.half_width
        else:
            self._course, self.result, self._filled = course, result, None

    def _calibrated(self, given: Given) -> Snapshot:
        """The frozen course differs a little from the adaptive one, so it is tried, and mended if need be."""
        while True:
            result, _ = self._at(given).drawn(self._course)
            assert self._filled is not None
            raised = self._course.adjusted(result, self._filled.M, self._asked)
            if raised is None:
                return replace(result, notices=self.expected.reworded(result.notices))
            self._course = raised

    def renewed(self, filled: Filled, drift: Drift) -> Filled | None:
        """The same matrix under choices that suit it, if the plan may make them. More depth makes no jump."""
        if not self._renews:
            return None
        if drift is Drift.DEPTH and self._asked.adapts_depth:
            self._calibrated(filled.given)
        else:
            self._settle(filled.Q.afresh(), filled.given)
            self.renewals += 1
        self._at(filled.given)
        return self._filled

    @property
    def expected(self) -> Expectation:
        return Expectation(
            self._asked, max(self.result.half_width, self._stand_in_width), self.result.converged
        )

    # Following them

    def _at(self, given: Given) -> PlannedMatrix:
        latest, course = self._filled, self._course
        if latest and latest.course.mould is course.mould and _is_same(latest.given.matrix, given.matrix):
            self._filled = latest._replace(course=course, expected=self.expected)
            return PlannedMatrix(self, self._filled)
        latest = self._filled = None  # frees the old factor before the new one is made
        started = time.perf_counter()
        run = self._new_run(self._operand(given), course)
        with opened(run):
            if course.settings.method != "exact":
                require_no_unseen_null_vector(run, course.settings.method == "probing")
            M = course.mould.fill(run)
        self._filled = Filled(given, run.Q, M, run.found.factored, course, self.expected)
        matvecs = run.report.matvecs - run.Q.check_matvecs
        return PlannedMatrix(self, self._filled, time.perf_counter() - started, matvecs)

    @contextmanager
    def run_on(self, filled: Filled) -> Iterator[Run]:
        run = self._new_run(filled.Q, filled.course)
        run.found.factored = filled.factored
        run.found.inverse_sketch = self._inverse_sketch
        with opened(run):
            yield run.on(filled.M)
        if filled.course.mould is self._course.mould:
            self._inverse_sketch = run.found.inverse_sketch

    def _new_run(self, Q: Operand, course: FrozenCourse) -> Run:
        run = new_run(Q, course.settings, executor=self._executor)
        return replace(run, will_solve=True, is_told_exact=self._asked.method == "exact")

    def _accepted(self, Q: Any) -> Given:
        """A copy, so that the caller may change their own in place."""
        matrix, epsilon = taken_in(Q, keeps_dense=True)
        if matrix.shape[0] != self._n:
            raise MatrixError(
                f"The plan is for matrices of {self._n:,} rows, and this has {matrix.shape[0]:,}."
            )
        if self._is_for_kernel and not isinstance(matrix, Kernel):
            raise MatrixError("The plan was made for a Kernel. Make a new one for this.")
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
            definite_operand(given)
            if null_space is None
            else without_null_space(given, null_space, kept=self._reduction.kept)
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_filled": None, "_executor": None, "_format_version": _FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_format_version"] > _FORMAT_VERSION:
            raise ValueError("A later version of logdet_explorer pickled this plan. Upgrade to open it.")
        vars(self).update(state)

    def __repr__(self) -> str:
        return "\n".join(f"{name:<16}{text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        return html_records([self._summary()])

    def _summary(self) -> dict[str, str]:
        matrix = f"{self._kind}, n = {self._n:,}" + (
            "" if self._pattern is None else f", {self._pattern.nnz:,} entries"
        )
        matrix += f", nullity {self._reduction.nullity}" * bool(self._reduction.nullity)
        choices = self._course.summary()
        if self._asked.method == "probing" and choices["method"] == "exact":
            choices["method"] = "exact, since probing could afford the complete factor"
        return {"plan for": matrix, **choices, "half-width": f"{self.result.half_width:.3g}"}


def _is_same(earlier: Any, matrix: Any) -> bool:
    """A user's operator may have changed within."""
    if isinstance(matrix, LinearOperator):
        return matrix is earlier and isinstance(matrix, Kernel)
    if not np.array_equal(stored_values(earlier), stored_values(matrix)):
        return False
    return not sp.issparse(matrix) or (
        np.array_equal(earlier.indices, matrix.indices) and np.array_equal(earlier.indptr, matrix.indptr)
    )
