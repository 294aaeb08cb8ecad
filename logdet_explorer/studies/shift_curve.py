"""log det(Q + tI) for many t at the price of one, since a shift leaves the Krylov space as it is."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimators.api import stream
from ..estimators.driver import warn_unless_converged
from ..intervals.estimate import OPEN_BRACKET, Estimate
from ..krylov.quadrature import Tridiagonal
from ..matrices.operand import as_operand
from ..runs.notices import Notice, Topic
from ..runs.settings import refuse_unknown
from ..runs.snapshot import round_to_uncertainty
from ..runs.tables import html_table
from .running import Cancel, lanczos, last


@dataclass(frozen=True, eq=False)
class ShiftCurve:
    """`low` and `high` are the ends of the 95% interval at each shift alone, bias included."""

    shifts: np.ndarray
    values: np.ndarray
    low: np.ndarray
    high: np.ndarray
    matvecs: int
    notices: tuple[str, ...] = ()  # why it has not converged

    @property
    def converged(self) -> bool:
        return not self.notices

    def _repr_html_(self) -> str:
        rows = []
        for shift, *numbers in zip(self.shifts, self.values, self.low, self.high, strict=True):
            value, low, high = (round_to_uncertainty(x, (numbers[2] - numbers[1]) / 2) for x in numbers)
            rows.append([f"{shift:.4g}", value, f"[{low}, {high}]"])
        return html_table(("t", "log det(Q + tI)", "95% interval"), rows, notes=self.notices)


def logdet_curve(Q: Any, shifts: Sequence[float] | np.ndarray, **options: Any) -> ShiftCurve:
    """log det(Q + tI) for each t ≥ 0 in `shifts`. It takes the keywords of `stream_logdet_curve`.

    Examples
    --------
    >>> logdet_curve(np.eye(50), [0, math.e - 1]).values.round(6) + 0.0
    array([ 0., 50.])
    """
    refuse_unknown("logdet_curve", options, stream_logdet_curve.__kwdefaults__ or ())
    return warn_unless_converged(last(stream_logdet_curve(Q, shifts, **options)))


def stream_logdet_curve(
    Q: Any,
    shifts: Sequence[float] | np.ndarray,
    *,
    m_vec: int = 30,
    depth: int | None = None,
    seed: int | None = 0,
    workers: int | None = None,
    cancel: Cancel = None,
) -> Iterator[ShiftCurve]:
    """The curve after each probe of one SLQ run on Q itself, which must be positive definite."""
    ts = np.atleast_1d(np.asarray(shifts, dtype=float))
    if ts.ndim != 1 or not len(ts) or not (np.isfinite(ts) & (ts >= 0)).all():
        raise ValueError("shifts must be a non-empty list of finite numbers, none of them negative.")
    operand = as_operand(Q)
    share = operand.reduction.share
    snapshots = stream(operand, "slq", m_vec=m_vec, depth=depth, seed=seed, workers=workers, cancel=cancel)
    if operand.n <= m_vec:  # as in `logdet`, the coordinate vectors give the trace with no sampling error
        tridiagonals = lanczos(operand, np.eye(operand.n), depth or 2 * operand.n, cancel)
        values, bracket, rounding = share * np.sum([_forms(T, ts) for T in tridiagonals], axis=0).T
        matvecs = sum(len(T.alpha) for T in tridiagonals)
        notices = _notices(ts, bracket, np.zeros(len(ts)), depth)
        yield ShiftCurve(ts, values, values - bracket - rounding, values + rounding, matvecs, notices)
        return
    forms: list[np.ndarray] = []
    for snapshot in snapshots:
        forms.append(share * _forms(snapshot.tridiagonals[-1], ts))
        rows, size = np.array(forms), len(forms)
        values, bracket, rounding = rows.mean(axis=0).T
        unit_error = Estimate(0.0, 1 / size, max(1, size - 1)).sampling_error
        sampling = unit_error * rows[:, :, 0].std(axis=0, ddof=1) if size > 1 else np.full(len(ts), math.inf)
        low, high = values - sampling - rounding - bracket, values + sampling + rounding
        yield ShiftCurve(ts, values, low, high, snapshot.matvecs, _notices(ts, bracket, sampling, depth))


def _notices(
    ts: np.ndarray, brackets: np.ndarray, sampling: np.ndarray, depth: int | None
) -> tuple[str, ...]:
    is_open = brackets > np.maximum(sampling, OPEN_BRACKET)
    if not is_open.any():
        return ()
    advice = "Use logdet, which can precondition, for those shifts." if depth is None else "Raise depth."
    finding = f"The quadrature bias may exceed the sampling error, for t up to {ts[is_open].max():.3g}."
    return (Notice(finding, advice, Topic.BIAS),)


def _forms(T: Tridiagonal, shifts: np.ndarray) -> np.ndarray:
    """A row for each shift: the value of one vector's form, its bracket and its rounding."""
    return T.weight * np.array([T.log_form(t)[:3] for t in shifts])
