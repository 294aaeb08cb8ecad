"""One call of a student's function: what it multiplied, and what it returned or raised."""

from __future__ import annotations

import contextlib
import io
import math
import reprlib
import traceback
from collections.abc import Callable
from numbers import Complex
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .causes import Cause, Rejection
from .products import ProductsOnly

Function = Callable[..., Any]


class Attempt(NamedTuple):
    value: float
    vectors: np.ndarray  # a column for each product, in order

    @property
    def products(self) -> int:
        return self.vectors.shape[1]


def attempt(function: Function, matrix: np.ndarray, *arguments: Any) -> Attempt:
    """Call `function(operator, *arguments)`. The value may be NaN, since its vectors may tell why."""
    n, columns = len(matrix), list[np.ndarray]()

    def multiply(X: np.ndarray) -> np.ndarray:
        columns.extend(X.T)
        if len(columns) >= n:  # this also ends a loop that would never stop
            raise Rejection(Cause.DENSE, f"It multiplies {n} vectors or more, enough to build all {n} rows.")
        return matrix @ X

    returned = call(function, ProductsOnly(n, multiply), *arguments)
    return Attempt(as_number(returned, bool(columns)), np.reshape(columns, (-1, n)).T)


def call(function: Function, *arguments: Any, **keywords: Any) -> Any:
    try:
        with np.errstate(all="ignore"):  # a NaN is reported once, not warned of in every run
            return function(*arguments, **keywords)
    except Rejection:
        raise
    except Exception as error:
        if stub := _stub_that_raised(error, function):
            raise Rejection(Cause.UNWRITTEN, f"The stub is in {stub}.") from error
        raise Rejection(Cause.EXCEPTION, traceback=_without_our_frames(error)) from error


def as_number(returned: Any, has_multiplied: bool) -> float:
    if returned is None:
        raise Rejection(Cause.NONE if has_multiplied else Cause.UNWRITTEN)
    if isinstance(returned, np.ndarray):
        if returned.ndim:
            raise Rejection(Cause.ARRAY, f"Its shape is {returned.shape}.")
        returned = returned.item()
    # A general eigensolver may give a real answer a complex type.
    if not isinstance(returned, Complex) or abs(complex(returned).imag) > 1e-12 * abs(complex(returned)):
        raise Rejection(Cause.NOT_A_NUMBER, f"It returned {reprlib.repr(returned)}.")
    return complex(returned).real


def require_finite(value: float) -> None:
    if not math.isfinite(value):
        raise Rejection(Cause.NOT_FINITE, f"It returned {value}.")


def silence() -> contextlib.AbstractContextManager[Any]:
    """For repeated runs. A student's `print` helps once, and not hundreds of times."""
    return contextlib.redirect_stdout(io.StringIO())


def name_of(function: Function) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _stub_that_raised(error: Exception, function: Function) -> str | None:
    """Its name. A library raises NotImplementedError too, and that is no stub of the student's."""
    frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    is_students = frame.f_globals.get("__name__") == getattr(function, "__module__", None)
    return frame.f_code.co_name if is_students and isinstance(error, NotImplementedError) else None


def _without_our_frames(error: Exception) -> str:
    shown = traceback.TracebackException.from_exception(error)
    shown.stack[:] = [frame for frame in shown.stack if Path(frame.filename).parent != Path(__file__).parent]
    return "".join(shown.format()).rstrip()
