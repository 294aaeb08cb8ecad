"""An optimiser on a likelihood whose log det is estimated, with fresh probes or with shared ones."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize

from ...estimators.api import finish
from ...gallery import eigenvalues, laplacian_2d

SIDE, TRUE_SHIFT, START = 16, 0.5, 4.0
SHIFTS = np.geomspace(0.1, 6, 50)
SEEDS = 5


class Attempt(NamedTuple):
    curve: np.ndarray  # the objective at each of SHIFTS
    tried: np.ndarray  # each shift that the optimiser asked for, with the value that it got
    end: float
    first_slope: float  # in log shift, by the optimiser's own finite difference


class Attempts(NamedTuple):
    exact: Attempt
    fresh: list[Attempt]  # by seed
    shared: list[Attempt]


@functools.cache
def attempts() -> Attempts:
    laplacian, spectrum = laplacian_2d(SIDE), eigenvalues(laplacian_2d, SIDE)
    identity, noise = sp.eye_array(SIDE**2), np.random.default_rng(0).standard_normal(SIDE**2)
    x = np.linalg.solve(np.linalg.cholesky((laplacian + TRUE_SHIFT * identity).toarray()).T, noise)

    def attempt(logdet: Callable[[float], float]) -> Attempt:
        return _attempt(lambda shift: (x @ (laplacian @ x) + shift * x @ x - logdet(shift)) / 2)

    def estimated(seeds: Iterator[int]) -> Attempt:
        def logdet(shift: float) -> float:
            return finish(
                laplacian + shift * identity, "slq", None, m_vec=4, depth=12, seed=next(seeds)
            ).value

        return attempt(logdet)

    return Attempts(
        attempt(lambda shift: float(np.log(spectrum + shift).sum())),
        [estimated(itertools.count(1000 * seed)) for seed in range(SEEDS)],
        [estimated(itertools.repeat(1000 * seed)) for seed in range(SEEDS)],
    )


def _attempt(objective: Callable[[float], float]) -> Attempt:
    tried: list[tuple[float, float]] = []

    def in_logarithm(point: np.ndarray) -> float:
        shift = math.exp(point[0])
        tried.append((shift, objective(shift)))
        return tried[-1][1]

    end = minimize(in_logarithm, [math.log(START)], method="L-BFGS-B", bounds=[np.log(SHIFTS[[0, -1]])]).x[0]
    slope = (tried[1][1] - tried[0][1]) / math.log(tried[1][0] / tried[0][0])
    return Attempt(np.array([objective(shift) for shift in SHIFTS]), np.array(tried), math.exp(end), slope)
