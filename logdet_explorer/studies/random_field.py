"""A Gaussian random field with Wendland covariance on a unit grid, applied and drawn by FFT."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ..compiled.machine import free_memory
from ..krylov.depth import Checkpoint
from ..matrices.csr import row_ranges
from ..matrices.operand import Operand, as_operand

_CELLS_FOR_THREADS = 200_000
_BYTES_A_CELL = 200  # of the padded grid, with room to spare
_MISFIT_ERROR = 1e-3  # in xᵀK⁻¹x, which has no unit
_CG_STEPS = 2000


def wendland(r: np.ndarray) -> np.ndarray:
    """The C² Wendland function (1 − r)₊⁴ (4r + 1)."""
    return np.maximum(1 - r, 0) ** 4 * (4 * r + 1)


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
        y, x = (np.minimum(np.arange(side), side - np.arange(side)) for side in self._padded)
        self._symbol = np.maximum(fft.rfft2(wendland(np.hypot(y[:, None], x) / theta)).real, 0) + nugget

    def operand(self) -> Operand:
        """The circulant's spectrum encloses K's. Knowing so makes the bias bracket far tighter."""
        return replace(as_operand(self), gershgorin=(float(self._symbol.min()), float(self._symbol.max())))

    def draw(self, seed: int) -> np.ndarray:
        """One field x ~ N(0, K), by circulant embedding, in the shape of the grid."""
        noise = fft.rfft2(np.random.default_rng(seed).standard_normal(self._padded))
        return fft.irfft2(noise * np.sqrt(self._symbol), self._padded)[: self.grid[0], : self.grid[1]].copy()

    def misfit(self, field: np.ndarray) -> tuple[float, float]:
        """xᵀK⁻¹x by CG, preconditioned by the circulant, and how far too low that may be."""
        x, inverse, floor = field.ravel(), 1 / self._symbol, float(self._symbol.min())
        y, _ = cg(
            self,
            x,
            rtol=0,
            atol=math.sqrt(_MISFIT_ERROR * floor),
            maxiter=_CG_STEPS,
            M=LinearOperator(self.shape, lambda r: self._convolve(r, inverse), dtype=float),
        )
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
