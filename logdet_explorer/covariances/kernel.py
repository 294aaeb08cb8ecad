"""`Kernel`: the covariance of a Gaussian process at some points."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..compiled.machine import free_memory
from ..matrices.csr import read_only
from ..matrices.errors import MatrixError
from ..matrices.foreign import as_array
from ..matrices.intake import EPSILON
from .profiles import FAMILIES, Family, family_of
from .stationary import Stationary

_PARAMETERS = ("points", "name", "length", "variance", "noise")
_WENDLAND_DIMENSIONS = 3
_FEW_AXES, _MANY_AXES = 3, 20
_FARTHEST = 1e150  # lengths: the squares of distances must not overflow


class Kernel(Stationary):
    """The covariance variance · k(r) + noise · I, where r is the distance between two points over the length.

    It is a LinearOperator that is never stored, and whose entries can be read: `K[i, j]`, `K[:5]`,
    `K.diagonal()`, `K.toarray()`. So `logdet` and `plan` can precondition it, by Vecchia's factor.

    Parameters
    ----------
    points
        An n × d array, or n numbers. They may cluster, and with some noise they may repeat.
    name
        "matern12", "matern32", "matern52", "rbf" or "wendland". Or a function k of your own, which maps an
        array of r to an array of that shape, and which several threads may call at once.
    length
        One number, or one for each axis.
    variance
        Of the process.
    noise
        A variance that is added to the diagonal: one number, or one for each point.

    Examples
    --------
    >>> Kernel([0.0, 1.0], "matern12", noise=0.5).toarray().round(3)
    array([[1.5  , 0.368],
           [0.368, 1.5  ]])
    """

    def __init__(
        self,
        points: Any,
        name: str | Callable[[np.ndarray], Any],
        length: Any = 1.0,
        variance: float = 1.0,
        noise: Any = 0.0,
    ) -> None:
        points = _checked_points(points)
        n, dimensions = points.shape
        if n <= _FEW_AXES and dimensions > _MANY_AXES:
            message = (
                f"points has {n} rows and {dimensions:,} columns. Each row is a point: did you mean points.T?"
            )
            warnings.warn(message, stacklevel=2)
        self.name = name
        self._family = _checked_family(name, dimensions)
        self.length = _checked_numbers("length", length, dimensions, "axis")
        self.variance = float(_checked_numbers("variance", variance, 1)[0])
        self.noise = _checked_numbers("noise", noise, n, "point", may_be_zero=True)
        if (
            not (np.ptp(points, axis=0) / _FARTHEST < self.length).all()
            or self.length.min() < 1 / _FARTHEST**2
        ):
            raise ValueError("length is too small beside the distances between the points: they overflow.")
        super().__init__(points, 1 / self.length, self._family.profile, self.variance)
        if not super().diagonal()[0] > 0:
            raise MatrixError("A kernel's function must be positive at r = 0.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _PARAMETERS and name in vars(self) and value is not vars(self)[name]:
            raise AttributeError(f"A Kernel cannot be changed. Make a new one with the other {name}.")
        super().__setattr__(name, value)

    def derivative(self, parameter: str, axis: int | None = None) -> Any:
        """dK along "length", "variance" or "noise", for `derivatives=` and for products.

        With no `axis`, the lengths of all the axes grow by the same amount. So do the noises of all points.
        """
        dimensions = len(self.length)
        if parameter not in ("length", "variance", "noise"):
            raise ValueError(f'parameter must be "length", "variance" or "noise", not {parameter!r}.')
        is_axis = isinstance(axis, Integral) and -dimensions <= axis < dimensions
        if axis is not None and not (parameter == "length" and is_axis):
            raise ValueError(f'axis goes with "length", and runs from 0 to {dimensions - 1}; not {axis!r}.')
        if parameter == "noise":
            return sp.eye_array(self.shape[0], format="csr")
        if parameter == "variance":
            return Stationary(self.points, self.scales, self._family.profile, 1.0)
        rates = self.scales if axis is None else self.scales * (np.arange(dimensions) == axis % dimensions)
        part = None if np.ptp(rates) == 0 else self.scales * np.sqrt(rates / rates.max())
        return Stationary(self.points, self.scales, self._family.slope, self.variance * rates.max(), part)

    def cross(self, points: Any) -> np.ndarray:
        """The covariances of the process at m other points with these, as an m × n array."""
        others = _checked_points(points)
        if others.shape[1] != len(self.length):
            raise ValueError(
                f"points must have {len(self.length)} columns, not {others.shape[1]}. Give one as [point]."
            )
        return self._stored(others, self.points)

    def diagonal(self) -> np.ndarray:
        return super().diagonal() + self.noise

    def rows(self, start: int, stop: int) -> np.ndarray:
        K = self._stored(self.points[start:stop], self.points)
        K[np.arange(stop - start), np.arange(start, stop)] += self.noise[start:stop]
        return K

    def __getitem__(self, key: Any) -> Any:
        """As for a NumPy array."""
        every = np.arange(self.shape[0])
        rows, columns = (np.broadcast_to(side, self.shape)[key] for side in (every[:, None], every))
        steps = self.points[rows.ravel()] - self.points[columns.ravel()]
        values = self._values(lambda scales: np.square(steps * scales).sum(axis=1))
        return (values.reshape(rows.shape) + self.noise[rows] * (rows == columns))[()]

    @property
    def advice(self) -> str:
        """For when it is not definite to working precision."""
        doubt = "" if isinstance(self.name, str) else ", and check that its function is positive definite"
        return f"Give the kernel more noise{doubt}."

    def not_definite(self, block: str) -> MatrixError:
        return MatrixError(
            f"The kernel is singular or indefinite to working precision: so is {block}. {self.advice}"
        )

    def require_definite(self) -> None:
        """A Krylov method would miss the one zero eigenvalue that a repeated point makes."""
        quiet = np.flatnonzero(self.noise <= 4 * EPSILON * self.diagonal())
        quiet = quiet[np.lexsort(self.points[quiet].T)]
        repeats = np.flatnonzero((self.points[quiet[1:]] == self.points[quiet[:-1]]).all(axis=1))
        if len(repeats):
            i, j = quiet[repeats[0] : repeats[0] + 2]
            raise MatrixError(
                f"The kernel is singular to working precision: points {i} and {j} are the same, and have no "
                "noise to speak of. Give it some noise, or keep each point once."
            )

    def _stored(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        needed = 8 * len(left) * len(right)
        if needed > free_memory():
            raise MatrixError(
                f"These entries would take {needed / 1e9:.3g} GB, which does not fit in memory."
            )
        return self._block(left, right)

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return super()._matmat(X) + self.noise[:, None] * np.asarray(X)

    def __repr__(self) -> str:
        def shown(values: np.ndarray) -> str:
            low, high = values.min(), values.max()
            return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"

        name = self.name if isinstance(self.name, str) else getattr(self.name, "__name__", "a function")
        return (
            f"<Kernel {name} on {self.shape[0]:,} points in {len(self.length)}-D: "
            f"length {shown(self.length)}, variance {self.variance:.4g}, noise {shown(self.noise)}>"
        )


def _real_array(name: str, values: Any) -> np.ndarray:
    """A copy, so that the caller may change their own."""
    try:
        array = as_array(values)
        if array.dtype.kind in "iufO" and not np.ma.is_masked(values):
            return array.astype(float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None
    raise ValueError(f"{name} must hold real numbers, with none missing.")


def _checked_points(points: Any) -> np.ndarray:
    array = _real_array("points", points)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"points must be an n × d array, or n numbers; its shape is {array.shape}.")
    array = array.reshape(len(array), -1)
    if not np.isfinite(array).all():
        raise ValueError(f"points has NaN or Inf in row {np.isfinite(array).all(axis=1).argmin()}.")
    return read_only(array)


def _checked_numbers(
    name: str, values: Any, count: int, each: str = "", may_be_zero: bool = False
) -> np.ndarray:
    array = _real_array(name, values)
    if array.shape not in ((), (1,), (count,)):
        several = f", or {count:,}: one for each {each}" if count > 1 else ""
        raise ValueError(f"{name} must be one number{several}. Its shape is {array.shape}.")
    is_valid = np.isfinite(array) & (array >= 0 if may_be_zero else array > 0)
    if not is_valid.all():
        allowed = "zero or more" if may_be_zero else "above zero"
        raise ValueError(f"{name} must be finite and {allowed}, not {array[~is_valid][0]:g}.")
    return read_only(np.broadcast_to(array, count))


def _checked_family(name: Any, dimensions: int) -> Family:
    if callable(name):
        return family_of(name)
    if not (isinstance(name, str) and name in FAMILIES):
        raise ValueError(f"name must be one of {', '.join(FAMILIES)}, or a function of r; not {name!r}.")
    if name == "wendland" and dimensions > _WENDLAND_DIMENSIONS:
        raise ValueError(
            f"Wendland's kernel is positive definite in up to {_WENDLAND_DIMENSIONS} dimensions, and these "
            f"points have {dimensions}. Use a Matérn kernel."
        )
    return FAMILIES[name]
