"""A matrix on the page, with what is known about it. Everything is computed on first use, by a worker."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
import scipy.sparse as sp

from ..estimators.auto import choose
from ..factors.factorisation import factorise
from ..gallery.examples import Specimen
from ..krylov.spectral_interval import SpectralInterval, spectral_interval
from ..matrices.csr import row_ranges
from ..matrices.operand import Operand, as_operand
from ..readers import MatrixFile

Value = TypeVar("Value")
_PICTURE_CELLS = 200


class _once(Generic[Value]):
    """Like `functools.cached_property`, whose lock in Python 3.11 would make visitors wait on each other."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type) -> Value:
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


class Problem:
    """A gallery specimen, or the user's matrix. `file` and `variable` say where that came from."""

    def __init__(
        self,
        name: str,
        matrix: Any,
        caption: str = "",
        file: str | None = None,
        variable: str | None = None,
        notices: tuple[str, ...] = (),
    ) -> None:
        self.name, self.caption, self.file, self.variable, self.notices = (
            name,
            caption,
            file,
            variable,
            notices,
        )
        self.specimen = matrix if isinstance(matrix, Specimen) else None
        self._matrix = matrix

    @classmethod
    def from_file(cls, file: MatrixFile, source: str) -> Problem:
        """`source` is what `load_matrix` would be given to read it again."""
        caption = f"Read as {file.format}" + (f": {file.variable}." if file.variable else ".")
        return cls(file.name, file.matrix, caption, source, file.variable, file.notices)

    @_once
    def operand(self) -> Operand:
        return as_operand(self.specimen.matrix if self.specimen else self._matrix)

    @_once
    def spectrum(self) -> SpectralInterval:
        """The extreme Ritz values."""
        return spectral_interval(self.operand, "lanczos")

    @_once
    def truth(self) -> float | None:
        """The exact log-determinant, where that is cheap."""
        if self.specimen:
            return self.specimen.logdet
        if choose(self.operand) != "exact":
            return None
        return factorise(self.operand).logdet

    @property
    def eigenvalues(self) -> np.ndarray | None:
        return self.specimen.eigenvalues if self.specimen else None

    @_once
    def picture(self) -> np.ndarray | None:
        """The largest |entry| in each cell of a coarse grid over the matrix; None for an operator."""
        n, matrix = self.operand.n, self.operand.matrix
        if self.operand.kind == "operator":
            return None
        cells = min(n, _PICTURE_CELLS)
        picture, cell = np.zeros((cells, cells)), np.arange(n) * cells // n
        for start, stop in row_ranges(n, 2**20 * n // matrix.size):
            rows = sp.coo_array(matrix[start:stop])
            np.maximum.at(picture, (cell[start + rows.row], cell[rows.col]), np.abs(rows.data))
        return picture
