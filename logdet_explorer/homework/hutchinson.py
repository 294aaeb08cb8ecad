"""Judging `hutchinson(L, m, rng)`. Its probes are seen, so its value can be held to them exactly."""

from __future__ import annotations

import math

import numpy as np

from ..matrices.operators import dots
from .attempts import Attempt, Function, silence
from .causes import Cause, Finding
from .problems import chain_logarithm
from .sampling import agree, are_signs, probe_faults, repeated, scale_fault, strays, summary

_RUNS, _LATER_RUNS = 300, 60


def judge(function: Function, rng: np.random.Generator) -> tuple[list[Finding], str]:
    findings, evidence = _judge_at(function, rng, n=48, m=7, count=_RUNS)
    if any(finding.is_fault for finding in findings):
        return findings, evidence
    with silence():  # another size, in case the first is written into the code
        others, _ = _judge_at(function, rng, n=37, m=12, count=_LATER_RUNS)
    return [finding for finding in others if finding.is_fault] or findings, evidence


def _judge_at(
    function: Function, rng: np.random.Generator, n: int, m: int, count: int
) -> tuple[list[Finding], str]:
    L = chain_logarithm(n, rng)
    runs = repeated(function, L, m, count=count, rng=rng)
    values, truth = np.array([run.value for run in runs]), float(np.trace(L))
    evidence = summary(values, truth)
    if faults := probe_faults([run.vectors for run in runs]):
        return faults, evidence
    if (fewest := min(run.products for run in runs)) < m:
        return [Finding(Cause.TOO_FEW_PROBES, f"With m = {m} it multiplies only {fewest}.")], evidence

    scales = _scales(runs, L)
    if scales is not None and strays(scales, 1.0):
        return [scale_fault(float(scales.mean()), m, n)], evidence
    if strays(values, truth):
        return [Finding(Cause.BIAS, evidence)], evidence
    if scales is None:
        forms = dots(runs[0].vectors, L @ runs[0].vectors)
        measured = f"In one run zᵀ L z averages {forms.mean():.6g}, but it returns {values[0]:.6g}."
        return [Finding(Cause.OTHER_FORMULA, f"{measured} {evidence}")], evidence
    if are_signs(runs[0].vectors):
        return [], evidence
    with_signs = math.sqrt(2 * (np.sum(L**2) - np.sum(L.diagonal() ** 2)) / m)
    return [Finding(Cause.NOT_SIGNS, f"With signs the scatter is {with_signs:.3g}.")], evidence


def _scales(runs: list[Attempt], L: np.ndarray) -> np.ndarray | None:
    """What each run would give for tr(I)/n. None unless the values are a multiple of the mean form.

    A probe may have any length, if that is made up for: by a common factor, or by its own ‖z‖².
    """
    values = np.array([run.value for run in runs])
    forms = np.array([dots(run.vectors, L @ run.vectors) for run in runs])
    squares = np.array([dots(run.vectors, run.vectors) for run in runs])
    for weights in (1.0, 1 / squares):
        means = np.mean(weights * forms, axis=1)
        factor = values @ means / (means @ means)
        if agree(factor * means, values):
            return factor * np.mean(weights * squares, axis=1) / len(L)
    return None
