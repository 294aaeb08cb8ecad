"""A Gaussian random field with Wendland covariance on a unit grid, applied and drawn by FFT."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ..compiled.machine import free_memory
from ..covariances.profiles import FAMILIES, Profile
from ..krylov.depth import Checkpoint
from ..matrices.csr import row_ranges
from ..matrices.operand import Operand, as_operand
from ..matrices.preconditioner import Preconditioner

_CELLS_FOR_THREADS = 200_000
_BYTES_A_CELL = 200  # of the padded grid, with room to spare
_MISFIT_ERROR = 1e-3  # in xᵀK⁻¹x, which has no unit
_CG_STEPS = 2000
_WENDLAND = FAMILIES["wendland"]


def _symbol(profile: Profile, theta: float, shape: Sequence[int]) -> np.ndarray:
    """The eigenvalues of the circulant on a torus of this shape."""
    y, x = (np.minimum(np.arange(side), side - np.arange(side)) for side in shape)
    return fft.rfft2(profile((np.square(y[:, None]) + np.square(x)) / theta**2, 1.0)).real


class _CosineFactor(LinearOperator):
    """A symmetric matrix that the cosine transform diagonalises."""

    is_thread_safe = True

    def __init__(self, eigenvalues: np.ndarray) -> None:
        super().__init__(np.dtype(float), (eigenvalues.size,) * 2)
        self._eigenvalues = eigenvalues

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        modes = fft.dctn(x.reshape(self._eigenvalues.shape), norm="ortho")
        return fft.idctn(modes * self._eigenvalues, norm="ortho", overwrite_x=True).ravel()

    def _adjoint(self) -> _CosineFactor:
        return self


class Covariance(LinearOperator):
    """K = wendland(distance/θ) + nugget·I, as a corner of a circulant on a grid padded by θ."""

    def __init__(
        self,
        grid: tuple[int, int],
        theta: float,
        nugget: float,
        workers: int = 1,
        checkpoint: Checkpoint = lambda: None,
    ) -> None:
        super().__init__(np.dtype(float), (math.prod(grid),) * 2)
        self.grid, self._checkpoint = grid, checkpoint
        reach = math.ceil(theta)
        # At least 2θ across, so that the kernel does not meet itself and the circulant is positive definite.
        least = [max(side, reach) + reach for side in grid]
        if _BYTES_A_CELL * math.prod(least) > free_memory():
            raise ValueError(f"A {grid[0]} × {grid[1]} grid padded by θ = {theta:g} does not fit in memory.")
        self._padded = rows, columns = [fft.next_fast_len(side, real=True) for side in least]
        self._workers = workers if rows * columns > _CELLS_FOR_THREADS else 1
        self._theta, self._nugget = theta, nugget
        self._symbol = np.maximum(_symbol(_WENDLAND.profile, theta, self._padded), 0) + nugget

    def range_derivative(self) -> LinearOperator:
        """dK / d log θ"""
        derivative = copy.copy(self)
        derivative._symbol = _symbol(_WENDLAND.slope, self._theta, self._padded)
        return derivative

    def preconditioner(self) -> Preconditioner:
        """The covariance of a field that is mirrored at the edges. It differs from K only near them."""
        rows, columns = self.grid
        symbol = _symbol(_WENDLAND.profile, self._theta, (2 * rows, 2 * columns))[:rows, :columns]
        eigenvalues = np.maximum(symbol, 0) + self._nugget
        return Preconditioner(_CosineFactor(eigenvalues**-0.5), float(np.log(eigenvalues).sum()), "cosine")

    def operand(self) -> Operand:
        """The circulant's spectrum encloses K's. Knowing so makes the bias bracket far tighter."""
        return replace(as_operand(self), gershgorin=(float(self._symbol.min()), float(self._symbol.max())))

    def draw(self, seed: int) -> np.ndarray:
        """One field x ~ N(0, K), by circulant embedding, in the shape of the grid."""
        noise = fft.rfft2(np.random.default_rng(seed).standard_normal(self._padded))
        return fft.irfft2(noise * np.sqrt(self._symbol), self._padded)[: self.grid[0], : self.grid[1]].copy()

    def solve(self, x: np.ndarray) -> np.ndarray:
        """K⁻¹x by CG, preconditioned by the circulant."""
        inverse, atol = 1 / self._symbol, math.sqrt(_MISFIT_ERROR * self._symbol.min())
        M = LinearOperator(self.shape, lambda r: self._convolve(r, inverse), dtype=float)
        return cg(self, x, rtol=0, atol=atol, maxiter=_CG_STEPS, M=M)[0]

    def misfit(self, field: np.ndarray) -> tuple[float, float]:
        """xᵀK⁻¹x, and how far too low that may be."""
        x, floor = field.ravel(), float(self._symbol.min())
        y = self.solve(x)
        r = x - self._matvec(y)
        # xᵀK⁻¹x = (x + r)ᵀy + rᵀK⁻¹r for any y.
        return float((x + r) @ y), float(r @ r) / floor

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._convolve(x, self._symbol).ravel()

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        # One column's transforms stay in cache, where a whole block's would not.
        fields = np.empty(X.shape[::-1])
        for start, stop in row_ranges(len(X), 2**11):
            fields[:, start:stop] = X[start:stop].T
        for field in fields:
            field.reshape(self.grid)[:] = self._convolve(field, self._symbol)
        return fields.T

    def _adjoint(self) -> Covariance:
        return self

    def _convolve(self, x: np.ndarray, symbol: np.ndarray) -> np.ndarray:
        """Rows of padding are never transformed: they start as zeros, and end unused."""
        self._checkpoint()
        (rows, columns), workers = self._padded, self._workers
        z = fft.fft(fft.rfft(x.reshape(self.grid), columns, workers=workers), rows, 0, workers=workers)
        z *= symbol
        z = fft.ifft(z, axis=0, overwrite_x=True, workers=workers)[: self.grid[0]]
        return fft.irfft(z, columns, workers=workers)[:, : self.grid[1]]
