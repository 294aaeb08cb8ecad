"""Judging `lanczos_quadrature(Q, z, k)`, against the Gauss rule and the rules that known slips give."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..matrices.operators import dots
from .attempts import Attempt, Function, attempt, require_finite, silence
from .causes import Cause, Finding
from .problems import symmetric
from .sampling import ROUNDING, agree

# Rows and depths. So shallow a rule is far from converged, and each step changes it.
_SIZES = ((40, 4), (33, 3), (52, 6))

# The choices that make a rule. None is the right one.
_DEPTHS: list[tuple[Cause | None, Callable[[int], int]]] = [
    (None, lambda k: k),
    (Cause.DEPTH, lambda k: k - 1),
    (Cause.DEPTH, lambda k: k + 1),
    (Cause.ENTRYWISE, lambda k: 1),
]
_WEIGHTS: list[tuple[Cause | None, Callable[[np.ndarray], np.ndarray]]] = [
    (None, lambda U: U[0] ** 2),
    (Cause.LAST_ROW, lambda U: U[-1] ** 2),
    (Cause.COLUMN_FOR_ROW, lambda U: U[:, 0] ** 2),
    # An eigenvector's sign is arbitrary, so every choice is tried.
    (Cause.WEIGHTS_NOT_SQUARED, lambda U: U[0] * np.array(list(itertools.product((1, -1), repeat=len(U))))),
]
_FUNCTIONS: list[tuple[Cause | None, Callable[[np.ndarray], np.ndarray]]] = [
    (None, np.log),
    (Cause.NO_LOGARITHM, np.positive),
    (Cause.OTHER_BASE, np.log10),
]
_FACTORS: list[tuple[Cause | None, Callable[[np.ndarray], float]]] = [
    (None, lambda z: float(z @ z)),
    (Cause.NO_LENGTH, lambda z: 1.0),
    (Cause.LENGTH_NOT_SQUARED, lambda z: math.sqrt(z @ z)),
    (Cause.N_FOR_LENGTH, len),
]


class _Case(NamedTuple):
    Q: np.ndarray
    z: np.ndarray
    k: int
    T: np.ndarray  # at full depth
    run: Attempt

    def eigenpairs(self, depth: int) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eigh(self.T[:depth, :depth])

    def rule(self, depth: int) -> float:
        nodes, U = self.eigenpairs(depth)
        return float(self.z @ self.z * (U[0] ** 2 @ np.log(nodes)))


def judge(function: Function, rng: np.random.Generator) -> tuple[list[Finding], str]:
    cases = [_case(function, rng, *_SIZES[0])]
    with silence():
        cases += [_case(function, rng, n, k) for n, k in _SIZES[1:]]
    if wrong := [case for case in cases if not agree(case.run.value, case.rule(case.k))]:
        return _faults(cases, wrong[0]), ""
    dearest = max(cases, key=lambda case: case.run.products - case.k)
    spare = dearest.run.products - dearest.k
    cost = f"At depth {dearest.k} it spends {dearest.run.products} products."
    if spare > 1:
        return [Finding(Cause.TOO_MANY_PRODUCTS, f"The value is right. {cost}")], ""
    depths = ", ".join(map(str, sorted(case.k for case in cases)))
    remarks = [Finding(Cause.SPARE_PRODUCT, cost)] if spare == 1 else []
    return remarks, f"It gives the Gauss rule at the depths {depths}."


def _case(function: Function, rng: np.random.Generator, n: int, k: int) -> _Case:
    Q = symmetric(np.geomspace(1.5, 1500, n), rng)
    z = 1.7 * rng.standard_normal(n)  # so that ‖z‖² is neither 1 nor n
    # Householder's reduction keeps the first axis, so with z there it gives T without any recurrence.
    axes = np.linalg.qr(z[:, None], mode="complete").Q
    return _Case(Q, z, k, scipy.linalg.hessenberg(axes.T @ Q @ axes), attempt(function, Q, z.copy(), k))


def _faults(cases: list[_Case], shown: _Case) -> list[Finding]:
    measured = (
        f"At depth {shown.k} it returns {shown.run.value:.6g} from {shown.run.products} products. The rule "
        f"gives {shown.rule(shown.k):.6g}, on its way to zᵀ log(Q) z = {shown.rule(len(shown.z)):.6g}."
    )
    if slips := _slips(cases):
        return [Finding(slips[0], measured), *map(Finding, slips[1:])]
    V = shown.run.vectors[:, : shown.k]
    loss = np.abs(V.T @ V - np.eye(V.shape[1])).max(initial=0)
    if math.isnan(loss) or loss > ROUNDING:
        basis = f"For the vectors V that it multiplies, VᵀV is off the identity by {loss:.2g}."
        return [Finding(Cause.LANCZOS_BASIS, f"{basis} {measured}")]
    if V.shape[1] == shown.k and agree(dots(V, shown.Q @ V), shown.T.diagonal()[: shown.k]):
        return [Finding(Cause.TRIDIAGONAL, measured)]
    require_finite(shown.run.value)
    return [Finding(Cause.UNKNOWN, measured)]


def _slips(cases: list[_Case]) -> list[Cause]:
    """The wrong choices, however many, that together give the value of every case."""
    for choices in itertools.product(_DEPTHS, _WEIGHTS, _FUNCTIONS, _FACTORS):
        (_, depth), (_, weights), (_, function), (_, factor) = choices
        for case in cases:
            nodes, U = case.eigenpairs(depth(case.k))
            rules = np.atleast_1d(factor(case.z) * weights(U) @ function(nodes))
            if not any(agree(case.run.value, rule) for rule in rules):
                break
        else:
            return [cause for cause, _ in choices if cause]
    return []
