"""The page in plain words, for someone who has never heard of Lanczos."""

from __future__ import annotations

from html import escape

from ...estimators.registry import METHODS
from ..plots.looks import swatch

_PURPOSE = (
    "The determinant of a large matrix Q is costly to compute, yet statistics often needs its logarithm. "
    "These methods estimate log det Q from products of Q with random vectors. The Live tab races them, "
    "and <b>the Lessons tab explains them from the start</b>."
)
_WORDS = {
    "Probe": "A random vector z. The number zᵀ log(Q) z is one noisy estimate of log det Q.",
    "Seed": "The number that fixes the random vectors. Another seed is another roll of the dice.",
    "Sampling error": "The noise that is left after averaging the probes. More vectors (m_vec) cut it.",
    "Lanczos, IOP": "Two names for one way to get zᵀ log(Q) z from z, Qz, Q²z, …, which span a Krylov space.",
    "Depth": "The products spent on each vector. The residual says how far from finished it is.",
    "Bias": "The error from too little depth. It has the same sign every time, so averaging cannot cut it.",
    "Sketch": "Q, or its logarithm, times a few random vectors. It finds the directions that matter most.",
    "Deflation": "Compute those directions' share without noise, and probe only the rest, as Hutch++ does.",
    "γ": "The methods work on Q/γ and add n log γ back. That changes the noise, and never the mean.",
    "Spectrum": "The eigenvalues λ of Q. Gershgorin's bounds enclose them, and Ritz values approximate them.",
    "Colouring": "Give rows that are closely tied different probes, so that their ties make no noise.",
    "Control variate": "A number that shares a probe's noise and whose mean is known. Subtracting it helps.",
    "Preconditioner": "A cheap likeness of Q whose determinant is known, so that little is left to estimate.",
}
_PAPER = (
    "OSLQ (optimal stochastic Lanczos quadrature) and OSA-IOP (optimal stochastic Arnoldi with the "
    "incomplete orthogonalisation procedure) are from "
    "“the paper”: Mbingui, Tambue and Karambal, <i>Optimal Stochastic Krylov Based "
    "Techniques for Large-Scale Log-Determinant Estimation</i>."
)


def guide() -> str:
    """A button and its popover, which the browser opens and closes by itself."""
    methods = {swatch(name): method.summary for name, method in METHODS.items()}
    return (
        '<button popovertarget="guide">Guide</button>'
        '<div id="guide" popover role="dialog" aria-label="Guide">'
        '<button class="close" popovertarget="guide" popovertargetaction="hide">Close</button>'
        f'<h2>What is this?</h2><p>{_PURPOSE}</p><div class="columns">{_definitions(_WORDS)}'
        f'<div>{_definitions(methods)}<p class="caption">{_PAPER}</p></div></div></div>'
    )


def _definitions(meanings: dict[str, str]) -> str:
    return "<dl>" + "".join(f"<dt>{t}</dt><dd>{escape(text)}</dd>" for t, text in meanings.items()) + "</dl>"
