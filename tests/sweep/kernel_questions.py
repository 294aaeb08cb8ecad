"""A `Kernel` on generated points, beside the same matrix from NumPy's own functions."""

import types

import numpy as np

from logdet_explorer import Kernel, logdet, plan
from tests.sweep.pieces import decades, pick
from tests.sweep.precise import EPSILON, Truth
from tests.sweep.questions import KEYWORDS, answers_of
from tests.sweep.verdicts import Question, true_cause
from tests.truth import PROFILES, dense_kernel


def _points(random, n):
    dimensions = pick(random, 1, 2, 2, 2, 3, 6)
    uniform = random.random((n, dimensions))
    towns = uniform[random.integers(min(n, 6), size=n)]
    kinds = {
        "uniform": uniform,
        "clustered": towns + decades(random, -6, -1) * random.standard_normal(uniform.shape),
        "repeated": uniform[random.integers(max(1, n // 5), size=n)],
        "gridded": np.round(uniform * n ** (1 / dimensions)) / n ** (1 / dimensions),
        "on a line": uniform[:, :1] * random.random(dimensions),
        "with outliers": uniform * np.where(random.random((n, 1)) < 0.02, 1e6, 1),
    }
    how = pick(random, *kinds)
    unit = pick(random, 1, 1, 1e-9, 1e9)
    return unit * (kinds[how] + pick(random, 0, 0, 1e5)), unit, how


def of_a_kernel(case, random):
    """It takes nothing from the case but its order."""
    n = min(700, 4 * case.n)
    points, unit, how = _points(random, n)
    dimensions = points.shape[1]
    name = pick(random, *(name for name in PROFILES if name != "wendland" or dimensions <= 3))
    length = unit * decades(random, -2, 0.5) * pick(random, 1, 1, 10 ** random.uniform(-1, 1, dimensions))
    variance = pick(random, 1, 1, 1e-12, 1e12)
    noise = variance * decades(random, -7, 0) * pick(random, 1, 1, 10 ** random.uniform(-2, 0, n))
    axis = pick(random, None, int(random.integers(dimensions)))
    K = Kernel(points, pick(random, name, name, name, PROFILES[name][0]), length, variance, noise)

    entries, slopes = dense_kernel(points, name, length, variance, noise, axis)
    wanted = {name: slopes[name] for name in random.choice(list(slopes), 2, replace=False).tolist()}
    if callable(K.name):  # its slope is only a difference
        wanted = {"variance": slopes["variance"]}
    given = [K.derivative(name, axis if name == "length" else None) for name in wanted]
    settings = pick(
        random, {}, *[{"method": "probing"}] * 4, {"method": "probing", "atol": 0.1}, {"method": "slq"}
    )
    information, is_planned = (random.random(2) < 0.3).tolist()

    truth = Truth(entries, np.empty((n, 0)))
    like = types.SimpleNamespace(n=n, epsilon=EPSILON, truth=truth, truth_as_definite=truth)

    def ask(seed):
        options = settings | {"seed": seed, "workers": 1, "max_depth": 200, "max_probes": 200}
        if is_planned:
            first = Kernel(points, K.name, 1.3 * length, variance, noise)
            result = plan(first, renew=True, **options).logdet(K, given, information)
        else:
            result = logdet(K, derivatives=given, information=information, **options)
        return answers_of(like, settings, result, wanted, "kernel: ")

    story = {"kernel": f"{K!r}, {how}", "along": list(wanted), "planned": is_planned}
    return Question("kernel: value", settings | story, ask, true_cause(like, truth, False), KEYWORDS)
