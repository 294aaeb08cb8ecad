"""What Lanczos sees of a spectrum, and which part of it a sketch removes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..compiled.workers import checkpoint
from ..estimators.api import finish
from ..krylov.depth import DepthRule
from ..krylov.log_action import column_actions, orthogonality_loss
from ..krylov.quadrature import Tridiagonal
from ..matrices.operand import Operand, as_operand
from ..runs.deflation import thirds
from ..runs.settings import Settings, refuse_unknown
from ..runs.tables import html_table
from ..runs.vectors import SKETCH, probe_vectors
from .running import Cancel, eigenvalues_and_log_diagonal, lanczos, last

_BINS = 4000  # in log λ, far finer than the smoothing
_BASIS_ENTRIES = 2**25  # the most that the comparison of IOP with full Arnoldi may hold


class Measure(NamedTuple):
    """Points on the spectrum, ascending, and how many eigenvalues each stands for."""

    nodes: np.ndarray
    counts: np.ndarray

    def density(self, at: np.ndarray, width: float) -> np.ndarray:
        """Eigenvalues per decade near each point of `at`, smoothed by a Gaussian `width` decades wide."""
        logs, counts = np.log10(self.nodes), self.counts
        if len(logs) > _BINS:
            counts, edges = np.histogram(logs, _BINS, weights=counts)
            logs = (edges[1:] + edges[:-1]) / 2
        distances = (np.log10(at)[:, None] - logs) / width
        return np.exp(-(distances**2) / 2) @ counts / (width * math.sqrt(2 * math.pi))

    def by_rank(self, ranks: np.ndarray) -> np.ndarray:
        """The k-th largest eigenvalue, for each k from 1."""
        positions = np.searchsorted(np.cumsum(self.counts[::-1]), ranks - 0.5)
        return self.nodes[::-1][np.minimum(positions, len(self.nodes) - 1)]

    def log_energy(self, gamma: float) -> float:
        """Σ log²(λ/γ), which is ‖log(Q/γ)‖²_F and sets the variance of a probe."""
        return float(self.counts @ np.log(self.nodes / gamma) ** 2)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Later states fill in `sketches`, and then `orthogonality`."""

    n: int
    estimated: Measure  # the Gauss nodes of all the probes
    exact: Measure | None
    gershgorin: tuple[float, float] | None  # unfloored
    gamma: float
    # For "oslq" and "osa-iop": each eigenvector's share in the sketched subspace.
    sketches: dict[str, Measure]
    orthogonality: dict[str, np.ndarray]  # for "iop" and "arnoldi": max |vᵢᵀvⱼ| after each step
    action_gap: float | None = None  # ‖IOP's log(Q) v − full Arnoldi's‖ for a unit v

    @property
    def best(self) -> Measure:
        return self.exact or self.estimated

    @property
    def ends(self) -> tuple[float, float]:
        """λmin and λmax; the extreme Ritz values unless the spectrum is known."""
        return float(self.best.nodes[0]), float(self.best.nodes[-1])

    @property
    def smoothing(self) -> float:
        """A width in decades that shows the shape of the spectrum."""
        return max(math.log10(self.ends[1] / self.ends[0]) / 50, 0.01)

    def captured(self, method: str) -> float:
        """The share of ‖log(Q/γ)‖²_F that lies in the method's sketched subspace."""
        whole = self.best.log_energy(self.gamma)
        return min(1.0, self.sketches[method].log_energy(self.gamma) / whole) if whole > 0 else 1.0

    def captured_near(self, method: str, eigenvalues: np.ndarray) -> np.ndarray:
        """The share of the eigenvectors near each eigenvalue that lies in that subspace."""
        part, whole = (m.density(eigenvalues, self.smoothing) for m in (self.sketches[method], self.best))
        return np.minimum(1.0, np.divide(part, whole, out=np.zeros_like(part), where=whole > 0))

    def _repr_html_(self) -> str:
        rows = [
            [
                "smallest and largest eigenvalue" if self.exact else "extreme Ritz values",
                "{:.3g}, {:.3g}".format(*self.ends),
            ]
        ]
        rows += [
            [f"share of ‖log(Q/γ)‖² in the sketch of {m}", f"{self.captured(m):.2%}"] for m in self.sketches
        ]
        return html_table(("", f"n = {self.n:,}, γ = {self.gamma:.3g}"), rows)


