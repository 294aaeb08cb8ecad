"""`plan`: choose once how to estimate, and then evaluate many matrices of one pattern in just that way."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..estimators.driver import last_of, new_run, require_no_unseen_null_vector, warn_unless_converged
from ..factors.factorisation import Factored, factorise
from ..inverse.pseudo_inverse import NullCorrection
from ..inverse.solving import solve
from ..matrices.errors import AccuracyWarning, MatrixError
from ..matrices.foreign import as_array
from ..matrices.intake import Given, stored_values, taken_in
from ..matrices.operand import Operand, checked
from ..matrices.real_form import joined_parts, split_parts
from ..reductions.pseudo import without_null_space
from ..runs.report import BIAS_NOTICE
from ..runs.run import Run
from ..runs.settings import Settings
from ..runs.snapshot import Snapshot
from ..runs.tables import html_records
from .course import FrozenCourse
from .marginals import InverseDiagonal, diagonal_of
from .pattern import first_outside, stored_pattern

DRIFT_NOTICE = "The matrix has drifted from the plan's"
_DRIFTED = 5  # times the planned half-width
_HARMLESS_HALF_WIDTH = 0.02  # in the logarithm: far under what would sway a likelihood
_SOLVE_RTOL = 1e-10


def plan(Q: Any, method: str = "auto", *, null_space: Any = None, **settings: Any) -> Plan:
    """Freeze every discrete choice of `logdet` for Q: method, order, pattern, classes, probes and depth.

    The plan's value is then a smooth, repeatable function of the entries, as an optimiser needs, and each
    evaluation costs less than a call of `logdet`.

    Parameters
    ----------
    Q
        A matrix or operator like those to come, and best one of the harder ones. A sparse Q must store every
        place that they will use, if need be as a zero.
    method, null_space, **settings
        As for `logdet`. The null space must stay the same, and `lambda_min` must hold for every matrix to
        come.

    Examples
    --------
    >>> from logdet_explorer import gallery
    >>> identity = sp.eye_array(100)
    >>> p = plan(gallery.laplacian_2d(10, shift=1.0))
    >>> p.logdet(gallery.laplacian_2d(10, shift=2.0), derivatives=[identity]).gradient.round(3)
    array([18.871])
    """
    return Plan(Q, Settings(method, **settings), null_space)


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

    def __init__(self, Q: Any, settings: Settings, null_space: Any = None) -> None:
        run = new_run(Q, settings, null_space=null_space, keeps_dense=True)
        with closing(run.scheduler):
            first = last_of(run)
        self._pattern, self._kind, self._reduction = stored_pattern(Q), run.Q.kind, run.Q.reduction
        self._n, self._asked = run.Q.given_n, first.settings
        self._course = FrozenCourse.of(run, first)
        self._filled: _Filled | None = None
        self._inverse_sketch: str | None = None
        self.result = first if run.report.factored else self._calibrated(Q)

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
            X, residual = (
                NullCorrection(run).solve(B, _SOLVE_RTOL)
                if self._reduction.nullity
                else solve(run, B, _SOLVE_RTOL)
            )
        if residual > 10 * _SOLVE_RTOL:
            message = f"The solve stopped at a relative residual of {residual:.1g}. Make a new plan."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return (joined_parts(X) if self._reduction.is_complex else X).reshape(right.shape)

    def inverse_diagonal(self, Q: Any, pattern: Any = False) -> InverseDiagonal:
        """As `inverse_diagonal` would give it, with the plan's preconditioner and `m_vec`."""
        with self.running(Q) as run:
            return diagonal_of(run, Q, pattern)

    def evaluate(self, Q: Any, derivatives: Sequence[Any] | None = None) -> Snapshot:
        """`logdet` without the warning."""
        with self.running(Q) as run:
            return self.result_of(run, derivatives)

    def result_of(self, run: Run, derivatives: Sequence[Any] | None = None) -> Snapshot:
        result = last_of(run, derivatives, self._course.estimates)
        return self._with_drift(result, self._course.mould.has_given_way(run.operand))

    def _calibrated(self, Q: Any) -> Snapshot:
        """The frozen course differs a little from the adaptive one, so it is tried, and mended if need be."""
        while True:
            with self.running(Q) as run:
                result = last_of(run, None, self._course.estimates)
            raised = self._course.adjusted(result, run.operand, self._asked)
            if raised is None:
                return result
            self._course = raised

    def _with_drift(self, result: Snapshot, has_given_way: bool) -> Snapshot:
        planned = max(self.result.half_width, self._asked.target(result.value) or _HARMLESS_HALF_WIDTH)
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
        run = new_run(filled.Q if filled else self._operand(given), self._course.settings)
        with closing(run.scheduler):
            if filled is None:
                factored = None
                if run.settings.method == "exact":
                    factored = factorise(run.Q, order=self._course.order)
                else:
                    require_no_unseen_null_vector(run, run.settings.method == "probing")
                kept = None if self._kind == "operator" else given.matrix
                filled = self._filled = _Filled(kept, run.Q, self._course.mould.fill(run), factored)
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
                    f"This matrix has another pattern than the plan's: Q{list(place)} is not zero. Make the "
                    "plan from a matrix that stores every place that will be used."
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
        return vars(self) | {"_filled": None, "_format_version": 1}  # so that a later release can convert it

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
