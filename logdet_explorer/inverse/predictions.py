"""aᵀQ⁻¹a for each row a of a matrix: the variances of linear predictions from a field of precision Q.

A short row needs only the few entries of Q⁻¹ that it joins. A long one takes a solve, and so do all when
they are few.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..matrices.csr import row_ranges
from ..matrices.operators import dots
from ..runs.notices import UNSOLVED
from ..runs.run import Run
from .derivatives import null_correction, real_sums
from .dropped import dropped_by
from .kinds import Entries, Sums
from .solving import solve

_LONG_ROW = 32  # entries
_COLUMNS = 64
_RTOL = 1e-8


def prediction_variances(run: Run, A: sp.csr_array) -> tuple[Entries, tuple[str, ...]]:
    """And why they have not converged, if so. A has the columns of the real form."""
    lengths = np.diff(A.indptr)
    is_solved_for = lengths > (0 if A.shape[0] <= run.settings.m_vec else _LONG_ROW)
    found = np.zeros((len(Entries._fields), A.shape[0]))
    shortfalls: tuple[str, ...] = ()
    if len(rows := np.flatnonzero(is_solved_for)):
        found[:, rows], shortfalls = _by_solves(run, A[rows])
    if len(rows := np.flatnonzero(~is_solved_for & (lengths > 0))):
        found[:, rows], more = real_sums(run, Sums.of_forms(A[rows]))
        shortfalls += more
    return Entries(*found), tuple(dict.fromkeys(shortfalls))


def _by_solves(run: Run, A: sp.csr_array) -> tuple[Entries, tuple[str, ...]]:
    null = null_correction(run)
    dropped = dropped_by(run, null)
    values, errors = np.empty((2, A.shape[0]))
    is_solved = True
    for start, stop in row_ranges(A.shape[0], _COLUMNS):
        B = A[start:stop].T.toarray(order="C")
        solved = null.solve(B, _RTOL) if null else solve(run, B, _RTOL)
        values[start:stop] = dots(B, solved.X)
        errors[start:stop] = (solved.error + dropped.of_inverse) * np.abs(values[start:stop])
        errors[start:stop] += null.error_of_forms(B, solved.X) if null else 0.0
        is_solved &= solved.is_solved
    shortfalls = dropped.shortfalls if is_solved else (UNSOLVED, *dropped.shortfalls)
    return Entries(values, np.zeros(len(values)), errors), shortfalls
