"""`check`, which hands a function to the judge of its exercise."""

from __future__ import annotations

import numpy as np

from ..compiled.blas import serial_blas
from ..gallery.arguments import count
from . import deflation, hutchinson, quadrature
from .attempts import Function, name_of
from .causes import Rejection
from .report import Report

_JUDGES = {
    "hutchinson": hutchinson.judge,
    "lanczos_quadrature": quadrature.judge,
    "deflation": deflation.judge,
}


def check(function: Function, exercise: str | None = None, *, seed: int = 0) -> Report:
    """Run your answer to an exercise on small matrices, and say what is wrong with it.

    Parameters
    ----------
    function
        `hutchinson(L, m, rng)`, `lanczos_quadrature(Q, z, k)` or `deflation(L, m, gamma, rng)`.
    exercise
        One of those three names, if the function has another.
    seed
        Chooses the matrices and the seeds of the runs.

    Returns
    -------
    Report
        True only if the function passed. An exception that the function raises is shown in it.

    Examples
    --------
    >>> def hutchinson(L, m, rng):
    ...     raise NotImplementedError
    >>> check(hutchinson).verdict
    'not written yet'
    """
    if not callable(function):
        raise TypeError(f"check takes the function itself, not a {type(function).__name__}.")
    name = name_of(function)
    if (judge := _JUDGES.get(exercise or name)) is None:
        choices = ", ".join(map(repr, _JUDGES))
        raise ValueError(f"There is no exercise {exercise or name!r}. Give exercise as one of {choices}.")
    rng = np.random.default_rng(count("seed", seed, 0))
    try:
        with serial_blas():  # threads only slow such small products
            findings, evidence = judge(function, rng)
    except Rejection as rejection:
        return Report(name, (rejection.finding,))
    has_fault = any(finding.is_fault for finding in findings)
    return Report(name, tuple(findings), "" if has_fault else evidence)
