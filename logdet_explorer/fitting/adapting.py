"""What the adapters for PyTorch and JAX share: the value and its gradient in every entry, in NumPy."""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..estimators.driver import last_of, new_run, opened, warn_unless_converged
from ..estimators.registry import find_method
from ..inverse.choosing import whole_inverse
from ..inverse.derivatives import inverse_entries
from ..matrices.errors import AccuracyWarning, MatrixError
from ..runs.notices import UNSOLVED
from ..runs.run import Run
from ..runs.settings import settings_for
from .asymmetry import without_skew
from .plans import Plan

FIRST_ORDER_ONLY = "logdet has first derivatives only."


class LogdetOfEntries:
    """log det Q as a function of a dense Q, or of the values that a `pattern` stores, in their order.

    Making it checks all that can be known before the numbers are, as under `jit`. `precision` is the host's
    `finfo` of the entries, or None if they are not real floating-point numbers.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        precision: Any,
        pattern: Any,
        plan: Plan | None,
        settings: dict[str, Any],
    ) -> None:
        if pattern is not None and not (sp.issparse(pattern) and pattern.format in ("csr", "csc", "coo")):
            raise ValueError(
                "pattern must be a SciPy sparse matrix in the CSR, CSC or COO format, whose stored places "
                "the values fill in order."
            )
        if not (plan is None or isinstance(plan, Plan)):
            raise TypeError(f"plan must come from logdet_explorer.plan, and this is a {type(plan).__name__}.")
        if plan is not None and settings:
            raise ValueError(
                f"A plan has its settings already, so {min(settings)} cannot be given beside it."
            )
        self._places, self._plan = None if pattern is None else pattern.tocoo(), plan
        self._null_space, self._executor = settings.get("null_space"), settings.get("executor")
        others = {name: value for name, value in settings.items() if name not in ("null_space", "executor")}
        self._settings = settings_for("logdet", others)
        find_method(self._settings.method)
        if precision is None:
            raise MatrixError("A differentiable log det needs real floating-point entries.")
        self._epsilon, self._largest = float(precision.eps), float(precision.max)
        self._check_shape(shape)

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if self._places is not None and shape != (self._places.nnz,):
            raise MatrixError(
                f"The pattern stores {self._places.nnz:,} places, and the values have the shape {shape}."
            )
        if self._places is None and (len(shape) != 2 or shape[0] != shape[1]):
            advice = " For a stack of matrices, use vmap." if len(shape) > 2 else ""
            raise MatrixError(
                f"Give one square matrix, or values with their pattern. This has the shape {shape}.{advice}"
            )

    def __call__(self, entries: np.ndarray, needs_gradient: bool) -> tuple[float, np.ndarray]:
        """The gradient is empty unless it is needed."""
        places, plan = self._places, self._plan
        Q = entries if places is None else sp.coo_array((entries, places.coords), shape=places.shape)
        Q, skew = without_skew(Q)
        with ExitStack() as stack:
            if plan is None:
                run = new_run(Q, self._settings, null_space=self._null_space, executor=self._executor)
                stack.enter_context(opened(run))
                result = last_of(run)
            else:
                planned = plan.at(Q)
                result = planned.evaluate()
                run = stack.enter_context(planned.running())
            gradient = self._gradient(run.as_it_ended()) if needs_gradient else np.empty(0)
            if skew and (notice := skew.notice(run.as_it_ended(), result.half_width, self._epsilon)):
                warnings.warn(notice, AccuracyWarning, stacklevel=2)
        self._warn_of_overflow(gradient)
        return warn_unless_converged(result).value, gradient

    def _warn_of_overflow(self, gradient: np.ndarray) -> None:
        size = np.abs(gradient).max(initial=0)
        if size > self._largest:
            message = (
                f"The gradient reaches {size:.3g}, and overflows the entries' type, which ends at "
                f"{self._largest:.3g}. Give the entries in a wider type."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)

    def _gradient(self, run: Run) -> np.ndarray:
        n = run.Q.given_n
        if self._places is None and not run.Q.reduction.nullity:
            gradient, is_solved = whole_inverse(run)
            shortfalls: tuple[str, ...] = () if is_solved else (UNSOLVED,)
        else:
            rows, columns = np.indices((n, n)).reshape(2, -1) if self._places is None else self._places.coords
            found, shortfalls = inverse_entries(run, rows, columns)
            gradient = found.values
        if shortfalls:
            advice = shortfalls if self._plan is None else self._plan.expected.reworded(shortfalls)
            warnings.warn(" ".join(advice), AccuracyWarning, stacklevel=3)
        return gradient.reshape(n, n) if self._places is None else gradient
