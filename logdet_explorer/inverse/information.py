"""tr(Q⁻¹ dQᵢ Q⁻¹ dQⱼ): twice the Fisher information of a Gaussian whose covariance or precision is Q.

With F Fᵀ = Q⁻¹ and u = F z, it is the mean of (dQᵢ u)ᵀ Q⁻¹ (dQⱼ u) over random z, and their sum over the unit
vectors. Each term is a Gram matrix. So the estimate is positive semidefinite, and its error is a relative one
in every direction, which keeps its inverse sound when parameters are strongly correlated.
The imaginary parts of a real Q's derivatives add a Gram matrix of their own.
"""

from __future__ import annotations

import functools
import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..intervals.estimate import Estimate
from ..intervals.outliers import MOST_SKEWNESS
from ..krylov.recurrence import BLOCK
from ..matrices.csr import row_ranges
from ..matrices.errors import MatrixError
from ..matrices.operators import dots
from ..probing.rounds import ROUND
from ..runs.notices import UNSOLVED
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from .derivatives import Wanted
from .dropped import Dropped, skipped_by
from .kinds import times
from .probes import STREAM
from .pseudo_inverse import NullCorrection
from .solving import Solution, coloured, solve

_EXACT_FLOPS = 1e11  # some seconds of solves
_ITEMS_A_BLOCK = 2**20
_RESIDUAL = 0.002  # of a probe, whose part along any one eigenvector is about one
_WANTED_ERROR, _FINEST_RTOL = 0.02, 1e-12  # of the solves
_BOUNDED_ERROR = 0.5  # past which the computed diagonal no longer gives the scale of the error
_UNBOUNDED = (
    "The matrix is so ill-conditioned that rounding may have swamped the information. A factorisation, "
    'method="exact", resolves more than probes do. Past that, the model needs a larger nugget.'
)
_SWAMPED = (
    "The doubt about the null vectors is as large as the information along some derivative, so trust only "
    "`information_interval`. Either the model barely depends on it, or other eigenvalues lie near zero."
)
_WANTED_SHARE = 0.05  # the half-width of a diagonal entry. A standard error is then good to half of that
_MOST_PROBES = 4  # times `m_vec`


class _Terms(NamedTuple):
    values: np.ndarray  # a k × k matrix for each vector
    error: float  # of an entry, relative to the root of its two diagonal ones
    is_solved: bool


