"""Gauss and Gauss-Radau quadrature of the logarithm, from a Lanczos matrix T.

Since log x = ∫₀^∞ 1/(1 + t) − 1/(x + t) dt, the Gauss rule e₁ᵀ log(T) e₁ is an integral of
e₁ᵀ(T + tI)⁻¹e₁, which the pivots of T + tI update in O(1) a step. The trapezoid rule in log t converges
to rounding with about a hundred nodes. So one O(m) sweep gives the value and, for every step, a bracket
free of cancellation, where an eigendecomposition costs O(m²) for one step.

Reference: Golub and Meurant, *Matrices, Moments and Quadrature with Applications*, for the two rules.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh_tridiagonal
from scipy.linalg.lapack import dstev

from ..compiled.kernel import kernel, subroutine
from ..matrices.errors import NOT_DEFINITE_ADVICE, SCALING_ADVICE, SINGULAR_ADVICE, MatrixError
from ..matrices.operand import EPSILON

# An eigenvalue below this share of the norm is zero to working precision. It is also the Radau node when
# no better lower bound is known: log diverges so slowly that the bracket is still useful.
SINGULAR = 1e-15
BREAKDOWN = 64  # β below this many roundings of the operator's norm is zero
_COARSE_STEPS = 64
_SPACING = 0.55  # the trapezoid rule's error is about exp(−2π²/spacing)


class LogForm(NamedTuple):
    """vᵀ log(Q) v for a unit vector v: it lies in [value − bracket, value], to `rounding` + `slack`."""

    value: float
    bracket: float
    rounding: float
    brackets: np.ndarray  # the bracket after each step
    action_errors: np.ndarray  # a bound on ‖log(Q) v − V log(T) e₁‖ after each step
    slack: float = 0.0


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """The Lanczos matrix of one start vector. beta[j] follows alpha[j]; the last is the residual's norm."""

    alpha: np.ndarray
    beta: np.ndarray
    weight: float  # the squared norm of the start vector
    lower_bound: float = 0.0  # on the eigenvalues of Q
    noise: float = EPSILON  # the relative error of a product

    @property
    def is_exhausted(self) -> bool:
        """Whether the Krylov space has stopped growing, so that the Gauss rule is exact."""
        return not len(self.beta) or self.beta[-1] <= BREAKDOWN * self.noise * (self.alpha + self.beta).max()

    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """The Gauss nodes (Ritz values) and weights, which sum to one."""
        nodes, vectors = self.eigenpairs()
        return nodes, vectors[0] ** 2

    @functools.cached_property
    def coarse_rule(self) -> tuple[np.ndarray, np.ndarray]:
        """That of the first steps alone: quick at any depth, and enough to show an isolated eigenvalue."""
        alpha, size = self.alpha[:_COARSE_STEPS], float(self.alpha[0])
        # LAPACK itself, since SciPy's checks would take longer than the work.
        nodes, vectors, failure = dstev(alpha / size, self.beta[: max(1, len(alpha) - 1)] / size)
        return self.leading(_COARSE_STEPS).rule() if failure else (nodes * size, vectors[0] ** 2)

    def extreme_nodes(self) -> tuple[float, float]:
        """The least and the greatest Ritz value, in O(m) time."""
        size, last = float(np.abs(self.alpha).max()), len(self.alpha) - 1
        diagonals = self.alpha / size, self.beta[:-1] / size
        low, high = (eigvalsh_tridiagonal(*diagonals, "i", (k, k))[0] * size for k in (0, last))
        return float(low), float(high)

    def leading(self, steps: int) -> Tridiagonal:
        """What a run of at most so many steps would have found."""
        return replace(self, alpha=self.alpha[:steps], beta=self.beta[:steps])

    def eigenpairs(self) -> tuple[np.ndarray, np.ndarray]:
        size = float(np.abs(self.alpha).max())
        diagonals = self.alpha / size, self.beta[:-1] / size
        try:
            nodes, vectors = eigh_tridiagonal(*diagonals)
        except np.linalg.LinAlgError:  # the default driver of SciPy 1.15 can fail on repeated Ritz values
            nodes, vectors = eigh_tridiagonal(*diagonals, lapack_driver="stev")
        return nodes * size, vectors

    def log_form(self, shift: float = 0.0) -> LogForm:
        """The form of log(Q + shift·I). Raises MatrixError if a Ritz value is not positive."""
        steps = len(self.alpha)
        brackets, action_errors = np.empty(steps), np.empty(steps)
        if steps == 0:  # a zero start vector
            return LogForm(0.0, 0.0, 0.0, brackets, action_errors)
        lower = self.lower_bound + shift
        value, condition = _sweep(self.alpha + shift, self.beta, lower, self.noise, brackets, action_errors)
        if math.isnan(value):
            raise MatrixError(self._diagnosis(shift))
        # First-order effect of perturbing Q by noise·‖Q‖, and of the sums over n terms.
        sums = 256 + 4 * abs(value) + self.weight / 4 + math.sqrt(self.weight) * condition
        rounding = self.noise * (condition + 2) + EPSILON * sums
        return LogForm(value, float(brackets[-1]), rounding, brackets, action_errors)

    def _diagnosis(self, shift: float) -> str:
        if not (np.isfinite(self.alpha).all() and np.isfinite(self.beta).all()):
            return "Products with the matrix overflowed to NaN or Inf. Scale the matrix or preconditioner."
        ritz = eigvalsh_tridiagonal(self.alpha + shift, self.beta[:-1])
        return diagnosis(ritz, self.noise, self.lower_bound + shift)


