"""Why log det matters, what log Q is, and what one probe sees."""

from __future__ import annotations

import numpy as np
from markupsafe import Markup

from ...lessons.mechanisms.dense import forms, probe_variance
from ...lessons.mechanisms.first_steps import Chain, Cloud, Pair
from ..markup import bold, caption, minus, tag
from ..plots.chart import (
    DASHED,
    DOTTED,
    LINES,
    POINTS,
    WORDS,
    WORDS_BEFORE,
    Chart,
    Layer,
    Layers,
    Picture,
    segment,
    span,
    words,
)
from ..plots.looks import GREY
from .heat import BLUE, GREEN, ORANGE, heat_map, number
from .mechanism import Knob, Mechanism, Plot, Text

_COUNTS = (1, 2, 3, 5, 10, 20, 50, 100)
_GAMMAS = np.array([0.5, 0.7, 1, 1.2, 1.4, 1.7, 2, 2.5, 3, 4, 6])
_DOTS = Layer("points", {"size": 5})


def volume(cloud: Cloud) -> Mechanism:
    spread = Knob("Spread of the model", [f"{spread:g}" for spread in cloud.spreads], 1)
    return Mechanism([spread], [Plot(chart, [spread], lambda i: (cloud, i)) for chart in (_CLOUD, _TERMS)])


def _cloud(subject: tuple[Cloud, int]) -> Picture:
    cloud, i = subject
    angles = np.linspace(0, 2 * np.pi, 61)
    x, y = 2 * cloud.spreads[i] * np.linalg.cholesky(cloud.shape) @ [np.cos(angles), np.sin(angles)]
    layers: Layers = {
        "ellipse": [{"x": x, "y": y, "colour": BLUE}],
        "points": [{"x": cloud.points[:, 0], "y": cloud.points[:, 1]}],
    }
    return Picture((-4.3, 4.3), (-4.3, 4.3), layers)


def _terms(subject: tuple[Cloud, int]) -> Picture:
    cloud, i = subject
    x, total = cloud.spreads, cloud.misfits + cloud.logdets
    terms = [("misfit", cloud.misfits, ORANGE), ("log det Q", cloud.logdets, BLUE), ("sum", total, GREEN)]
    layers: Layers = {
        "curves": [{"x": x, "y": y, "colour": colour, "label": name} for name, y, colour in terms],
        "now": [{"x": [x[i]], "y": [y[i]], "colour": colour} for _, y, colour in terms],
        "names": [
            words(name, 1.02 * x[-1], y[-1] + lift, colour=colour)
            for (name, y, colour), lift in zip(terms, (-1.3, -1.0, 0.2), strict=True)
        ],
    }
    text = Markup("Misfit {}, log det Q {}, sum <b>{}</b>.").format(*(number(y[i]) for _, y, _ in terms))
    return Picture((0.45, 2.45), span([cloud.misfits, cloud.logdets]), layers, text)


def logarithm(pairs: list[Pair]) -> Mechanism:
    coupling = Knob("Coupling", [f"{pair.Q[0, 1]:g}" for pair in pairs], 6)

    def matrix(i: int) -> str:
        Q, (low, high), _ = pairs[i]
        facts = f"Eigenvalues {number(low)} and {number(high)}. Determinant {number(low * high)}."
        return heat_map(Q, 3) + tag("p", facts, tag("br"), "log det Q = ", bold(number(np.log(low * high))))

    def its_logarithm(i: int) -> str:
        _, eigenvalues, L = pairs[i]
        facts = "Eigenvalues {} and {}.".format(*map(number, np.log(eigenvalues)))
        total = "Sum of the diagonal = " + bold(number(np.trace(L)))
        return heat_map(L, 2, np.eye(2, dtype=bool)) + tag("p", facts, tag("br"), total)

    texts = [Text("Q", [coupling], matrix), Text("log Q", [coupling], its_logarithm)]
    return Mechanism([coupling], [*texts, Plot(_LOGARITHM, [coupling], pairs.__getitem__)])


def _logarithm(pair: Pair) -> Picture:
    x, eigenvalues = np.geomspace(0.08, 4.2, 60), pair.eigenvalues
    layers: Layers = {
        "stems": [segment(value, (0.0, np.log(value))) for value in eigenvalues],
        "curve": [{"x": x, "y": np.log(x), "colour": GREY}],
        "points": [{"x": eigenvalues, "y": np.log(eigenvalues), "colour": BLUE}],
    }
    return Picture((0, 4.2), (-2.6, 1.7), layers)


def probe(chain: Chain) -> Mechanism:
    L, n = chain.L, len(chain.L)
    patterns = ["".join("+-"[bits >> i & 1] for i in range(n)) for bits in range(2**n)]
    signs, diagonal = Knob("Signs", patterns, 0b010100, "inside"), np.eye(n, dtype=bool)

    def terms(bits: int) -> str:
        z = np.array([-1 if bits >> i & 1 else 1 for i in range(n)])
        buttons = (
            tag(
                "button",
                minus(f"{sign:+d}"),
                data_knob="Signs",
                value=bits ^ 1 << i,
                aria_label=f"Sign {i + 1}: {sign:+d}",
            )
            for i, sign in enumerate(z)
        )
        total = z @ L @ z
        parts = f"Diagonal {number(np.trace(L))}, the rest {number(total - np.trace(L))}"
        table = heat_map(
            np.outer(z, z) * L, 1, diagonal, tag("tr", *(tag("th", button) for button in buttons))
        )
        return table + tag("p", f"{parts}: zᵀLz = ", bold(number(total)))

    def plain() -> str:
        total = tag("p", "log det Q = tr L = ", bold(number(np.trace(L))))
        return caption("Q has 2.5 on its diagonal, and −1 beside it.") + heat_map(L, 1) + total

    return Mechanism(
        [signs], [Text("The signs, and the terms", [signs], terms), Text("L = log Q", [], plain)]
    )