def with_information(
    result: Snapshot, run: Run, wanted: Wanted, null: NullCorrection | None, dropped: Dropped
) -> Snapshot:
    derivatives = wanted.derivatives
    terms_of = functools.partial(_terms, run, wanted, null)
    if _affords_every_column(run, len(derivatives)):
        spans = row_ranges(run.n, max(BLOCK, _ITEMS_A_BLOCK // run.n))
        blocks = [_summed(terms_of(np.eye(run.n, stop - start, -start))) for start, stop in spans]
        values, half_widths = np.concatenate([block.values for block in blocks]).sum(axis=0), np.zeros(1)
    else:
        blocks = [terms_of(_probes(run, 0))]
        values, half_widths = _mean(blocks, run)
        while len(blocks) * ROUND < _MOST_PROBES * run.settings.m_vec:
            is_narrow = (half_widths.diagonal() <= _WANTED_SHARE * values.diagonal()).all()
            if is_narrow or blocks[-1].error > _BOUNDED_ERROR:  # which no probes would lower
                break
            blocks.append(terms_of(_probes(run, len(blocks))))
            values, half_widths = _mean(blocks, run)
    if not np.isfinite(values).all():
        raise MatrixError("The information overflowed. Scale the derivatives down.")

    roots = np.sqrt(np.abs(values.diagonal()))
    error = max(block.error for block in blocks) + 2 * dropped.of_inverse
    doubts = skipped_by(derivatives, run, result)  # of the roots
    if null:
        doubts += null.error_of_information(derivatives)
    if null and wanted.imaginary:
        doubts[list(wanted.imaginary)] += null.error_of_information(list(wanted.imaginary.values()))
    half_widths = half_widths + error / (1 - min(error, _BOUNDED_ERROR)) * np.outer(roots, roots)
    half_widths += np.outer(doubts, roots + doubts) + np.outer(roots, doubts)
    shortfalls: tuple[str, ...] = (_UNBOUNDED,) if error > _BOUNDED_ERROR else ()
    if null and (doubts > _BOUNDED_ERROR * roots).any():
        shortfalls += (_SWAMPED,)
    if not all(block.is_solved for block in blocks):
        shortfalls = (UNSOLVED,)
    lows = values - half_widths
    np.fill_diagonal(lows, np.maximum(lows.diagonal(), 0))  # each is a sum of squares
    share = run.Q.reduction.share
    return replace(
        result,
        information=share * values,
        information_interval=share * np.stack([lows, values + half_widths], axis=-1),
        matvecs=run.report.matvecs,
        seconds=time.perf_counter() - run.report.started,
        converged=result.converged and not shortfalls,
        notices=tuple(dict.fromkeys((*shortfalls, *result.notices))),
    )


def _affords_every_column(run: Run, count: int) -> bool:
    factored = run.found.factored
    if factored is None:
        return run.n <= run.settings.m_vec
    return factored.is_dense or 2 * (1 + 2 * count) * run.n * factored.analysis.entries <= _EXACT_FLOPS


def _probes(run: Run, turn: int) -> np.ndarray:
    """Gaussian ones. Random signs may all agree on a derivative that touches a few rows."""
    return run.random_vectors(STREAM + 2, "gaussian").columns(range(turn * ROUND, (turn + 1) * ROUND))


def _terms(run: Run, wanted: Wanted, null: NullCorrection | None, Z: np.ndarray) -> _Terms:
    run.workers.checkpoint()
    rtol = _RESIDUAL / math.sqrt(run.n)
    samples = null.coloured(Z, rtol) if null else coloured(run, Z, rtol)
    count = len(wanted.derivatives)
    values = np.zeros((Z.shape[1], count, count))
    error, is_solved = null.projection_error if null else 0.0, samples.is_solved
    for parts in (dict(enumerate(wanted.derivatives)), wanted.imaginary):
        pushes = {j: times(dQ, samples.X) for j, dQ in parts.items()}
        for j, push in pushes.items():
            solved = _finely_solved(run, null, push, rtol)
            values[:, list(pushes), j] += np.column_stack(
                [dots(other, solved.X) for other in pushes.values()]
            )
            error = max(error, solved.error)
            is_solved &= solved.is_solved
    return _Terms(values / 2 + values.transpose(0, 2, 1) / 2, error + 2 * samples.error, is_solved)


def _finely_solved(run: Run, null: NullCorrection | None, B: np.ndarray, rtol: float) -> Solution:
    """A small residual may leave a large error, if the operand is ill-conditioned."""
    while True:
        solved = null.solve(B, rtol) if null else solve(run, B, rtol)
        could_improve = solved.is_solved and solved.residual > 0 and rtol > _FINEST_RTOL
        if solved.error <= _WANTED_ERROR or not could_improve:
            return solved
        rtol = max(_FINEST_RTOL, min(rtol, solved.residual) * _WANTED_ERROR / solved.error / 10)


def _summed(terms: _Terms) -> _Terms:
    return terms._replace(values=terms.values.sum(axis=0, keepdims=True))


def _mean(blocks: list[_Terms], run: Run) -> tuple[np.ndarray, np.ndarray]:
    """And its sampling error, which allows for probes as skewed as a quadratic form can be."""
    terms = np.concatenate([block.values for block in blocks])
    count = len(terms)
    skewness = MOST_SKEWNESS / math.sqrt(count)
    unit = Estimate(0.0, 1 / count, count - 1, skewness=skewness, confidence=run.settings.confidence)
    sizes = np.abs(terms).max(axis=0, initial=np.finfo(float).tiny)  # keeps their squares in range
    return terms.mean(axis=0), unit.sampling_error * sizes * (terms / sizes).std(axis=0, ddof=1)
