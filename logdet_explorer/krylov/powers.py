"""zᵀWᵏz for k = 1, 2, …, for a sparse W that need not be symmetric."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel
from ..compiled.lanes import accumulate, load, multiply_add, store, zeros
from ..matrices.csr import Csr, csr_arrays
from .depth import Checkpoint
from .recurrence import BLOCK, empty_block

_WIDTH = (0,) * BLOCK


class Powers:
    """For up to BLOCK vectors. `forms` has zᵀWᵏz and `squares` has ‖Wᵏz‖², a row for each k so far."""

    def __init__(self, W: sp.csr_array, block: np.ndarray, count: int) -> None:
        self._W, self._count = csr_arrays(W), count
        self._Z, self._X, self._Y = (empty_block(len(block), BLOCK) for _ in range(3))
        self._Z[:, : block.shape[1]] = self._X[:, : block.shape[1]] = block
        self.forms: list[np.ndarray] = []
        self.squares: list[np.ndarray] = []

    def advance(self, stop: int, checkpoint: Checkpoint) -> None:
        while len(self.forms) < stop:
            checkpoint()
            sums = np.zeros((2, BLOCK))
            _step(self._W, self._Z, self._X, self._Y, sums)
            self._X, self._Y = self._Y, self._X
            self.forms.append(sums[0, : self._count])
            self.squares.append(sums[1, : self._count])


@kernel
def _step(W: Csr, Z: np.ndarray, X: np.ndarray, Y: np.ndarray, sums: np.ndarray) -> None:
    indptr, indices, data = W
    forms = squares = zeros(X, _WIDTH)
    for i in range(len(X)):
        y = zeros(X, _WIDTH)
        for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            y = multiply_add(data[k], load(X, indices[k], _WIDTH), y)
        store(Y, i, y)
        forms, squares = multiply_add(y, load(Z, i, _WIDTH), forms), multiply_add(y, y, squares)
    accumulate(sums, 0, forms)
    accumulate(sums, 1, squares)
