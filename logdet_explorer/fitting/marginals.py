"""`inverse_diagonal`: marginal variances, and other entries of Q⁻¹."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..choice.chooser import Chooser
from ..choice.ways import Probes
from ..estimators.driver import new_run, opened, warn_unless_converged
from ..estimators.exact import exact
from ..intervals.estimate import CONFIDENCE, student_quantile
from ..inverse.derivatives import inverse_entries
from ..inverse.kinds import Entries
from ..inverse.predictions import prediction_variances
from ..matrices.csr import by_rows
from ..matrices.foreign import as_array, from_other_library
from ..matrices.operand import EPSILON, Operand
from ..matrices.real_form import real_form
from ..runs.run import Run
from ..runs.settings import settings_for
from ..runs.tables import html_records
from .pattern import stored_pattern

_PROBES = 64


@dataclass(frozen=True, eq=False, repr=False)
class InverseDiagonal:
    """Entries of Q⁻¹, or the diagonal of A Q⁻¹ Aᵀ.

    Attributes
    ----------
    values, stderr
        The diagonal, which is never negative, and the standard error of each of its entries. That includes
        the error of the solves, and is zero after a factorisation.
    interval
        An n × 2 array with the ends of each entry's interval, at the `confidence` of the call.
    entries, entries_stderr
        With `pattern`, the same as sparse arrays on that pattern. Otherwise None.
    method, preconditioner, matvecs, seconds, converged, notices, nullity
        As in the result of `logdet`.
    """

    values: np.ndarray
    stderr: np.ndarray
    entries: sp.csr_array | None
    entries_stderr: sp.csr_array | None
    method: str
    preconditioner: str | None
    matvecs: int
    seconds: float
    converged: bool
    interval: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    notices: tuple[str, ...] = ()
    nullity: int = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that version 0.2 pickled has no interval. Its standard errors came from 16 groups or more."""
        half_widths = student_quantile(15, (1 + CONFIDENCE) / 2) * state["stderr"]
        vars(self).update({"interval": _interval(state["values"], half_widths, 0.0)} | state)

    def __repr__(self) -> str:
        return "\n".join([*(f"{name:<16}{text}" for name, text in self._summary().items()), *self.notices])

    def _repr_html_(self) -> str:
        return html_records([self._summary()], notes=self.notices)

    def _summary(self) -> dict[str, str]:
        relative = np.sqrt(np.square(self.stderr).sum() / (np.square(self.values).sum() or 1))
        return {
            "diagonal": f"{len(self.values):,} entries, {self.values.min():.4g} to {self.values.max():.4g}",
            "standard error": f"{100 * relative:.2g}% of their size",
            "method": f"{self.method} ({self.preconditioner})" if self.preconditioner else self.method,
            "time": f"{self.seconds:.3g} s",
        }


def inverse_diagonal(
    Q: Any,
    method: str = "auto",
    *,
    pattern: Any = False,
    null_space: Any = None,
    m_vec: int = _PROBES,
    executor: Any = None,
    **settings: Any,
) -> InverseDiagonal:
    """The diagonal of Q⁻¹, with intervals: the marginal variances of a field whose precision is Q.

    After a factorisation it is exact, by Takahashi's recurrence. Otherwise most of it comes from the
    preconditioner, and probes correct the rest.

    Parameters
    ----------
    Q
        As for `logdet`.
    method
        "auto", "exact" or "probing".
    pattern
        True also gives the entries of Q⁻¹ at the places that a sparse Q stores. A sparse matrix names others.
    null_space
        As for `logdet`. The entries are then those of the pseudo-inverse.
    m_vec
        The probes, rounded up to a multiple of 16. The errors fall as 1/√m_vec.
    executor
        As for `logdet`.
    **settings
        Those of `logdet`, such as `seed`, `preconditioner` and `drop_tol`, but not `atol`, `rtol` or
        `max_seconds`.

    Examples
    --------
    >>> inverse_diagonal([[2.0, 1.0], [1.0, 2.0]]).values.round(4)
    array([0.6667, 0.6667])
    """
    checked = settings_for("inverse_diagonal", settings, method=method, m_vec=m_vec)
    if method not in ("auto", "exact", "probing") or checked.has_target or checked.max_seconds:
        raise ValueError(
            "inverse_diagonal takes the method auto, exact or probing, and m_vec in place of atol, rtol or "
            "max_seconds."
        )
    run = new_run(Q, checked, null_space=null_space, executor=executor)
    with opened(run):
        places = named_by(Q, pattern, run.Q.given_n)  # refused before the work is done
        run = replace(run, will_solve=True)
        choice = None if method == "exact" else Chooser(run).choose()
        if isinstance(choice, Probes):
            run = run.on(choice.operand)
        else:
            deque(exact(run), maxlen=0)
        return warn_unless_converged(diagonal_of(run, places))