def spectrum(Q: Any, **options: Any) -> Spectrum:
    """The spectrum, and what a sketch captures of it. It takes the keywords of `stream_spectrum`."""
    refuse_unknown("spectrum", options, stream_spectrum.__kwdefaults__ or ())
    return last(stream_spectrum(Q, **options))


def stream_spectrum(
    Q: Any,
    *,
    eigenvalues: np.ndarray | None = None,
    m_vec: int = 30,
    depth: int = 60,
    gamma: float | None = None,
    sketch: str = "rademacher",
    seed: int = 0,
    workers: int | None = None,
    cancel: Cancel = None,
) -> Iterator[Spectrum]:
    """The spectral density, then what the paper's two sketches capture, then the loss of orthogonality.

    `eigenvalues` are the true ones; those of a small matrix are computed. `gamma=None` means λmin.
    """
    operand = as_operand(Q)
    settings = Settings("slq", m_vec, depth, sketch=sketch, seed=seed, gamma=gamma, workers=workers)
    probes = finish(operand, cancel=cancel, **settings.changed()).tridiagonals
    estimated = _measure(probes or lanczos(operand, np.eye(operand.n), depth, cancel))  # none if n ≤ m_vec
    estimated = estimated._replace(counts=estimated.counts * operand.n / estimated.counts.sum())
    if eigenvalues is None and (known := eigenvalues_and_log_diagonal(operand)):
        eigenvalues = known[0]
    exact = None if eigenvalues is None else Measure(np.sort(eigenvalues), np.ones(len(eigenvalues)))
    gamma = gamma or float((exact or estimated).nodes[0])
    state = Spectrum(operand.n, estimated, exact, operand.gershgorin, gamma, {}, {})
    yield state

    def action(columns: np.ndarray, steps: int, full: bool = False) -> np.ndarray:
        rule = DepthRule(steps, action=True, reorthogonalize=full)
        return column_actions(operand, columns, rule, operand.scale, lambda: checkpoint(cancel))[0]

    S = probe_vectors(operand.n, range(min(max(1, thirds(m_vec)[0]), operand.n)), seed, sketch, SKETCH)
    sketches = {"oslq": _subspace_measure(operand, operand.matmat(S), depth, cancel)}
    Y = action(S, depth) - math.log(gamma) * S
    state = replace(state, sketches=sketches | {"osa-iop": _subspace_measure(operand, Y, depth, cancel)})
    yield state

    v = probe_vectors(operand.n, [0], seed, sketch)
    v /= np.linalg.norm(v)
    steps = max(2, min(depth, _BASIS_ENTRIES // operand.n))
    losses, actions = {}, []
    for name, full in (("iop", False), ("arnoldi", True)):
        checkpoint(cancel)
        losses[name] = orthogonality_loss(operand, v, steps, full)
        actions.append(action(v, steps, full))
    yield replace(state, orthogonality=losses, action_gap=float(np.linalg.norm(actions[0] - actions[1])))


def _subspace_measure(operand: Operand, Y: np.ndarray, depth: int, cancel: Cancel) -> Measure:
    """The spectral measures of an orthonormal basis add up to ‖Aᵀu‖² at each eigenvector u."""
    return _measure(lanczos(operand, np.linalg.qr(Y)[0], depth, cancel))


def _measure(tridiagonals: Iterable[Tridiagonal]) -> Measure:
    rules = [(*T.rule(), T.weight) for T in tridiagonals]
    nodes = np.concatenate([nodes for nodes, _, _ in rules])
    counts = np.concatenate([weight * shares for _, shares, weight in rules])
    order = np.argsort(nodes)
    return Measure(nodes[order], counts[order])
