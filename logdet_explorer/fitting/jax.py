"""A differentiable log det for JAX, under `grad`, `jit` and `vmap`. The work is done on the CPU."""

from __future__ import annotations

import functools
import warnings
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp
from jax.lax import bitcast_convert_type

from ..matrices.errors import AccuracyWarning, MatrixError
from .adapting import FIRST_ORDER_ONLY, LogdetOfEntries
from .plans import Plan

__all__ = ["logdet"]

_X64_ADVICE = (
    "JAX rounds entries to single precision by default. If the matrix is definite in double, first call "
    'jax.config.update("jax_enable_x64", True).'
)


def logdet(entries: Any, pattern: Any = None, *, plan: Plan | None = None, **settings: Any) -> jax.Array:
    """log det Q as a scalar, whose gradient in each entry of Q is that entry of Q⁻¹.

    JAX allows no error under `jit` or `vmap`. There, a matrix that is refused gives NaN and a warning.
    Entries in half precision give a float32 value.

    Parameters
    ----------
    entries
        A dense, symmetric positive definite matrix; or, with `pattern`, the stored values of a sparse one.
        One that is nearly symmetric stands for its symmetric part, with a warning if that changes the value.
    pattern
        A SciPy CSR, CSC or COO matrix with both triangles, whose `data` the values stand in for.
    plan
        From `logdet_explorer.plan`. It makes the value smooth, and each call cheaper.
    **settings
        Without a plan, those of `logdet_explorer.logdet`.
    """
    if hasattr(entries, "nse") or sp.issparse(entries):
        raise ValueError("Give a sparse matrix as its values, with a SciPy sparse matrix as their pattern.")
    array = jnp.asarray(entries)
    precision = jnp.finfo(array.dtype) if jnp.issubdtype(array.dtype, jnp.floating) else None
    function = LogdetOfEntries(array.shape, precision, pattern, plan, settings)
    if isinstance(entries, np.ndarray) and entries.dtype == np.float64:  # without x64, JAX would round them
        return jnp.asarray(function(entries, False)[0], array.dtype)

    @jax.custom_jvp
    def value(x: jax.Array) -> jax.Array:
        return _call(function, False, x)[0]

    @value.defjvp
    def with_tangent(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
        found, gradient = _call(function, True, primals[0])
        return found, jnp.vdot(gradient, tangents[0])

    return value(array if array.dtype == jnp.float64 else array.astype(jnp.float32))


def _on_host(
    function: LogdetOfEntries, needs_gradient: bool, x: np.ndarray, lacks_x64: bool
) -> list[np.ndarray]:
    try:
        parts = function(x, needs_gradient)
    except MatrixError as error:
        may_be_rounding = "singular" in str(error) or "indefinite" in str(error)
        if lacks_x64 and may_be_rounding:
            raise MatrixError(f"{error} {_X64_ADVICE}") from None
        raise
    with np.errstate(over="ignore"):  # `function` has warned of that
        return [np.asarray(part, x.dtype) for part in parts]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _call(function: LogdetOfEntries, needs_gradient: bool, x: jax.Array) -> list[jax.Array]:
    lacks_x64 = jax.dtypes.canonicalize_dtype(np.float64) != np.float64
    if not isinstance(x, jax.core.Tracer):  # a callback would be compiled anew, and could not raise
        return list(map(jnp.asarray, _on_host(function, needs_gradient, np.asarray(x), lacks_x64)))
    dtype, shapes = x.dtype, [(), x.shape if needs_gradient else (0,)]

    # The numbers travel as bytes, since the callback's thread may not share the caller's `enable_x64`.
    def callback(raw: Any) -> list[np.ndarray]:
        entries = np.ascontiguousarray(raw).view(dtype)[..., 0]
        try:
            parts = _on_host(function, needs_gradient, entries, lacks_x64)
        except MatrixError as error:
            warnings.warn(f"The result is NaN. {error}", AccuracyWarning, stacklevel=1)
            parts = [np.full(shape, np.nan, dtype) for shape in shapes]
        return [part[..., None].copy().view(np.uint8) for part in parts]

    results = [jax.ShapeDtypeStruct((*shape, dtype.itemsize), np.uint8) for shape in shapes]
    found = jax.pure_callback(callback, results, bitcast_convert_type(x, np.uint8), vmap_method="sequential")
    return [bitcast_convert_type(part, dtype) for part in found]


@_call.defjvp
def _second_derivative(*_: Any) -> NoReturn:
    raise NotImplementedError(FIRST_ORDER_ONLY)