def diagnosis(ritz: np.ndarray, noise: float, lower_bound: float) -> str:
    """What is wrong, when the first of these ascending Ritz values is not above the Radau node."""
    found = f"Lanczos found a Ritz value of {ritz[0]:.3g}, beside a largest of {ritz[-1]:.3g}"
    if max(1000 * noise, 100 * SINGULAR) * abs(ritz[-1]) < ritz[0] < lower_bound:
        return f"lambda_min is not a lower bound on the eigenvalues: {found}. Lower it, or leave it out."
    if ritz[0] < -1000 * noise * abs(ritz[-1]):
        return f"The matrix is indefinite, not positive definite: {found}. {NOT_DEFINITE_ADVICE}"
    return f"The matrix is singular to working precision: {found}. {SINGULAR_ADVICE} {SCALING_ADVICE}"


@kernel
def _sweep(
    alpha: np.ndarray,
    beta: np.ndarray,
    lower: float,
    noise: float,
    brackets: np.ndarray,
    action_errors: np.ndarray,
) -> tuple[float, float]:
    """The Gauss value (NaN unless T is positive definite) and ‖T‖ e₁ᵀT⁻¹e₁. Fills the two arrays."""
    norm = 0.0
    for j in range(len(alpha)):
        norm = max(norm, abs(alpha[j]) + beta[j])
    a = max(SINGULAR, 0.99 * lower / norm - 1000 * noise)  # the Radau node, safely under every Ritz value
    count = int((np.log(1e16) - np.log(a)) / _SPACING) + 1
    t, dt, error_weights = np.empty(count), np.empty(count), np.empty(count)
    d, c, g = np.empty(count), np.empty(count), np.empty(count)
    gauss_terms, bracket_terms, error_terms = np.empty(count), np.empty(count), np.empty(count)
    for k in range(count):
        t[k] = 1e-8 * a * np.exp(k * _SPACING)
        dt[k] = _SPACING * t[k]
        d[k] = alpha[0] / norm + t[k]  # the last pivot of T + tI
        g[k] = t[k] + a  # its excess over the last pivot of T − aI
        if k == 0:
            dt[k] /= 1 - np.exp(-_SPACING)  # the integrands are constant below the first node
        c[k], gauss_terms[k], error_weights[k] = 1.0, 0.0, dt[k] / g[k]
    pivot = alpha[0] / norm - a
    inverse_form = 0.0
    for j in range(len(alpha)):
        if not pivot > 0:
            return np.nan, np.nan
        inverse_form += c[0] * c[0] / d[0]
        b = beta[j] / norm
        following = alpha[min(j + 1, len(alpha) - 1)] / norm
        coupling, counted = b / pivot, 1.0 if j else 0.0
        for k in range(count):
            inverse = 1 / d[k]
            gauss_terms[k] += counted * c[k] * c[k] * inverse
            residual = c[k] * b * inverse  # of the Galerkin solution of (Q + tI) x = v
            c[k] = residual if residual > 1e-100 else 0.0  # denormals are slow
            g[k] = t[k] + a + coupling * b * inverse * g[k]
            d[k] = following + t[k] - b * b * inverse
            bracket_terms[k] = c[k] * c[k] / g[k] * dt[k]
            error_terms[k] = c[k] * error_weights[k]
        brackets[j], action_errors[j] = _total(bracket_terms), _total(error_terms)
        pivot = following - a - b * coupling
    for k in range(count):
        gauss_terms[k] *= dt[k]
    return np.log(alpha[0]) - _total(gauss_terms), inverse_form


@subroutine
def _total(terms: np.ndarray) -> float:
    """The sum, in four independent chains so that the additions overlap."""
    s0 = s1 = s2 = s3 = 0.0
    whole = len(terms) - len(terms) % 4
    for k in range(0, whole, 4):
        s0, s1, s2, s3 = s0 + terms[k], s1 + terms[k + 1], s2 + terms[k + 2], s3 + terms[k + 3]
    for k in range(whole, len(terms)):
        s0 += terms[k]
    return s0 + s1 + s2 + s3