def probes(chain: Chain) -> Mechanism:
    count = Knob("Probes", list(map(str, _COUNTS)))

    def mean_terms(i: int) -> str:
        Z = chain.probes[:, : _COUNTS[i]]
        terms = Z @ Z.T / _COUNTS[i] * chain.L
        total = (
            "Their sum is " + bold(number(terms.sum())) + f", and log det Q is {number(np.trace(chain.L))}."
        )
        return heat_map(terms, 1, np.eye(len(Z), dtype=bool)) + tag("p", total)

    samples = Plot(_SAMPLES, [count], lambda i: (chain, _COUNTS[i]))
    return Mechanism([count], [Text("The terms, averaged", [count], mean_terms), samples])


def _samples(subject: tuple[Chain, int]) -> Picture:
    chain, count = subject
    values, at, truth = forms(chain.probes, chain.L), np.arange(1, count + 1), float(np.trace(chain.L))
    means, end = np.cumsum(values[:count]) / at, max(10, count)
    gap = 0.04 * np.ptp(values) * (1 if means[-1] > truth else -1)  # keeps the two names apart
    layers: Layers = {
        "truth": [segment((0, 1.3 * end), truth)],
        "dots": [{"x": at, "y": values[:count], "colour": GREY}],
        "mean": [{"x": at, "y": means, "colour": BLUE}],
        "last": [{"x": [count], "y": [means[-1]], "colour": BLUE}],
        "name": [words("average", count + 0.02 * end, means[-1] + gap, colour=BLUE)],
        "exact": [words("exact", 1.3 * end, truth - 2 * gap)],
    }
    return Picture((0, 1.3 * end), span([values]), layers)


def shift(chain: Chain) -> Mechanism:
    gamma, diagonal = Knob("γ", [f"{gamma:g}" for gamma in _GAMMAS], 2), np.eye(len(chain.L), dtype=bool)

    def shifted(i: int) -> str:
        return heat_map(chain.L - np.log(_GAMMAS[i]) * diagonal, 1, diagonal)

    scatter = Plot(_SCATTER, [gamma], lambda i: (chain.L, i))
    return Mechanism([gamma], [Text("log(Q/γ)", [gamma], shifted), scatter])


def _scatter(subject: tuple[np.ndarray, int]) -> Picture:
    L, i = subject
    shifted = [L - np.log(gamma) * np.eye(len(L)) for gamma in _GAMMAS]
    signs = np.sqrt([probe_variance(M) for M in shifted])
    normal = np.sqrt([2 * np.square(M).sum() for M in shifted])
    kinds = [("random signs", signs, BLUE), ("normal entries", normal, GREY)]
    layers: Layers = {
        "curves": [{"x": _GAMMAS, "y": y, "colour": colour, "label": name} for name, y, colour in kinds],
        "now": [{"x": [_GAMMAS[i]], "y": [y[i]], "colour": colour} for _, y, colour in kinds],
        "names": [words(name, 1.1 * _GAMMAS[0], y[0], colour=colour) for name, y, colour in kinds],
    }
    text = "With signs it is " + bold(number(signs[i])) + f", and with normal entries {number(normal[i])}."
    return Picture(span([_GAMMAS], log=True, margin=0), (0, 1.15 * normal.max()), layers, text)


_SCATTER = Chart(
    "The scatter of one probe",
    "",
    "γ",
    "scatter",
    {"curves": LINES, "now": Layer("points", {"size": 11}), "names": WORDS},
    _scatter,
    log_x=True,
    x_ticks={gamma: f"{gamma:g}" for gamma in (0.5, 1, 2, 4)},
)
_CLOUD = Chart(
    "Data, and the model",
    "The ellipse is where the model expects most points. Its area grows as √det Q.",
    "first measurement",
    "second measurement",
    {"ellipse": Layer("areas", {"fill_alpha": 0.25}), "points": _DOTS},
    _cloud,
)
_TERMS = Chart(
    "The two terms",
    "",
    "spread of the model",
    "lower is better",
    {"curves": LINES, "now": POINTS, "names": WORDS},
    _terms,
)
_LOGARITHM = Chart(
    "Each eigenvalue gets its logarithm",
    "Near zero the curve plunges, so a tiny eigenvalue counts for much.",
    "eigenvalue λ",
    "log λ",
    {"stems": DOTTED, "curve": LINES, "points": Layer("points", {"size": 11})},
    _logarithm,
)
_SAMPLES = Chart(
    "A dot for each probe",
    "The dots scatter widely, yet their average settles.",
    "probe",
    "zᵀLz",
    {"truth": DASHED, "dots": _DOTS, "mean": LINES, "last": POINTS, "name": WORDS, "exact": WORDS_BEFORE},
    _samples,
)
