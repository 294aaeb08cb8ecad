"""The gallery as the page offers it: each example has one size and one conditioning to adjust."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from . import covariances, grids, spectra
from .arguments import at_least, count
from .closed_forms import FORMULAS, eigenvalues, exact_logdet

_ROWS_FOR_DENSE_EIGENVALUES = 3000


class Range(NamedTuple):
    low: float
    default: float
    high: float


@dataclass(frozen=True, eq=False)
class Specimen:
    """One call of a gallery function, with what is known about its matrix. Each is computed on first use."""

    family: Callable[..., Any]
    arguments: dict[str, Any]

    @cached_property
    def matrix(self) -> Any:
        return self.family(**self.arguments)

    @cached_property
    def eigenvalues(self) -> np.ndarray | None:
        """Ascending; None where there is no closed form and the matrix is large."""
        if self.family in FORMULAS:
            return eigenvalues(self.family, **self.arguments)
        if self.matrix.shape[0] > _ROWS_FOR_DENSE_EIGENVALUES:
            return None
        return np.linalg.eigvalsh(self.matrix.toarray() if sp.issparse(self.matrix) else self.matrix)

    @cached_property
    def logdet(self) -> float:
        if self.family in FORMULAS:
            return exact_logdet(self.family, **self.arguments)
        if not sp.issparse(self.matrix):
            return 2 * float(np.log(np.linalg.cholesky(self.matrix).diagonal()).sum())
        lower = sp.tril(self.matrix, format="coo")
        band = np.zeros((int((lower.row - lower.col).max()) + 1, lower.shape[0]), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        return 2 * float(np.log(scipy.linalg.cholesky_banded(band, overwrite_ab=True, lower=True)[0]).sum())

    @property
    def code(self) -> str:
        """The Python expression that builds the matrix."""
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        return f"gallery.{self.family.__name__}({arguments})"


@dataclass(frozen=True)
class Example:
    """`size` is the number of rows, to the nearest grid. `condition` is roughly the condition number."""

    label: str
    lesson: str
    family: Callable[..., Any]
    arguments: Callable[[int, float], dict[str, Any]]
    size: Range
    condition: Range

    def build(self, size: int | None = None, condition: float | None = None) -> Specimen:
        rows = count("size", int(self.size.default) if size is None else size, 16)
        kappa = at_least("condition", self.condition.default if condition is None else condition, 2)
        return Specimen(self.family, self.arguments(rows, kappa))


def _tidy(value: float) -> float:
    return float(f"{value:.3g}")


def _shifted(dimensions: int, norm: float) -> Callable[[int, float], dict[str, Any]]:
    """A coarse grid is better conditioned than asked, since its own λmin adds to the shift."""
    return lambda n, kappa: {"side": round(n ** (1 / dimensions)), "shift": _tidy(norm / (kappa - 1))}


def _gmrf(n: int, kappa: float) -> dict[str, Any]:
    return {"side": round(math.sqrt(n)), "length": _tidy(math.sqrt((math.sqrt(kappa) - 1) / 8))}


def _wathen(n: int, kappa: float) -> dict[str, Any]:
    return {"nx": round((math.sqrt(3 * n + 1) - 2) / 3), "contrast": _tidy(max(1.0, kappa / 25))}


def _noisy(norm_per_row: float) -> Callable[[int, float], dict[str, Any]]:
    return lambda n, kappa: {"n": n, "noise": _tidy(norm_per_row * n / (kappa - 1))}


def _prescribed(n: int, kappa: float) -> dict[str, Any]:
    return {"n": n, "condition": float(kappa)}


_GRID, _DENSE = Range(100, 1600, 250_000), Range(50, 400, 3000)
_MILD, _STEEP = Range(10, 1e3, 1e8), Range(10, 1e4, 1e8)

EXAMPLES: dict[str, Example] = {
    "rbf": Example(
        "RBF kernel plus noise",
        "A few eigenvalues stand out. With γ at the smallest, deflating them cuts the scatter by far.",
        covariances.rbf_kernel, _noisy(0.58), _DENSE, _STEEP,
    ),
    "matern": Example(
        "Matérn kernel plus noise",
        "A rougher kernel decays slowly, so deflation needs a large sketch before it pays.",
        covariances.matern_kernel, _noisy(0.3), _DENSE, _MILD,
    ),
    "laplacian-2d": Example(
        "2-D Laplacian",
        "No eigenvalue stands out, so over many seeds deflation scatters more than a plain average (SLQ).",
        grids.laplacian_2d, _shifted(2, 8), _GRID, _MILD,
    ),
    "laplacian-3d": Example(
        "3-D Laplacian",
        "A factorisation fills in badly in three dimensions, which is where estimators earn their keep.",
        grids.laplacian_3d, _shifted(3, 12), _GRID._replace(default=1331), _MILD,
    ),
    "stencil-27": Example(
        "27-point stencil",
        "The spectrum is clustered, so a few Krylov steps suffice and sampling error is all that is left.",
        grids.stencil_27, _shifted(3, 36), Range(100, 1331, 125_000), _MILD,
    ),
    "wathen": Example(
        "Wathen mass matrix",
        "Its ill conditioning is only bad scaling, which a diagonal preconditioner removes.",
        grids.wathen, _wathen, Range(100, 1281, 40_000), Range(100, 1e3, 1e8),
    ),
    "gmrf": Example(
        "GMRF precision",
        "Long correlation makes it ill conditioned, and a shallow Krylov run then gives a biased answer.",
        grids.gmrf, _gmrf, _GRID, Range(10, 1e5, 1e8),
    ),
    "flat": Example(
        "Flat spectrum",
        "Evenly spaced eigenvalues leave nothing to deflate.",
        spectra.flat_spectrum, _prescribed, _DENSE, Range(10, 100, 1e8),
    ),
    "algebraic": Example(
        "Algebraic decay",
        "With γ = 1, deflation scatters more than SLQ at first, and less once the sketch has grown.",
        spectra.algebraic_decay, _prescribed, _DENSE, Range(10, 100, 1e8),
    ),
    "exponential": Example(
        "Exponential decay",
        "With γ = 1, each further column of the sketch takes out an eigenvalue, and cuts the scatter again.",
        spectra.exponential_decay, _prescribed, _DENSE, Range(10, 100, 1e8),
    ),
    "low-rank": Example(
        "Identity plus low rank",
        "With γ = 1, a sketch of the logarithm (OSA-IOP) as wide as the rank leaves no scatter.",
        spectra.identity_plus_low_rank, _prescribed, _DENSE, _MILD,
    ),
}  # fmt: skip
