"""OSA-IOP: Algorithm 2 of Mbingui, Tambue and Karambal. Hutch++ with a sketch of the logarithm.

Steps 5 and 6 need only uᵀ(L u). With L u from Algorithm 1 that is ‖u‖² e₁ᵀ log(H) e₁, since Vᵀu = ‖u‖e₁.
So they take the quadrature, which needs no basis and brackets its own error.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..runs.deflation import SplitTrace, sketch_logarithm, thin_qr, thirds
from ..runs.run import Run
from ..runs.snapshot import Snapshot
from ..runs.vectors import SKETCH


def osa_iop(run: Run) -> Iterator[Snapshot]:
    k, r = thirds(run.settings.m_vec)
    alpha = run.gamma or run.spectral_interval().low  # 1: L = log(Q/α)
    S = run.random_vectors(SKETCH)  # 2
    Y = yield from sketch_logarithm(run, S, k, alpha)  # 3: Y = L S
    A, _ = thin_qr(run, Y)  # 4
    trace = SplitTrace(run, A, alpha, r)
    yield from trace.subspace()  # 5: tr(AᵀLA)
    yield from trace.residual()  # 6-8: r projected probes, and n log α
