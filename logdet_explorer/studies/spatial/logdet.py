"""`spatial_logdet`: which way to take for these weights, and whether each ρ is valid."""

from __future__ import annotations

import warnings
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ...compiled.machine import free_memory
from ...estimators.driver import new_run
from ...matrices.checks import asymmetry_allowed
from ...matrices.errors import AccuracyWarning, MatrixError
from ...matrices.intake import EPSILON, taken_in
from ...matrices.operand import Operand
from ...matrices.real_form import is_complex
from ...reductions.structure import diagonal_blocks, symmetric_twin
from ...runs.settings import Settings
from ..running import Cancel
from .by_lanczos import by_lanczos, shifted
from .by_series import by_series
from .curve import Sampled, SpatialCurve, mean_and_error, outside_range

SPATIAL_METHODS = ("auto", "exact", "slq")
_EXACT_SYMMETRIC, _EXACT_GENERAL = 3500, 1600  # rows whose eigenvalues take a few seconds
_POWER_STEPS = 60


def spatial_logdet(
    W: Any,
    rhos: Any,
    method: str = "auto",
    *,
    standardise: bool = False,
    m_vec: int = 30,
    depth: int | None = None,
    max_depth: int = 2000,
    seed: int | None = 0,
    confidence: float = 0.95,
    workers: int | None = None,
    cancel: Cancel = None,
) -> SpatialCurve:
    """log det(I − ρW) and its slope, for every ρ in `rhos`, at about the price of one.

    Every ρ has the same probes, so the curve is smooth, and the slopes are those of the values.

    Parameters
    ----------
    W
        Real spatial weights, sparse or dense: of contiguity, nearest neighbours or distance.
    rhos
        Within the valid range, in which I − ρW is not singular anywhere from zero to ρ.
    method
        "exact" takes all the eigenvalues of W, and "slq" takes probes. "auto" is exact for a small W.
    standardise
        First divide each row of W by its sum.
    m_vec, depth, max_depth, seed, confidence, workers, cancel
        As for `logdet` and `stream`.

    Raises
    ------
    MatrixError
        If a ρ lies outside the valid range. The message names it.

    Examples
    --------
    >>> spatial_logdet([[0, 1], [1, 0]], [0.5]).values.round(6)  # log 0.75
    array([-0.287682])
    """
    settings = Settings(
        "slq", m_vec, depth, max_depth=max_depth, seed=seed, confidence=confidence, workers=workers
    )
    curve = finish_spatial(W, rhos, method, standardise, settings, cancel)
    if not curve.converged:
        warnings.warn(curve.notices[0], AccuracyWarning, stacklevel=2)
    return curve


def finish_spatial(
    W: Any, rhos: Any, method: str, standardise: bool, settings: Settings, cancel: Cancel
) -> SpatialCurve:
    """Without the warning."""
    if method not in SPATIAL_METHODS:
        raise ValueError(f"method must be one of {', '.join(SPATIAL_METHODS)}, not {method!r}.")
    at, (weights, epsilon) = _checked_rhos(rhos, settings.m_vec), _checked_weights(W, standardise)
    twin = symmetric_twin(weights, asymmetry_allowed(epsilon))
    if twin is None:  # one-way links between the parts change nothing
        weights = diagonal_blocks(weights)[0]
        twin = symmetric_twin(weights, asymmetry_allowed(epsilon))
    if twin is not None:
        twin, skew = sp.csr_array(twin / 2 + twin.T / 2), twin / 2 - twin.T / 2
        curve = _curve(weights, twin, at, method, epsilon, settings, cancel)
        return _with_skew(curve, skew, weights)
    return _curve(weights, None, at, method, epsilon, settings, cancel)


def _with_skew(curve: SpatialCurve, K: sp.csr_array, W: sp.csr_array) -> SpatialCurve:
    """A skew part K adds at most ‖ρK‖² ‖B‖ tr B / 2, for B = (I − ρW)⁻¹. Here tr B = n − ρ · slope."""
    sizes, (skewness, radius) = np.abs(curve.rhos), (abs(M).sum(axis=1).max() for M in (K, W))
    traces = W.shape[0] + sizes * (np.abs(curve.slopes) + curve.slope_errors)
    norms = 1 / np.maximum(1 - sizes * radius, 1 / traces)
    added = skewness**2 * sizes * norms * traces
    return replace(
        curve, high=curve.high + added * sizes / 2, slope_errors=curve.slope_errors + added * norms
    )


def _curve(
    weights: sp.csr_array,
    twin: sp.csr_array | None,
    at: np.ndarray,
    method: str,
    epsilon: float,
    settings: Settings,
    cancel: Cancel,
) -> SpatialCurve:
    n = weights.shape[0]
    is_small = n <= (_EXACT_GENERAL if twin is None else _EXACT_SYMMETRIC)
    if method == "exact" or (method == "auto" and is_small) or n <= settings.m_vec or not weights.nnz:
        return _by_eigenvalues(weights, twin, at, epsilon)
    radius = _radius(weights, at, epsilon, must_converge=twin is None)
    second = (weights * weights.T).sum() if twin is None else twin.data @ twin.data
    traces = np.array([weights.diagonal().sum(), second])
    # The series takes only its probes and threads from the run, and never applies this operand.
    operand = Operand(weights, None, 1.0) if twin is None else shifted(twin, radius)
    run = new_run(operand, settings, cancel=cancel)
    with closing(run.scheduler):
        sampled = (
            by_series(run, weights, at, radius, traces)
            if twin is None
            else by_lanczos(run, at, radius, traces)
        )
    return _assembled(sampled, at, n, radius, settings, "series" if twin is None else "lanczos")


