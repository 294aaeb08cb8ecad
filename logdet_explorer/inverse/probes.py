"""Probes z of M = G Q Gᵀ, with their solutions w = M⁻¹z. Then the mean of (Gᵀw)(Gᵀz)ᵀ is Q⁻¹.

The inverse magnifies the smallest eigenvalues far more than the logarithm does, so a few directions often
make all the variance. They are then deflated, with the first block of solutions as the sketch.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiled.blas import serial_blas
from ..compiled.machine import free_memory
from ..factors.classes import Classes
from ..intervals.class_tally import class_of
from ..intervals.estimate import Estimate
from ..intervals.outliers import MOST_SKEWNESS, Spectrum, spread_if_deflated
from ..krylov.quadrature import Tridiagonal
from ..krylov.recurrence import BLOCK
from ..matrices.errors import MatrixError
from ..runs.deflation import thin_qr
from ..runs.run import Run
from ..runs.vectors import ColouredVectors, Columns, Vectors

# What is deflated: nothing, the few small eigenvalues of M, or the lowest modes of Q.
NO_SKETCH, OUTLIERS, SMOOTH = "none", "outliers", "smooth"
STREAM = 2**31  # apart from those of the value
_BASIS_ACCURACY = 0.01  # times that of the probes, since the deflated terms are the large ones
_JUDGES = 4  # the last columns of the sketch, which show how much the others leave
_WORTH_DEFLATING = 0.3  # of the variance: deflation takes a block of probes, and time
_COPIES = 8  # of the probes, that an estimate may hold


class Probes(NamedTuple):
    """The first `deflated` columns are an orthonormal basis, and the others random, outside it."""

    Z: np.ndarray
    W: np.ndarray
    sketch: str
    classes: np.ndarray  # of the random columns
    residual: float  # the norm of the residual of a probe that covers every row
    basis_residual: float
    skewness: float  # of such a probe of M⁻¹
    is_solved: bool
    rounding: float  # of the solves, as a further residual that no step would remove

    @property
    def deflated(self) -> int:
        return 0 if self.sketch == NO_SKETCH else BLOCK

    @property
    def random(self) -> slice:
        return slice(self.deflated, None)

    @property
    def mean_inverse(self) -> float:
        """About the mean of M⁻¹'s eigenvalues."""
        return float(np.vdot(self.Z, self.W) / np.vdot(self.Z, self.Z))

    @property
    def relative_error(self) -> float:
        """That the solves leave in any entry of the inverse."""
        return self.residual + math.sqrt(BLOCK) * self.basis_residual + self.rounding

    def unit_estimate(self, freedom: int, confidence: float) -> Estimate:
        """A mean of these probes with a variance of one, and as skewed as any quadratic form can make it."""
        skewness = MOST_SKEWNESS / math.sqrt(len(self.classes))
        return Estimate(0.0, 1.0, freedom, skewness=skewness, confidence=confidence)


def solved_probes(
    run: Run, residual: float, classes: Classes | None = None, sketch: str | None = None
) -> Probes:
    """Solved to this `residual`. Unless told which `sketch` to deflate by, it judges from the solutions."""
    count = BLOCK * max(2, -(-run.settings.m_vec // BLOCK))
    if 8 * _COPIES * run.n * count > free_memory():
        raise MatrixError(f"The solutions of {count} probes would not fit in memory. Lower m_vec.")
    vectors: Vectors = run.random_vectors(STREAM, "rademacher")
    rtol, colours = (
        residual / math.sqrt(run.n),
        1 if classes is None or sketch in (OUTLIERS, SMOOTH) else len(classes.sizes),
    )
    if classes is not None and colours > 1:
        vectors, count = (
            ColouredVectors(run.n, vectors, classes.colours, colours),
            count - count % (2 * colours),
        )
    W, residuals, tridiagonals = run.solve(vectors, range(count), rtol)
    Z, worst = vectors.columns(range(count)), math.sqrt(colours * float(np.square(residuals).mean()))
    norm = max(float((T.alpha + T.beta).max()) for T in tridiagonals if T.weight)
    rounding = 8 * tridiagonals[0].noise * float(np.linalg.norm(norm * W)) * math.sqrt(colours / count)
    spectrum = _spectrum_of_inverse(tridiagonals, run.n)
    missed = np.mean([T.alpha[0] for T in tridiagonals]) * W[:, :BLOCK] - Z[:, :BLOCK]
    sketch = sketch or _best_sketch(run, missed, spectrum)
    if sketch == NO_SKETCH:
        skewness, labels = (
            spectrum.skewness(spectrum.variance),
            np.array([class_of(i, colours) for i in range(count)]),
        )
        return Probes(Z, W, sketch, labels, worst, 0.0, skewness, worst <= 2 * residual, rounding)
    if colours > 1:
        return solved_probes(run, residual, sketch=sketch)

    basis, _ = thin_qr(run, missed if sketch == OUTLIERS else _smoothed(run, missed))
    inside = run.solve(Columns(basis), range(BLOCK), _BASIS_ACCURACY * rtol)
    Z[:, :BLOCK], W[:, :BLOCK] = basis, inside.X
    with serial_blas():
        parts = basis.T @ Z[:, BLOCK:]
        Z[:, BLOCK:] -= basis @ parts
        W[:, BLOCK:] -= inside.X @ parts
    labels = np.zeros(count - BLOCK, int)
    return Probes(
        Z, W, sketch, labels, worst, float(inside.residuals.max()), 0.0, worst <= 2 * residual, rounding
    )


def _best_sketch(run: Run, missed: np.ndarray, spectrum: Spectrum) -> str:
    if run.n <= 4 * BLOCK:
        return NO_SKETCH
    if spread_if_deflated(spectrum, math.inf) is not None:
        return OUTLIERS
    R = thin_qr(run, _smoothed(run, missed))[1]
    left_over = np.square(R.diagonal()[-_JUDGES:]).sum() / (np.square(R[:, -_JUDGES:]).sum() or 1)
    return SMOOTH if 0 < left_over < _WORTH_DEFLATING else NO_SKETCH


def _smoothed(run: Run, missed: np.ndarray) -> np.ndarray:
    """G dQ Gᵀ times these, for dQ = diag(Q): a derivative that weighs the lowest modes most."""
    M = run.operand
    if M.preconditioner is None or M.kind == "operator":
        return missed.copy()
    return M.times_G(M.matrix.diagonal()[:, None] * M.times_G_transposed(missed))


def _spectrum_of_inverse(tridiagonals: list[Tridiagonal], n: int) -> Spectrum:
    rules = [(*T.rule(), T.weight) for T in tridiagonals[:BLOCK:2] if T.weight]
    inverses = 1 / np.concatenate([nodes for nodes, _, _ in rules])
    counts = np.concatenate([weight * shares for _, shares, weight in rules])
    counts *= n / counts.sum()
    distances = inverses - counts @ inverses / n
    order = np.argsort(-np.abs(distances))
    return Spectrum(distances[order], counts[order])
