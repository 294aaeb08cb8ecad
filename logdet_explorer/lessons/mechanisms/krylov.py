"""Lanczos a step at a time, its quadrature rule, and the rival approximations of the logarithm."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimators.chebyshev import ChebyshevSeries
from ...estimators.contour import ContourRule
from ...estimators.leja import LejaPolynomial
from ...gallery import with_spectrum
from ...krylov.quadrature import Tridiagonal
from ...matrices.operand import as_operand
from ...runs.vectors import probe_vectors
from ...studies.running import lanczos
from .dense import dense_log, forms

_ORDER, _STEPS_IN_TABLE, _STEPS = 40, 7, 12
SPREAD = np.geomspace(0.05, 8, _ORDER)
CLUSTERED = np.r_[np.linspace(0.05, 0.06, _ORDER - 3), 1, 3, 8]


class Projection(NamedTuple):
    """Arnoldi's coefficients, a column a step. NaN marks one that was never computed."""

    full: np.ndarray
    incomplete: np.ndarray


@functools.cache
def projection() -> Projection:
    return Projection(_arnoldi(_STEPS_IN_TABLE), _arnoldi(2))


def _arnoldi(memory: int) -> np.ndarray:
    """Each new vector is made orthogonal to so many of the latest."""
    Q, z = _problem(SPREAD)
    basis, H = [z / np.linalg.norm(z)], np.full((_STEPS_IN_TABLE + 1, _STEPS_IN_TABLE), np.nan)
    for j in range(_STEPS_IN_TABLE):
        w = Q @ basis[j]
        for i in range(max(0, j + 1 - memory), j + 1):
            H[i, j] = basis[i] @ w
            w -= H[i, j] * basis[i]
        H[j + 1, j] = np.linalg.norm(w)
        basis.append(w / H[j + 1, j])
    return H


def _problem(eigenvalues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return with_spectrum(eigenvalues), probe_vectors(_ORDER, [0], 0)[:, 0]


class Rules(NamedTuple):
    """What one probe sees of a matrix, and its Lanczos matrix after each step."""

    eigenvalues: np.ndarray
    shares: np.ndarray  # of the probe's squared length, along each eigenvector
    truth: float  # zᵀ log(Q) z
    steps: list[Tridiagonal]

    def ends(self, step: int) -> tuple[float, float]:
        """The Gauss-Radau and the Gauss rule."""
        T = self.steps[step]
        value, bracket = T.log_form()[:2]
        return T.weight * (value - bracket), T.weight * value

    def polynomial_error(self, step: int, x: np.ndarray) -> np.ndarray:
        """p(x) − log x, for the p that touches the logarithm at each node, by Hermite's remainder."""
        nodes, t = self.steps[step].rule()[0], np.exp(np.arange(-30, 30, 0.25))
        ratios = np.prod((x[:, None, None] - nodes) / (nodes + t[:, None]), axis=2)
        return ratios**2 / (x[:, None] + t) @ (0.25 * t)

    def error_by_thirds(self, step: int) -> np.ndarray:
        """The shares of the Gauss rule's error that the smallest, middle and largest eigenvalues make."""
        errors = self.shares * self.polynomial_error(step, self.eigenvalues)
        return np.array([third.sum() for third in np.array_split(errors, 3)]) / errors.sum()


def _rules(eigenvalues: np.ndarray) -> Rules:
    Q, z = _problem(eigenvalues)
    (T,) = lanczos(as_operand(Q), z[:, None], _STEPS, None)
    T = replace(T, lower_bound=0.9 * eigenvalues[0])
    shares = np.square(z @ np.linalg.eigh(Q)[1]) / _ORDER
    truth = float(forms(z[:, None], dense_log(Q))[0])
    return Rules(eigenvalues, shares, truth, [T.leading(k + 1) for k in range(_STEPS)])


@functools.cache
def spread_rules() -> Rules:
    return _rules(SPREAD)


class Errors(NamedTuple):
    """Each method's approximation less the logarithm."""

    curves: dict[str, np.ndarray]  # over `Rivals.x`
    in_probe: dict[str, float]


class Rivals(NamedTuple):
    x: np.ndarray
    spectra: tuple[np.ndarray, ...]
    errors: list[list[Errors]]  # by spectrum, and then by the number of products or nodes less one


@functools.cache
def rivals() -> Rivals:
    x, spectra = np.geomspace(SPREAD[0], SPREAD[-1], 240), (SPREAD, CLUSTERED)
    return Rivals(x, spectra, [[_errors(rules, x, k) for k in range(1, 9)] for rules in map(_rules, spectra)])


def _errors(rules: Rules, x: np.ndarray, k: int) -> Errors:
    def at(points: np.ndarray) -> dict[str, np.ndarray]:
        logs = np.log(points)
        return {
            "chebyshev": ChebyshevSeries(x[0], x[-1]).at(points, 2 * k) - logs,
            "leja": LejaPolynomial(x[0], x[-1]).at(points, k) - logs,
            "contour": ContourRule(x[0], x[-1]).at(points, k) - logs,
            "slq": rules.polynomial_error(k - 1, points),
        }

    return Errors(
        at(x), {name: _ORDER * float(rules.shares @ e) for name, e in at(rules.eigenvalues).items()}
    )
