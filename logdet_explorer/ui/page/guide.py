"""The page in plain words, for someone who has never heard of Lanczos."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from ...estimators.registry import METHODS
from ..markup import box, caption, tag
from ..plots.looks import swatch

_PURPOSE = (
    "The determinant of a large matrix Q is costly to compute, yet statistics often needs its logarithm. "
    "These methods estimate log det Q from products of Q with random vectors."
)
_WORDS = {
    "Probe": "A random vector z. The number zᵀ log(Q) z is one noisy estimate of log det Q.",
    "Seed": "The number that fixes the random vectors. Another seed is another roll of the dice.",
    "Scatter": "The sampling error: how far an estimate moves from seed to seed. More vectors cut it.",
    "Lanczos, IOP": "Two names for one way to get zᵀ log(Q) z from z, Qz, Q²z, …, which span a Krylov space.",
    "Depth": "The products spent on each vector. The residual says how far from finished it is.",
    "Bias": "The error from too little depth. It is much the same on every seed, so averaging cannot cut it.",
    "Sketch": "Q, or its logarithm, times a few random vectors. It finds the directions that matter most.",
    "Deflation": "Compute those directions' share without noise, and probe only the rest, as Hutch++ does.",
    "γ": "The methods work on Q/γ and add n log γ back. That changes the noise, and never the mean.",
    "Spectrum": "The eigenvalues λ of Q. Gershgorin's bounds enclose them, and Ritz values approximate them.",
    "Colouring": "Give rows that are closely tied different probes, so that their ties make no noise.",
    "Control variate": "A number that shares a probe's noise and whose mean is known. Subtracting it helps.",
    "Preconditioner": "A cheap likeness of Q whose determinant is known, so that little is left to estimate.",
}
PAPER = Markup(
    "<cite>Optimal Stochastic Krylov Based Techniques for Large-Scale Log-Determinant Estimation</cite>, "
    "by Mbingui, Tambue and Karambal"
)
_NAMES = (
    "OSLQ (optimal stochastic Lanczos quadrature) and OSA-IOP (optimal stochastic Arnoldi with the "
    "incomplete orthogonalisation procedure) are from “the paper”: "
)


@functools.cache
def guide() -> Markup:
    """A button and its popover, which the browser opens and closes by itself."""
    methods = {swatch(name): method.summary for name, method in METHODS.items()}
    columns = _definitions(_WORDS) + tag("div", _definitions(methods), caption(_NAMES, PAPER, "."))
    close = tag("button.close", "Close", popovertarget="guide", popovertargetaction="hide")
    contents = close + tag("h2", "What is this?") + tag("p", _PURPOSE) + box("columns", columns)
    popover = tag("div", contents, id="guide", popover=True, role="dialog", aria_label="Guide")
    return tag("button", "Guide", popovertarget="guide") + popover


def _definitions(meanings: Mapping[Any, str]) -> Markup:
    return tag("dl", *(tag("dt", term) + tag("dd", text) for term, text in meanings.items()))
