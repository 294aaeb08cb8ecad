"""The user's derivatives, and the entries of the inverse, in terms of the user's own matrix."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..matrices.errors import MatrixError
from ..matrices.intake import taken_in
from ..matrices.operand import Operand
from ..matrices.operators import for_blocks
from ..matrices.real_form import is_complex, real_form
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .choosing import UNSOLVED_NOTICE, entries_of_inverse, traces_of_inverse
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
        return for_blocks(dQ, np.random.default_rng(0).standard_normal((dQ.shape[0], 2)))[0]
    dQ = dQ.real if is_complex(dQ) else dQ
    return sp.csr_array(dQ / 2 + dQ.T / 2) if sp.issparse(dQ) else dQ / 2 + dQ.T / 2


def with_gradient(result: Snapshot, run: Run, derivatives: list[Any]) -> Snapshot:
    if not derivatives:
        return result
    null = NullCorrection(run) if run.Q.reduction.nullity else None
    traces, is_solved = traces_of_inverse(run, [null.reduced(dQ) if null else dQ for dQ in derivatives])
    if null:
        traces = [
            t._replace(value=t.value + null.of_trace(dQ)) for t, dQ in zip(traces, derivatives, strict=True)
        ]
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


def inverse_entries(run: Run, rows: np.ndarray, columns: np.ndarray) -> tuple[Entries, bool]:
    """Of Q⁻¹, or of the pseudo-inverse; and whether the solves converged."""
    if not run.Q.reduction.is_complex:
        return _real_entries(run, rows, columns)
    found, is_solved = _real_entries(run, np.r_[2 * rows, 2 * rows + 1], np.tile(2 * columns, 2))
    (real, imaginary), errors = (np.split(part, 2) for part in found)
    is_diagonal = rows == columns
    return Entries(
        real + 1j * imaginary * ~is_diagonal, np.hypot(errors[0], errors[1] * ~is_diagonal)
    ), is_solved


def _real_entries(run: Run, rows: np.ndarray, columns: np.ndarray) -> tuple[Entries, bool]:
    if not run.Q.reduction.nullity:
        return entries_of_inverse(run, rows, columns)
    null = NullCorrection(run)
    i, j = null.reduced_rows(rows), null.reduced_rows(columns)
    is_kept = (i >= 0) & (j >= 0)
    (values, stderr), is_solved = entries_of_inverse(run, np.maximum(i, 0), np.maximum(j, 0))
    return Entries(values * is_kept + null.of_entries(rows, columns), stderr * is_kept), is_solved
