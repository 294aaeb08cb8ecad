"""A matrix on the page, with what is known about it. Everything is computed on first use, by a worker."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from ..estimators.api import finish
from ..estimators.driver import would_factorise
from ..gallery.closed_forms import FORMULAS
from ..gallery.examples import Specimen
from ..krylov.spectral_interval import SpectralInterval, spectral_interval
from ..matrices.csr import row_ranges
from ..matrices.operand import Operand, as_operand
from ..readers import MatrixFile
from ..runs.snapshot import Snapshot

Value = TypeVar("Value")
_PICTURE_CELLS = 200
_ROWS_FOR_EIGENVALUES = 500


class Condition(NamedTuple):
    value: float
    is_exact: bool  # or else it is a lower bound


class _once(Generic[Value]):
    """Like `functools.cached_property`, but visitors wait only for the very value that they all want."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self._name = compute, compute.__name__

    def __get__(self, instance: Any, owner: type) -> Value:
        known = vars(instance)
        with known.setdefault(f"_{self._name}_lock", threading.Lock()):
            if self._name not in known:
                known[self._name] = self._compute(instance)
            return known[self._name]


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
        stated: Mapping[str, Any] | None = None,
    ) -> None:
        self.name, self.caption, self.notices = name, caption, notices
        self.file, self.variable = file, variable
        self.stated = dict(stated or {})  # the other keywords with which `load_matrix` reads it again
        self.specimen = matrix if isinstance(matrix, Specimen) else None
        self._matrix = matrix
        self._fingerprint: np.ndarray | None = None

    @classmethod
    def from_memory(cls, Q: Any) -> Problem:
        """It takes a copy of a matrix, so that all that the page shows is of one and the same."""
        operand = as_operand(Q)
        if operand.kind != "operator":
            return cls("Your matrix", replace(operand, matrix=operand.matrix.copy()))
        problem = cls("Your operator", Q)
        problem.forget_if_changed()
        return problem

    @classmethod
    def from_file(cls, file: MatrixFile, source: str) -> Problem:
        """`source` is what `load_matrix` would be given to read it again."""
        caption, stated = f"Read as {file.read_as}.", file.request.keywords()
        return cls(file.name, file.matrix, caption, source, file.variable, file.notices, stated)

    @property
    def as_given(self) -> Any:
        """For another question than its log-determinant."""
        if not isinstance(self._matrix, Operand):
            return self._matrix
        form = self._matrix.matrix
        return form[::2, ::2] + 1j * form[1::2, ::2] if self._matrix.reduction.is_complex else form

    @_once
    def operand(self) -> Operand:
        return as_operand(self.specimen.matrix if self.specimen else self._matrix)

    @_once
    def spectrum(self) -> SpectralInterval:
        """The extreme Ritz values."""
        return spectral_interval(self.operand, "lanczos")

    @_once
    def condition(self) -> Condition:
        """From the eigenvalues where those are cheap, and otherwise from the Ritz values."""
        if self.specimen and (self.specimen.family in FORMULAS or self.operand.n <= _ROWS_FOR_EIGENVALUES):
            eigenvalues = self.specimen.eigenvalues
            assert eigenvalues is not None
            return Condition(float(eigenvalues[-1] / eigenvalues[0]), is_exact=True)
        return Condition(self.spectrum.high / self.spectrum.low, is_exact=False)

    def if_known(self, name: str) -> Any:
        """None until a worker has computed it, since the page must not wait."""
        return vars(self).get(name)

    @_once
    def factorised(self) -> Snapshot | None:
        """The result of a factorisation, where the library's default would take one."""
        return finish(self.operand, "auto", None) if would_factorise(self.operand) else None

    @_once
    def truth(self) -> float | None:
        """The exact log-determinant, where that is cheap."""
        if self.specimen:
            return self.specimen.logdet
        return None if self.factorised is None else self.factorised.value

    def forget_if_changed(self) -> None:
        """An operator cannot be copied, and its owner may change it. One product shows whether they have."""
        operand = self.operand
        if operand.kind != "operator":
            return
        before, now = (
            self._fingerprint,
            operand.matmat(np.random.default_rng(0).standard_normal((operand.n, 1))),
        )
        if before is not None and np.abs(now - before).max() <= 100 * operand.epsilon * np.abs(before).max():
            return
        self._fingerprint = now
        for name in ("operand", "spectrum", "condition", "factorised", "truth") if before is not None else ():
            vars(self).pop(name, None)

    @property
    def is_operator(self) -> bool:
        return self._fingerprint is not None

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
