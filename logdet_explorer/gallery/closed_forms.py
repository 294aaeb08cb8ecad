"""Eigenvalues and log-determinants that are known without building the matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import grids, spectra

FORMULAS: dict[Callable[..., Any], Callable[..., np.ndarray]] = {
    grids.laplacian_2d: partial(grids.laplacian_eigenvalues, 2),
    grids.laplacian_3d: partial(grids.laplacian_eigenvalues, 3),
    grids.stencil_27: grids.stencil_27_eigenvalues,
    grids.gmrf: grids.gmrf_eigenvalues,
    spectra.flat_spectrum: spectra.flat_eigenvalues,
    spectra.algebraic_decay: spectra.algebraic_eigenvalues,
    spectra.exponential_decay: spectra.exponential_eigenvalues,
    spectra.identity_plus_low_rank: spectra.low_rank_eigenvalues,
}


def eigenvalues(family: Callable[..., Any], *args: Any, **keywords: Any) -> np.ndarray:
    """The eigenvalues of `family(*args, **keywords)` in closed form, ascending.

    Examples
    --------
    >>> eigenvalues(grids.laplacian_2d, 2).round(12)
    array([2., 4., 4., 6.])
    """
    if not callable(family) or family not in FORMULAS:
        known = ", ".join(function.__name__ for function in FORMULAS)
        raise ValueError(f"Closed forms exist for the gallery's functions {known}. Pass one, uncalled.")
    return np.sort(FORMULAS[family](*args, **keywords))


def exact_logdet(family: Callable[..., Any], *args: Any, **keywords: Any) -> float:
    """The log-determinant of `family(*args, **keywords)` in closed form."""
    return float(np.log(eigenvalues(family, *args, **keywords)).sum())
