"""The user's derivatives, and the entries of the inverse, in terms of the user's own matrix."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..intervals.estimate import Estimate
from ..matrices.errors import MatrixError
from ..matrices.intake import taken_in
from ..matrices.operand import Operand
from ..matrices.operators import for_blocks
from ..matrices.real_form import is_complex, real_form, real_part
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .choosing import UNSOLVED_NOTICE, entries_of_inverse, traces_of_inverse
from .dropped import Dropped, dropped_by
from .kinds import Entries
from .pseudo_inverse import NullCorrection


def checked_derivatives(derivatives: Any, Q: Operand) -> list[Any]:
    """Each as a real, symmetric matrix or operator. The rest of it adds nothing to the trace's real part."""
    if derivatives is None:
        return []
    if not isinstance(derivatives, list | tuple) and len(getattr(derivatives, "shape", ())) != 3:
        raise ValueError("derivatives must be a list of matrices or operators, such as [dQ].")
    checked = []
    for k, derivative in enumerate(derivatives):
        try:
            dQ = taken_in(derivative).matrix
        except MatrixError as error:
            raise MatrixError(f"derivatives[{k}] was refused. {error}") from None
        if dQ.shape[0] != Q.given_n:
            raise MatrixError(f"derivatives[{k}] has {dQ.shape[0]:,} rows, and the matrix has {Q.given_n:,}.")
        checked.append(_real_and_symmetric(dQ, Q.reduction.is_complex))
    return checked


def _real_and_symmetric(dQ: Any, needs_real_form: bool) -> Any:
    if needs_real_form:
        dQ = real_form(dQ)
    if isinstance(dQ, LinearOperator):
        dQ = real_part(dQ) if is_complex(dQ) else dQ
        return for_blocks(dQ, np.random.default_rng(0).standard_normal((dQ.shape[0], 2)))[0]
    dQ = dQ.real if is_complex(dQ) else dQ
    return sp.csr_array(dQ / 2 + dQ.T / 2) if sp.issparse(dQ) else dQ / 2 + dQ.T / 2


def null_correction(run: Run) -> NullCorrection | None:
    return NullCorrection(run) if run.Q.reduction.nullity else None


def with_gradient(
    result: Snapshot, run: Run, derivatives: list[Any], null: NullCorrection | None, dropped: Dropped
) -> Snapshot:
    if not derivatives:
        return result
    traces, is_solved = traces_of_inverse(run, [null.reduced(dQ) if null else dQ for dQ in derivatives])
    for k, dQ in enumerate(derivatives):
        correction = null.of_trace(dQ) if null else Estimate(0.0, 0.0)
        doubt = dropped.of_inverse * (abs(traces[k].value) + abs(correction.value))
        traces[k] = traces[k].plus(correction._replace(rounding=correction.rounding + doubt))
    is_solved = is_solved and (null is None or null.is_solved)
    traces = [t._replace(confidence=run.settings.confidence).times(run.Q.reduction.share) for t in traces]
    values, widths = np.array([(t.value, t.half_width) for t in traces]).T
    if not np.isfinite(values).all():
        raise MatrixError("The gradient overflowed. Scale the derivatives down.")
    return replace(
        result,
        gradient=values,
        gradient_stderr=np.array([math.sqrt(t.variance) for t in traces]),
        gradient_interval=np.column_stack([values - widths, values + widths]),
        matvecs=run.report.matvecs,
        seconds=time.perf_counter() - run.report.started,
        converged=result.converged and is_solved,
        notices=(*[UNSOLVED_NOTICE] * (not is_solved), *result.notices),
    )


def inverse_entries(run: Run, rows: np.ndarray, columns: np.ndarray) -> tuple[Entries, tuple[str, ...]]:
    """Of Q⁻¹, or of the pseudo-inverse; and why they have not converged, if so."""
    if not run.Q.reduction.is_complex:
        return _real_entries(run, rows, columns)
    found, shortfalls = _real_entries(run, np.r_[2 * rows, 2 * rows + 1], np.tile(2 * columns, 2))
    real, imaginary = (Entries(*half) for half in np.split(np.array(found), 2, axis=1))
    is_off = rows != columns
    errors = (np.hypot(a, b * is_off) for a, b in zip(real[1:], imaginary[1:], strict=True))
    return Entries(real.values + 1j * imaginary.values * is_off, *errors), shortfalls


def _real_entries(run: Run, rows: np.ndarray, columns: np.ndarray) -> tuple[Entries, tuple[str, ...]]:
    if (null := null_correction(run)) is None:
        found, is_solved = entries_of_inverse(run, rows, columns)
        sizes = np.abs(found.values)
    else:
        i, j = null.reduced_rows(rows), null.reduced_rows(columns)
        inner, is_solved = entries_of_inverse(run, np.maximum(i, 0), np.maximum(j, 0))
        inner = Entries(*np.array(inner) * ((i >= 0) & (j >= 0)))
        found, is_solved = null.corrected(inner, rows, columns), is_solved and null.is_solved
        sizes = np.abs(inner.values) + np.abs(found.values)
    dropped = dropped_by(run, null)
    shortfalls = dropped.shortfalls if is_solved else (UNSOLVED_NOTICE, *dropped.shortfalls)
    return found._replace(half_widths=found.half_widths + dropped.of_inverse * sizes), shortfalls
