"""What the two random exercises share: runs over seeds, and tests of their probes and their mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..matrices.operators import dots
from .attempts import Attempt, Function, attempt, require_finite, silence
from .causes import Cause, Finding, Rejection

ROUNDING = 1e-6  # relative. Two ways to write one formula agree to this, even in single precision
_STANDARD_ERRORS = 6  # a normal mean strays this far twice in 10⁹ times


def repeated(
    function: Function, matrix: np.ndarray, m: int, *others: Any, count: int, rng: np.random.Generator
) -> list[Attempt]:
    """`count` runs of `function(operator, m, *others, rng)`, each with a seed of its own."""

    def run(seed: int) -> Attempt:
        found = attempt(function, matrix, m, *others, np.random.default_rng(seed))
        require_finite(found.value)
        if found.products > m:
            raise Rejection(Cause.TOO_MANY_PRODUCTS, f"With m = {m} it spends {found.products}.")
        if not found.products:
            raise Rejection(Cause.TOO_FEW_PROBES, f"It returns {found.value:.6g} without a single product.")
        return found

    first, *later = rng.integers(2**63, size=count)
    runs = [run(first)]
    with silence():
        if not _have_same_vectors(runs[0], run(first)):
            raise Rejection(Cause.OTHER_RANDOMNESS, "Two runs from the same seed multiply different vectors.")
        runs += map(run, later)
    if all(np.array_equal(runs[0].vectors[:, 0], other.vectors[:, 0]) for other in runs):
        raise Rejection(Cause.OTHER_RANDOMNESS, f"{count} different seeds all start with the same vector.")
    return runs


def _have_same_vectors(one: Attempt, other: Attempt) -> bool:
    return one.products == other.products and agree(one.vectors, other.vectors)


def agree(found: Any, expected: Any) -> bool:
    return bool(np.max(np.abs(np.subtract(found, expected))) <= ROUNDING * np.max(np.abs(expected)))


def strays(samples: np.ndarray, truth: float) -> bool:
    """Whether the samples' mean is further from the truth than chance can explain."""
    return bool(abs(samples.mean() - truth) > _STANDARD_ERRORS * _stderr(samples) + ROUNDING * abs(truth))


def _stderr(samples: np.ndarray) -> float:
    return float(samples.std(ddof=1)) / math.sqrt(len(samples))


def summary(values: np.ndarray, truth: float) -> str:
    return (
        f"Over {len(values)} seeds the mean is {values.mean():.5g} ± {_stderr(values):.2g} against a true "
        f"{truth:.5g}, and the scatter is {values.std(ddof=1):.3g}."
    )


def are_signs(vectors: np.ndarray) -> bool:
    """Up to a common factor."""
    return agree(np.abs(vectors), np.abs(vectors).max())


def probe_faults(blocks: Sequence[np.ndarray]) -> list[Finding]:
    """From the probes of each run."""
    faults = []
    if all(_count_distinct(block) < block.shape[1] for block in blocks):
        distinct, count = _count_distinct(blocks[0]), blocks[0].shape[1]
        faults.append(Finding(Cause.SAME_PROBE, f"Distinct probes in a run: {distinct} of {count}."))
    entries = np.hstack(blocks)
    if abs(entries.mean()) > 0.3 * math.sqrt(np.mean(entries**2)):  # 0.71 for entries 0 and 1
        faults.append(Finding(Cause.LOPSIDED, f"Their entries average {entries.mean():.2g}."))
    return faults


def _count_distinct(block: np.ndarray) -> int:
    """A multiple of an earlier column is not new."""
    squares = dots(block, block)
    is_parallel = (block.T @ block) ** 2 >= (1 - ROUNDING) * np.outer(squares, squares)
    return int(np.sum(~np.triu(is_parallel, 1).any(axis=0)))


def scale_fault(scale: float, probes: int, dimension: int) -> Finding:
    """For an average of `probes` forms whose mean is `scale` times the trace."""
    measured = f"The {probes} probes give {scale:.3g} times the trace that they should estimate."
    for cause, expected in ((Cause.SUM_FOR_MEAN, probes), (Cause.NORMALISED, 1 / dimension)):
        if math.isclose(scale, expected, rel_tol=0.1):
            return Finding(cause, measured)
    return Finding(Cause.SCALE, measured)
