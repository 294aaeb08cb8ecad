"""For a symmetric W, one Lanczos run for each probe serves every ρ."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh_tridiagonal

from ...intervals.tally import Spread
from ...krylov.approximation import Approximation
from ...krylov.quadrature import LogForm, Tridiagonal
from ...matrices.operand import Operand
from ...runs.run import Run
from ...runs.stopping import quadrature_rule
from .curve import Sampled, outside_range

_CONTROLLED = 400  # times by which the control variates may cut the variance, which the depth must match
_NEAREST = 1e-13  # to a singular I − ρW


def shifted(W: sp.csr_array, radius: float) -> Operand:
    """I + W/(2·radius), which is positive definite and has the Krylov spaces of W."""
    return Operand(sp.csr_array(sp.eye_array(W.shape[0], format="csr") + W / (2 * radius)), (0.5, 1.5), 1.0)


@dataclass(frozen=True)
class _AtExtremes(Approximation):
    """The form at whichever of the least and the greatest ρ, `low` and `high`, is further from converging."""

    radius: float

    def log_form(self, T: Tridiagonal) -> LogForm:
        if not T.weight:
            return T.log_form()
        alpha, beta = _of_W(T, self.radius)
        ritz = eigh_tridiagonal(alpha, beta[:-1], eigvals_only=True)
        forms = []
        for rho, eigenvalue in ((self.low, ritz[0]), (self.high, ritz[-1])):
            if rho * eigenvalue > 1 - 10 * _NEAREST:
                raise outside_range(rho, 1 / eigenvalue, is_exact=False)
            bound = max(0.0, 1 - abs(rho) * self.radius)
            forms.append(
                replace(T, alpha=1 - rho * alpha, beta=abs(rho) * beta, lower_bound=bound).log_form()
            )
        return max(forms, key=lambda form: form.bracket)


def by_lanczos(run: Run, rhos: np.ndarray, radius: float, traces: np.ndarray) -> Sampled:
    """The run is on `shifted(W, radius)`. `traces` are those of W and W²."""
    least, greatest, count = min(0.0, rhos.min()), max(0.0, rhos.max()), run.settings.m_vec
    run = replace(run, approximation=_AtExtremes(least, greatest, radius))
    rule = quadrature_rule(run.settings, adaptive_tol=run.adaptive_tol(Spread(), _CONTROLLED * count))
    lanes = list(run.forms(run.random_vectors(), range(count), rule))
    # Each Radau node is a bound on the spectrum if that will do, and otherwise just short of the singularity.
    nodes = [
        side * min((1 + 1e-10) * radius, (1 - _NEAREST) / max(abs(rho), 1e-300))
        for side, rho in ((-1, least), (1, greatest))
    ]
    probes, gaps, controls = [], [], []
    for lane in lanes:
        alpha, beta = _of_W(lane.T, radius)
        gauss, radau = _integrals(alpha, beta[:-1], rhos), np.zeros((2, len(rhos)))
        for node, is_on_side in zip(nodes, (rhos < 0, rhos > 0), strict=True):
            radau[:, is_on_side] = _integrals(_with_node(alpha, beta, node), beta, rhos[is_on_side])
        probes.append(run.n * gauss.ravel())
        gaps.append(run.n * np.abs(gauss - radau).ravel() * np.tile(rhos != 0, 2))
        forms = run.n * np.array([alpha[0], alpha[0] ** 2 + beta[0] ** 2])
        controls.append((forms - traces) / [radius, radius**2])
    gap = np.mean(gaps, axis=0)
    is_slope = np.arange(len(gap)) >= len(rhos)
    return Sampled(
        np.array(probes), gap, gap * is_slope, np.array(controls), max(len(lane.T.alpha) for lane in lanes)
    )


def _of_W(T: Tridiagonal, radius: float) -> tuple[np.ndarray, np.ndarray]:
    return 2 * radius * (T.alpha - 1), 2 * radius * T.beta


def _with_node(alpha: np.ndarray, beta: np.ndarray, node: float) -> np.ndarray:
    """The diagonal, with one more entry that makes `node` an eigenvalue."""
    pivot = alpha[0] - node
    for a, b in zip(alpha[1:].tolist(), beta.tolist(), strict=False):
        pivot = a - node - b * b / pivot
    return np.append(alpha, node + beta[-1] ** 2 / pivot)


def _integrals(diagonal: np.ndarray, beside: np.ndarray, rhos: np.ndarray) -> np.ndarray:
    """Of log(1 − ρλ) and of its derivative in ρ, by the rule of this tridiagonal matrix."""
    nodes, vectors = eigh_tridiagonal(
        diagonal, beside, lapack_driver="stev" if len(diagonal) < 200 else "auto"
    )
    products, weights = np.minimum(np.outer(rhos, nodes), 1 - _NEAREST / 10), vectors[0] ** 2
    return np.array([np.log1p(-products) @ weights, -nodes / (1 - products) @ weights])
