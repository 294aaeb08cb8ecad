"""XTrace (Epperly, Tropp and Webber): each probe is deflated by the sketch that all the others make."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ..compiled.blas import serial_blas
from ..intervals.estimate import Estimate
from ..krylov.depth import Lane
from ..runs.deflation import thin_qr
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.stopping import action_rule, bracket_goal
from ..runs.vectors import Columns

_FIRST_TOL = 1e-5  # of a log action, before the sampling error is known
_MOST_COLUMNS, _SKETCH_BYTES = 256, 2**31  # under atol or rtol: the small problems cost k³


class _Sketch(NamedTuple):
    """With L = log(Q/γ) and L Ω = A R. Leading blocks describe the first probes alone."""

    R: np.ndarray
    H: np.ndarray  # Aᵀ L A
    W: np.ndarray  # Aᵀ Ω
    C: np.ndarray  # (L A)ᵀ Ω
    gram: np.ndarray  # Ωᵀ Ω
    probes: list[Lane]
    basis: list[Lane]


def xtrace(run: Run) -> Iterator[Snapshot]:
    gamma = run.gamma or _median_eigenvalue(run)
    k, tol = run.settings.m_vec // 2, _FIRST_TOL
    run.report.planned = 2 * k
    known = run.known_part(gamma)
    while True:
        sketch = yield from _sketch(run, k, gamma, tol)
        final, _ = _leave_one_out(sketch, k, known, math.log(gamma))
        again = _next_attempt(run, final, k, tol)
        if again:
            run.report.planned += 2 * again[0]
        for j, lane in enumerate(sketch.basis, start=1):
            if j < k and not run.watched:
                run.report.count(lane)
                continue
            estimate, samples = _leave_one_out(sketch, j, known, math.log(gamma))
            done = j == k and not again
            yield run.report.snapshot("residual", lane, estimate, samples, sketch.probes[:j], done=done)
        if not again:
            return
        k, tol = again


def _median_eigenvalue(run: Run) -> float:
    """The shift that makes most of the logarithm small: for a kernel, its noise floor."""
    nodes, weights = run.pilot().rule()
    return float(nodes[np.searchsorted(np.cumsum(weights), 0.5)])


def _sketch(run: Run, k: int, gamma: float, tol: float) -> Generator[Snapshot, None, _Sketch]:
    rule, vectors = action_rule(run.settings, tol=tol), run.random_vectors()
    Y, probes = np.empty((run.n, k), order="F"), []
    for lane in run.actions(vectors, Y, rule, gamma):
        probes.append(lane)
        yield run.report.snapshot("sketch", lane, action=True)
    A, R = thin_qr(run, Y)
    Z = np.empty_like(A)
    basis = list(run.actions(Columns(A), Z, rule, gamma))
    omega = vectors.columns(range(k))
    with serial_blas():
        return _Sketch(R, A.T @ Z, A.T @ omega, Z.T @ omega, omega.T @ omega, probes, basis)


@serial_blas()
def _leave_one_out(sketch: _Sketch, k: int, known: Estimate, log_gamma: float) -> tuple[Estimate, np.ndarray]:
    """XTrace on the first k probes."""
    R, H, W, C, gram = (matrix[:k, :k] for matrix in (sketch.R, sketch.H, sketch.W, sketch.C, sketch.gram))
    probes, basis = sketch.probes[:k], sketch.basis[:k]
    # Column i of S is the direction of the basis that only probe i contributes: R⁻ᵀeᵢ, normalised.
    U, singular, Vt = np.linalg.svd(R)
    S = (U / np.maximum(singular / (singular[0] or 1), 1e-15)) @ Vt
    S /= np.linalg.norm(S, axis=0)
    X = W - S * (S * W).sum(axis=0)  # probe i, projected on the others' sketch
    plain = np.array([lane.value(log_gamma) for lane in probes])
    correction = np.trace(H) - (S * (H @ S)).sum(axis=0) + (X * (H @ X - 2 * C)).sum(axis=0)
    values = plain + correction

    # Each column of L A enters the mean through one vector, so its error is at most that vector's length.
    inside = np.eye(k) + (X @ X.T - S @ S.T) / k
    lengths = np.linalg.norm(inside, axis=0) + 2 * np.sqrt(np.abs((X @ gram * X).sum(axis=1))) / k
    slack = lengths @ [lane.form.action_errors[-1] for lane in basis]
    bracket, rounding = np.mean([(lane.bracket, lane.rounding) for lane in probes], axis=0)
    rounding += known.rounding + lengths @ [lane.form.rounding for lane in basis]
    # The estimates share a sketch, and what they share is invisible in their spread. It can at most match
    # the spread that deflation itself brings.
    spread = values.var(ddof=1) + min(values.var(ddof=1), correction.var(ddof=1)) if k > 1 else math.inf
    estimate = known._replace(
        value=known.value + float(values.mean()),
        variance=float(spread) / k,
        freedom=max(1, k - 1),
        bracket=float(bracket),
        rounding=float(rounding),
        slack=float(slack),
    )
    return estimate, known.value + values


def _next_attempt(run: Run, estimate: Estimate, k: int, tol: float) -> tuple[int, float] | None:
    """The probes and tolerance of a further pass, if this one fell short and another can do better."""
    settings = run.settings
    may_deepen = settings.adapts_depth and run.report.depth < settings.max_depth
    if estimate.bias_dominates:
        if not may_deepen or tol <= 1e-14:
            return None
        return k, max(
            1e-14, tol * bracket_goal(settings) * estimate.sampling_error / (4 * estimate.truncation)
        )
    target = settings.target(estimate.value)
    if target is None or estimate.half_width <= target or estimate.rounding >= estimate.sampling_error:
        return None
    most = min(
        run.spare_probes // 2,
        _MOST_COLUMNS,
        _SKETCH_BYTES // (32 * run.n),
        run.n // 2,
    )
    return (min(most, 3 * k), tol) if most > k else None
