"""One entrant's runs over seeds, at each budget of products."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .attempts import silence
from .entrants import Entrant

_LEAST_VECTORS = 3  # a sketch, a basis and a probe


class Standing(NamedTuple):
    name: str
    method: str | None  # None for a student's
    vectors: list[int]  # m, at each budget
    products: np.ndarray  # their mean count, at each budget
    estimates: np.ndarray  # a row a budget, and a column a seed

    def rms_errors(self, exact: float) -> np.ndarray:
        return np.sqrt(np.mean((self.estimates - exact) ** 2, axis=1))


def standing_of(entrant: Entrant, budgets: Sequence[int], k: int, seeds: int) -> Standing:
    with silence():
        vectors = [_affordable(entrant, budget, k) for budget in budgets]
        outcomes = np.array([[entrant.run(m, seed) for seed in range(seeds)] for m in vectors])
    return Standing(entrant.name, entrant.method, vectors, outcomes[..., 1].mean(axis=1), outcomes[..., 0])


def _affordable(entrant: Entrant, budget: int, k: int) -> int:
    """The most vectors whose products fit the budget, found by counting, since methods differ in cost."""
    low, high = _LEAST_VECTORS // entrant.step, 4 * (budget // k) // entrant.step
    while low < high:
        middle = (low + high + 1) // 2
        if entrant.run(middle * entrant.step, 0).products <= budget:
            low = middle
        else:
            high = middle - 1
    return low * entrant.step
