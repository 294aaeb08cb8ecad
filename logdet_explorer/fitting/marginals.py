"""`inverse_diagonal`: marginal variances, and other entries of Q⁻¹."""

from __future__ import annotations

import time
import warnings
from collections import deque
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..estimators.driver import new_run, prepared
from ..estimators.exact import exact
from ..inverse.choosing import UNSOLVED_NOTICE
from ..inverse.derivatives import inverse_entries
from ..matrices.errors import AccuracyWarning
from ..runs.run import Run
from ..runs.settings import Settings
from ..runs.tables import html_records
from .pattern import stored_pattern

_PROBES = 64


@dataclass(frozen=True, eq=False, repr=False)
class InverseDiagonal:
    """Entries of Q⁻¹. A standard error is zero where the entry is exact.

    Attributes
    ----------
    values, stderr
        The diagonal, and the standard error of each of its entries.
    entries, entries_stderr
        With `pattern`, the same as sparse arrays on that pattern. Otherwise None.
    method, preconditioner, matvecs, seconds, converged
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

    def __repr__(self) -> str:
        return "\n".join(f"{name:<16}{text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        return html_records([self._summary()])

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
    **settings: Any,
) -> InverseDiagonal:
    """The diagonal of Q⁻¹, with standard errors: the marginal variances of a field whose precision is Q.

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
    **settings
        Those of `logdet`, such as `seed`, `preconditioner` and `drop_tol`, but not `atol` or `rtol`.

    Examples
    --------
    >>> inverse_diagonal([[2.0, 1.0], [1.0, 2.0]]).values.round(4)
    array([0.6667, 0.6667])
    """
    checked = Settings(method, m_vec, **settings)
    if method not in ("auto", "exact", "probing") or checked.has_target:
        raise ValueError(
            "inverse_diagonal takes the method auto, exact or probing, and m_vec in place of atol or rtol."
        )
    run = new_run(Q, checked, null_space=null_space)
    with closing(run.scheduler):
        places = _places(Q, pattern, run.Q.given_n)  # refused before the work is done
        run, chosen = prepared(run)
        if not chosen.stochastic:
            deque(exact(run), maxlen=0)
        return diagonal_of(run, Q, places)


def _places(Q: Any, pattern: Any, n: int) -> sp.csr_array | None:
    if pattern is False or pattern is None:
        return None
    places = stored_pattern(Q if pattern is True else pattern)
    if places is None or places.shape != (n, n):
        raise ValueError("pattern must be a sparse matrix of the order of Q, or True if Q is one.")
    return places


def diagonal_of(run: Run, Q: Any, pattern: Any) -> InverseDiagonal:
    n, report = run.Q.given_n, run.report
    places = _places(Q, pattern, n)
    rows, columns = (np.empty(0, int),) * 2 if places is None else sp.tril(places, format="coo").coords
    (values, stderr), is_solved = inverse_entries(
        run, np.r_[np.arange(n), rows], np.r_[np.arange(n), columns]
    )
    if not is_solved:
        warnings.warn(UNSOLVED_NOTICE, AccuracyWarning, stacklevel=3)
    if negative := int(((values[:n].real < 0) & (stderr[:n] > 0)).sum()):
        message = (
            f"The noise has made {negative:,} variances negative. Raise m_vec, or give a preconditioner."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)

    def whole(lower: np.ndarray) -> sp.csr_array | None:
        off = rows != columns
        coords = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        return (
            None if places is None else sp.csr_array((np.r_[lower, lower[off].conj()], coords), shape=(n, n))
        )

    return InverseDiagonal(
        values[:n].real,
        stderr[:n],
        whole(values[n:]),
        whole(stderr[n:]),
        report.method,
        report.preconditioner,
        report.matvecs,
        time.perf_counter() - report.started,
        is_solved and not negative,
    )
