"""OSLQ: Algorithm 3 of Mbingui, Tambue and Karambal. Hutch++ with a sketch of Q itself."""

from __future__ import annotations

from collections.abc import Iterator

from ..runs.deflation import SplitTrace, sketch_matrix, thin_qr, thirds
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.vectors import SKETCH


def oslq(run: Run) -> Iterator[Snapshot]:
    k, r = thirds(run.settings.m_vec)
    alpha = run.gamma or _published_scale(run)  # 1: J = Q/α
    S = run.random_vectors(SKETCH)  # 2
    Y = yield from sketch_matrix(run, S, k)  # 3: Y = J S, up to scale
    A, _ = thin_qr(run, Y)  # 4
    trace = SplitTrace(run, A, alpha, r)
    yield from trace.subspace()  # 5-10: tr(Aᵀ log(J) A), by quadrature
    yield from trace.residual()  # 11-18: r projected probes, and n log α


def _published_scale(run: Run) -> float:
    spectrum = run.spectral_interval()
    return spectrum.high if spectrum.low < 1 else 1.0
