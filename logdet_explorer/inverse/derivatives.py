"""The user's derivatives, and the entries of the inverse, in terms of the user's own matrix."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..intervals.estimate import Estimate
from ..matrices.errors import MatrixError
from ..matrices.intake import taken_in
from ..matrices.operators import ReadableOperator, for_blocks
from ..matrices.real_form import is_complex, real_form, real_part
from ..runs.notices import UNSOLVED
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .choosing import entries_of_inverse, traces_of_inverse
from .dropped import Dropped, dropped_by, skipped_by
from .kinds import Entries, Sums, covariance_of
from .pseudo_inverse import NullCorrection

_ROUNDED_ASYMMETRY = 1e-4


class Wanted(NamedTuple):
    """What is asked for beside the value."""

    derivatives: list[Any]  # real and symmetric. The rest of one adds nothing to the gradient's real part
    information: bool
    imaginary: dict[int, Any]  # the skew parts of a real Q's complex derivatives, which the information needs


VALUE_ALONE = Wanted([], False, {})


def checked_derivatives(derivatives: Any, run: Run, information: bool = False) -> Wanted:
    Q = run.Q
    derivatives = [] if derivatives is None else derivatives
    if not isinstance(derivatives, list | tuple) and len(getattr(derivatives, "shape", ())) != 3:
        raise ValueError("derivatives must be a list of matrices or operators, such as [dQ].")
    if not isinstance(information, bool | np.bool_):
        raise ValueError(f"information must be True or False, not {information!r}.")
    if information and not len(derivatives):
        raise ValueError("information=True needs derivatives, such as derivatives=[dQ].")
    checked, imaginary = [], {}
    for k, derivative in enumerate(derivatives):
        if isinstance(derivative, str):
            raise ValueError(
                f"derivatives[{k}] is a name, not a matrix. A Kernel has K.derivative({derivative!r})."
            )
        try:
            dQ = taken_in(derivative).matrix
        except MatrixError as error:
            raise MatrixError(f"derivatives[{k}] was refused. {error}") from None
        if dQ.shape[0] != Q.given_n:
            raise MatrixError(f"derivatives[{k}] has {dQ.shape[0]:,} rows, and the matrix has {Q.given_n:,}.")
        if information and _is_lopsided(dQ):
            raise MatrixError(
                f"derivatives[{k}] is not symmetric, and information=True needs it to be. If it holds one "
                "triangle, add the other."
            )
        if isinstance(dQ, ReadableOperator):
            dQ = dQ.using(run.settings.workers, run.workers.cancel)
        checked.append(_real_and_symmetric(dQ, Q.reduction.is_complex))
        if information and is_complex(dQ) and not Q.reduction.is_complex:
            imaginary[k] = _imaginary_part(dQ)
    return Wanted(checked, bool(information), imaginary)


def _is_lopsided(dQ: Any) -> bool:
    if isinstance(dQ, LinearOperator):
        return False
    return bool(abs(dQ - dQ.conj().T).max() > _ROUNDED_ASYMMETRY * abs(dQ).max())


def _real_and_symmetric(dQ: Any, needs_real_form: bool) -> Any:
    if needs_real_form:
        dQ = real_form(dQ)
    if isinstance(dQ, ReadableOperator):
        return dQ
    if isinstance(dQ, LinearOperator):
        dQ = real_part(dQ) if is_complex(dQ) else dQ
        return for_blocks(dQ, np.random.default_rng(0).standard_normal((dQ.shape[0], 2)))[0]
    dQ = dQ.real if is_complex(dQ) else dQ
    return sp.csr_array(dQ / 2 + dQ.T / 2) if sp.issparse(dQ) else dQ / 2 + dQ.T / 2


def _imaginary_part(dQ: Any) -> Any:
    if isinstance(dQ, LinearOperator):
        return _real_and_symmetric(-1j * dQ, needs_real_form=False)  # which takes an operator as it is
    return dQ.imag / 2 - dQ.imag.T / 2


def null_correction(run: Run) -> NullCorrection | None:
    return NullCorrection(run) if run.Q.reduction.nullity else None


def with_gradient(
    result: Snapshot, run: Run, derivatives: list[Any], null: NullCorrection | None, dropped: Dropped
) -> Snapshot:
    found, is_solved = traces_of_inverse(run, [null.reduced(dQ) if null else dQ for dQ in derivatives])
    traces = [trace.estimate for trace in found]
    skipped = skipped_by(derivatives, run, result)
    for k, dQ in enumerate(derivatives):
        correction = null.of_trace(dQ) if null else Estimate(0.0, 0.0)
        doubt = dropped.of_inverse * (abs(traces[k].value) + abs(correction.value)) + skipped[k]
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
        gradient_covariance=run.Q.reduction.share**2 * covariance_of(found),
        gradient_interval=np.column_stack([values - widths, values + widths]),
        matvecs=run.report.matvecs,
        seconds=time.perf_counter() - run.report.started,
        converged=result.converged and is_solved,
        notices=(*[UNSOLVED] * (not is_solved), *result.notices),
    )


def inverse_entries(run: Run, rows: np.ndarray, columns: np.ndarray) -> tuple[Entries, tuple[str, ...]]:
    """Of Q⁻¹, or of the pseudo-inverse; and why they have not converged, if so."""
    if not run.Q.reduction.is_complex:
        return real_sums(run, Sums.singly(rows, columns))
    found, shortfalls = real_sums(run, Sums.singly(np.r_[2 * rows, 2 * rows + 1], np.tile(2 * columns, 2)))
    real, imaginary = (Entries(*half) for half in np.split(np.array(found), 2, axis=1))
    is_off = rows != columns
    errors = (np.hypot(a, b * is_off) for a, b in zip(real[1:], imaginary[1:], strict=True))
    return Entries(real.values + 1j * imaginary.values * is_off, *errors), shortfalls


def real_sums(run: Run, sums: Sums) -> tuple[Entries, tuple[str, ...]]:
    """The same for sums of entries, with the rows of the real form."""
    if (null := null_correction(run)) is None:
        found, is_solved = entries_of_inverse(run, sums)
        sizes = np.abs(found.values)
    else:
        i, j = null.reduced_rows(sums.rows), null.reduced_rows(sums.columns)
        reduced = Sums(np.maximum(i, 0), np.maximum(j, 0), sums.weights).only((i >= 0) & (j >= 0))
        inner, is_solved = entries_of_inverse(run, reduced)
        found, is_solved = null.corrected(inner, sums), is_solved and null.is_solved
        sizes = np.abs(inner.values) + np.abs(found.values)
    dropped = dropped_by(run, null)
    shortfalls = dropped.shortfalls if is_solved else (UNSOLVED, *dropped.shortfalls)
    return found._replace(half_widths=found.half_widths + dropped.of_inverse * sizes), shortfalls
