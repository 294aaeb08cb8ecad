"""A kernel's profile: its value as a function of r, the distance in units of the length."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiled.kernel import kernel
from ..compiled.lanes import intrinsic
from ..matrices.errors import MatrixError

_EXPONENTIAL, _GAUSSIAN, _COMPACT = range(3)
_VANISHING = 230.0  # past it exp(−s) is under 1e-100, and is taken as zero: denormals are slow
_REACH_GRID = np.linspace(0, _VANISHING, 2**14)
_LOG_STEP = 2.0**-11  # balances the truncation of a five-point difference against its rounding


class Profile(Protocol):
    def __call__(self, squares: np.ndarray, amplitude: float) -> np.ndarray:
        """amplitude · k(r), from r². It may overwrite its argument."""

    def reach(self, level: float) -> float:
        """An r beyond which |k| stays under this level."""


class Builtin(NamedTuple):
    """A cubic in s, times exp(−s) or (1 − s)₊³. Here s is `rate` times r or, for a Gaussian, times r²."""

    shape: int
    rate: float
    cubic: tuple[float, ...]  # from the constant term up

    def times(self, amplitude: float) -> Builtin:
        return self._replace(cubic=tuple(float(amplitude * term) for term in self.cubic))

    def __call__(self, squares: np.ndarray, amplitude: float) -> np.ndarray:
        evaluate(squares.reshape(-1), self.times(amplitude))
        return squares

    def reach(self, level: float) -> float:
        """Each of these falls steadily once it is small, so a grid finds the place."""
        above = np.flatnonzero(self(np.square(_REACH_GRID), 1.0) > level)
        return float(_REACH_GRID[above[-1] + 1])


class _Supplied(NamedTuple):
    function: Callable[[np.ndarray], Any]

    def __call__(self, squares: np.ndarray, amplitude: float) -> np.ndarray:
        values = np.asarray(self.function(np.sqrt(squares)))
        if values.shape != squares.shape or values.dtype.kind not in "biuf":
            raise MatrixError(
                "A kernel's function must take an array of distances, and return a real number for each."
            )
        if not np.isfinite(values).all():
            r = math.sqrt(squares[~np.isfinite(values)][0])
            raise MatrixError(f"The kernel's function returned NaN or Inf at r = {r:g}.")
        return np.multiply(values, amplitude, out=squares, dtype=float)

    def reach(self, level: float) -> float:
        return math.inf


class _Differenced(NamedTuple):
    """−r k′(r), by a central difference in log r."""

    profile: Profile

    def __call__(self, squares: np.ndarray, amplitude: float) -> np.ndarray:
        weights = {-2: -1, -1: 8, 1: -8, 2: 1}
        return np.sum(
            [
                self.profile(squares * math.exp(2 * steps * _LOG_STEP), weight * amplitude / 12 / _LOG_STEP)
                for steps, weight in weights.items()
            ],
            axis=0,
        )

    def reach(self, level: float) -> float:
        return math.inf


class Family(NamedTuple):
    profile: Profile
    slope: Profile  # −r k′(r), which is the derivative in the logarithm of the length


def _family(shape: int, rate: float, profile: tuple[float, ...], slope: tuple[float, ...]) -> Family:
    return Family(Builtin(shape, rate, profile), Builtin(shape, rate, slope))


FAMILIES = {
    "matern12": _family(_EXPONENTIAL, 1.0, (1, 0, 0, 0), (0, 1, 0, 0)),
    "matern32": _family(_EXPONENTIAL, math.sqrt(3), (1, 1, 0, 0), (0, 0, 1, 0)),
    "matern52": _family(_EXPONENTIAL, math.sqrt(5), (1, 1, 1 / 3, 0), (0, 0, 1 / 3, 1 / 3)),
    "rbf": _family(_GAUSSIAN, 0.5, (1, 0, 0, 0), (0, 2, 0, 0)),
    "wendland": _family(_COMPACT, 1.0, (1, 3, -4, 0), (0, 0, 20, 0)),
}


def family_of(function: Callable[[np.ndarray], Any]) -> Family:
    return Family(_Supplied(function), _Differenced(_Supplied(function)))


@intrinsic
def _decay(typing: Any, s: Any) -> Any:
    """exp(−s) for s from 0 to _VANISHING, to one rounding. LLVM can vectorise this, but not libm's.

    −s = k log 2 + t with a whole k and a small t. Taylor's series gives exp(t), and k joins its exponent.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double, integer = ir.DoubleType(), ir.IntType(64)
        kind = ir.FunctionType(double, [double] * 3)
        multiply_add = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.f64")
        rounder = double(1.5 * 2**52)  # adding it leaves the nearest whole number in the low bits
        leading_part = float.fromhex("0x1.62e42feep-1")  # of log 2: its products with k are exact
        trailing_part = 1.9082149292705877e-10

        rounded = builder.call(multiply_add, [args[0], double(-1 / math.log(2)), rounder])
        k = builder.fsub(rounded, rounder)
        t = builder.call(multiply_add, [k, double(-leading_part), builder.fneg(args[0])])
        t = builder.call(multiply_add, [k, double(-trailing_part), t])
        # Its tail goes by Estrin's scheme, whose short chains of operations keep the processor busy.
        terms, power = [double(1 / math.factorial(order)) for order in range(2, 14)], t
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[len(terms) // 2 * 2 :]
            terms = [builder.call(multiply_add, [high, power, low]) for low, high in pairs] + odd_one
            power = builder.fmul(power, power)
        series = builder.fadd(builder.call(multiply_add, [terms[0], builder.fmul(t, t), t]), double(1))
        exponent = builder.shl(builder.bitcast(rounded, integer), integer(52))
        return builder.bitcast(builder.add(builder.bitcast(series, integer), exponent), double)

    return types.float64(types.float64), generate


@kernel
def evaluate(values: np.ndarray, profile: Builtin) -> None:
    """Each r² is replaced by the profile's value."""
    shape, rate, (a, b, c, d) = profile
    if shape == _COMPACT:
        for k in range(len(values)):
            s = min(np.sqrt(values[k]), 1.0)
            values[k] = (a + s * (b + s * c)) * (1 - s) * (1 - s) * (1 - s)
        return
    for k in range(len(values)):
        s = min(rate * (values[k] if shape == _GAUSSIAN else np.sqrt(values[k])), _VANISHING)
        value = (a + s * (b + s * (c + s * d))) * _decay(s)
        values[k] = value if s < _VANISHING else 0.0