def named_by(Q: Any, pattern: Any, n: int) -> sp.csr_array | None:
    """The places at which the user wants entries of the inverse."""
    if pattern is False or pattern is None:
        return None
    places = stored_pattern(Q if pattern is True else pattern)
    if places is None or places.shape != (n, n):
        raise ValueError("pattern must be a sparse matrix of the order of Q, or True if Q is one.")
    return places


def diagonal_of(run: Run, places: sp.csr_array | None) -> InverseDiagonal:
    n = run.Q.given_n
    rows, columns = (np.empty(0, int),) * 2 if places is None else sp.tril(places, format="coo").coords
    found, shortfalls = inverse_entries(run, np.r_[np.arange(n), rows], np.r_[np.arange(n), columns])
    diagonal = _variances(
        run, Entries(*(part[:n].real for part in found)), shortfalls, _least_variances(run.Q)
    )
    if places is None:
        return diagonal

    def whole(lower: np.ndarray) -> sp.csr_array:
        off = rows != columns
        coords = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        return sp.csr_array((np.r_[lower, lower[off].conj()], coords), shape=(n, n))

    return replace(diagonal, entries=whole(found.values[n:]), entries_stderr=whole(found.stderr[n:]))


def predictions_of(run: Run, A: Any) -> InverseDiagonal:
    """The diagonal of A Q⁻¹ Aᴴ."""
    rows = _checked_rows(A, run.Q)
    if run.Q.reduction.is_complex:
        found, shortfalls = prediction_variances(run, real_form(rows)[::2])
    elif rows.dtype.kind == "c":  # under a real Q, the variances of the two parts add
        both, shortfalls = prediction_variances(run, sp.vstack([rows.real, rows.imag], format="csr"))
        found = Entries(*(part.reshape(2, -1).sum(axis=0) for part in both))
    else:
        found, shortfalls = prediction_variances(run, rows)
    return _variances(run, found, shortfalls, least=0.0)


def _checked_rows(A: Any, Q: Operand) -> sp.csr_array:
    rows = from_other_library(A) if len(getattr(A, "shape", ())) == 2 else A
    if not sp.issparse(rows) or rows.ndim == 1:
        rows = np.atleast_2d(as_array(rows))
    if rows.dtype.kind not in "biufc" or rows.shape[1:] != (Q.given_n,) or not rows.shape[0]:
        raise ValueError(
            f"A must be a sparse or dense matrix of numbers, with {Q.given_n:,} columns and a row for each "
            f"prediction. This is a {type(A).__name__} of shape {getattr(A, 'shape', rows.shape)}."
        )
    rows = rows.astype(complex if rows.dtype.kind == "c" else float)
    rows = by_rows(rows) if sp.issparse(rows) else sp.csr_array(rows)
    rows.sum_duplicates()
    if not np.isfinite(rows.data).all():
        raise ValueError("A contains NaN or Inf.")
    return rows


def _variances(
    run: Run, found: Entries, shortfalls: tuple[str, ...], least: np.ndarray | float
) -> InverseDiagonal:
    report = run.report
    interval = _interval(found.values, found.half_widths, least)
    is_negative = (found.values < 0) & (found.stderr > 0)
    if is_negative.any():
        shortfalls += (
            f"The noise made {is_negative.sum():,} variances negative, and the middles of their intervals "
            f"stand in for them. Raise m_vec (now {run.settings.m_vec}).",
        )
    return InverseDiagonal(
        np.where(is_negative, interval.mean(axis=1), np.maximum(found.values, least)),
        found.stderr,
        None,
        None,
        report.method,
        report.preconditioner,
        report.matvecs,
        time.perf_counter() - report.started,
        converged=not shortfalls,
        interval=interval,
        notices=(*shortfalls, *report.notices),
        nullity=run.Q.reduction.nullity,
    )


def _least_variances(Q: Operand) -> np.ndarray | float:
    """No marginal variance is under the one given all the other variables."""
    if not Q.has_entries or Q.reduction.nullity:
        return 0.0
    return 1 / Q.matrix.diagonal()[:: 1 + Q.reduction.is_complex]


def _interval(variances: np.ndarray, half_widths: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    low = np.maximum(variances - half_widths, (1 - EPSILON) * least)
    return np.column_stack([low, np.maximum(variances, least) + half_widths])