def _checked_rhos(rhos: Any, m_vec: int) -> np.ndarray:
    at = np.atleast_1d(np.asarray(rhos))
    if at.dtype.kind not in "iuf" or at.ndim != 1 or not len(at) or not np.isfinite(at).all():
        raise ValueError("rhos must be a non-empty list of finite, real numbers.")
    if m_vec < 2:
        raise ValueError(f"m_vec must be at least 2, not {m_vec}.")
    return at.astype(float)


def _checked_weights(W: Any, standardise: bool) -> tuple[sp.csr_array, float]:
    matrix, epsilon = taken_in(W.sparse if hasattr(W, "neighbors") and hasattr(W, "sparse") else W)  # PySAL's
    if isinstance(matrix, LinearOperator) or is_complex(matrix):
        raise MatrixError("W must be a real matrix with entries, not an operator or a complex one.")
    weights = sp.csr_array(matrix)
    if standardise:
        sums = np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
        if not sums.all():
            raise MatrixError("A row of W sums to zero, though it has entries, so it cannot be standardised.")
        weights = sp.csr_array((weights.data / sums, weights.indices, weights.indptr), shape=weights.shape)
    return weights, epsilon


def _by_eigenvalues(
    W: sp.csr_array, twin: sp.csr_array | None, rhos: np.ndarray, epsilon: float
) -> SpatialCurve:
    if W.nnz and 24 * W.shape[0] ** 2 > free_memory():
        raise MatrixError("The eigenvalues of W would not fit in memory. Use method='auto'.")
    eigenvalues: np.ndarray = np.zeros(1)
    if W.nnz:
        eigenvalues = np.linalg.eigvals(W.toarray()) if twin is None else np.linalg.eigvalsh(twin.toarray())
    real = np.append(eigenvalues.real[np.abs(eigenvalues.imag) <= 1e-7 * np.abs(eigenvalues).max()], 0)
    for rho, extreme in ((rhos.min(), real.min()), (rhos.max(), real.max())):
        if rho * extreme > 1 - max(1e-12, 8 * epsilon):
            raise outside_range(rho, 1 / extreme)
    gaps = (1 - rho * eigenvalues for rho in rhos)
    sums = [
        (
            np.log(abs(gap)).sum(),
            -(eigenvalues / gap).real.sum(),
            (1 / abs(gap)).sum(),
            (abs(gap) ** -2).sum(),
        )
        for gap in gaps
    ]
    values, slopes, first, second = np.array(sums).T
    rounding, size = 256 * EPSILON * first, np.abs(eigenvalues).max()
    return SpatialCurve(
        rhos, values, values - rounding, values + rounding, slopes, 256 * EPSILON * size * second, "exact"
    )


def _radius(W: sp.csr_array, rhos: np.ndarray, epsilon: float, must_converge: bool) -> float:
    """A bound on the size of the eigenvalues, by Collatz and Wielandt, refined only if ρ calls for that."""
    sizes, x, rho = abs(W), np.ones(W.shape[0]), float(rhos[np.abs(rhos).argmax()])
    radius = least = 0.0
    for step in range(_POWER_STEPS):
        y = sizes @ x
        radius = min(radius, float((y / x).max())) if step else float(y.max())
        if abs(rho) * radius < 1 - 128 * epsilon:
            return radius
        if (W.data > 0).all():  # the rows that have the largest ratios may bound the radius from below
            is_top = y >= (1 - 64 * epsilon) * radius * x
            least = (
                radius if (sizes @ (x * is_top) >= (1 - 128 * epsilon) * radius * x)[is_top].all() else 0.0
            )
            if rhos.max() * least >= 1 - 256 * epsilon:
                raise outside_range(rhos.max(), 1 / least)
        if least or not must_converge:
            break
        x = np.maximum((x + y / radius) / 2, 1e-100)
    if must_converge:
        raise MatrixError(
            f"rho = {rho:g} lies outside ±{1 / radius:.6g}, the range of the series for an unsymmetric W. "
            "If it is valid all the same, method='exact' or slogdet(I - rho W) gives its value."
        )
    return radius


def _assembled(
    sampled: Sampled, rhos: np.ndarray, n: int, radius: float, settings: Settings, method: str
) -> SpatialCurve:
    means, errors = mean_and_error(sampled.probes, sampled.controls, settings.confidence)
    errors += 1024 * EPSILON * (np.repeat([n, n * radius], len(rhos)) + np.abs(means))
    (values, slopes), (below, slope_below), (above, slope_above) = (
        np.split(part, 2) for part in (means, errors + sampled.below, errors + sampled.above)
    )
    notices, is_biased = [], (sampled.below > 2 * errors)[: len(rhos)]
    if is_biased.any():
        nearest = rhos[is_biased][np.abs(rhos[is_biased]).argmin()]
        remedy = "depth" if settings.depth else "max_depth"
        notices.append(
            f"From rho = {nearest:g} on, the bias may dominate. Raise {remedy} (now {sampled.depth})."
        )
    if np.abs(rhos).max() * radius > 1 + 1e-9:
        notices.append(f"Beyond ±{1 / radius:.4g}, only the Ritz values show that rho is in the valid range.")
    slope_errors = np.maximum(slope_below, slope_above)
    return SpatialCurve(
        rhos,
        values,
        values - below,
        values + above,
        slopes,
        slope_errors,
        method,
        sampled.depth,
        tuple(notices),
        converged=not is_biased.any(),
    )
