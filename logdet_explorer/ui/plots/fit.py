"""The optimiser's path over θ and the nugget, and the two errors of where it ends."""

from __future__ import annotations

import math

import numpy as np

from ...studies.field_fit import Fit
from .chart import (
    LINES,
    POINTS,
    SHADE,
    SOLID,
    WORDS,
    WORDS_BEFORE,
    Chart,
    Layer,
    Layers,
    Picture,
    Series,
    band,
    span,
    words,
)
from .likelihood import FIELD
from .looks import GREY, look_of


def _path(fit: Fit) -> Picture | None:
    if not fit.path:
        return None
    thetas, nuggets = np.exp([iterate.point for iterate in fit.path]).T
    line = {"x": thetas, "y": nuggets, **look_of(fit.settings.method)}
    layers: Layers = {
        "path": [line],
        "points": [line],
        "truth": [{"x": [fit.true_theta], "y": [fit.true_nugget]}],
        "names": [words(" start", thetas[0], nuggets[0])],
        "other": [words("drawn with  ", fit.true_theta, fit.true_nugget)],
    }
    x, y = (
        span([seen, truth], log=True, margin=0.15)
        for seen, truth in ((thetas, fit.true_theta), (nuggets, fit.true_nugget))
    )
    return Picture(x, y, layers)


def _errors(fit: Fit) -> Picture | None:
    if not fit.done:
        return None
    end, theta, nugget, colour = fit.path[-1], fit.theta, fit.nugget, look_of(fit.settings.method)["colour"]
    angles, radius = np.linspace(0, 2 * np.pi, 61), math.sqrt(-2 * math.log(1 - fit.settings.confidence))
    offsets = radius * np.linalg.cholesky(end.covariance) @ [np.cos(angles), np.sin(angles)]
    x, y = np.exp(end.point[:, None] + np.clip(offsets, -3, 3))
    sides = np.array([-1, 1])
    floor, ceiling = np.outer(nugget.value + sides * nugget.numerical_error, [1, 1])
    box: Series = band(theta.value + sides * theta.numerical_error, floor, ceiling, colour=colour)
    layers: Layers = {
        "statistical": [{"x": x, "y": y, "colour": GREY}],
        "numerical": [box],
        "truth": [{"x": [fit.true_theta], "y": [fit.true_nugget]}],
        "names": [
            words("statistical", x[y.argmax()], y.max()),
            words(" numerical", theta.value + theta.numerical_error, nugget.value, colour=colour),
        ],
    }
    return Picture(span([x, fit.true_theta], margin=0.1), span([y, fit.true_nugget], margin=0.15), layers)


_TRUTH = Layer("points", {"size": 15, "marker": "star"})
PATH = Chart(
    "The optimiser's path",
    "Each step follows the estimated gradient of the likelihood.",
    "range θ",
    "nugget",
    {"path": LINES, "points": POINTS, "truth": _TRUTH, "names": WORDS, "other": WORDS_BEFORE},
    _path,
    log_x=True,
    log_y=True,
)
ERRORS = Chart(
    "Two errors, apart",
    "Only more data shrinks the ellipse; more vectors shrink the box. The star is the truth.",
    "range θ",
    "nugget",
    {"statistical": SHADE, "numerical": SOLID, "truth": _TRUTH, "names": WORDS},
    _errors,
)
CHARTS = (PATH, FIELD, ERRORS)
