"""A differentiable log det for JAX, under `grad`, `jit` and `vmap`. The work is done on the CPU."""

from __future__ import annotations

import functools
import warnings
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import bitcast_convert_type

from ..matrices.errors import AccuracyWarning, MatrixError
from .adapting import LogdetOfEntries
from .plans import Plan

__all__ = ["logdet"]


def logdet(entries: Any, pattern: Any = None, *, plan: Plan | None = None, **settings: Any) -> jax.Array:
    """log det Q as a scalar, whose gradient in each entry of Q is that entry of Q⁻¹.

    JAX allows no error under `jit` or `vmap`. There, a matrix that is refused gives NaN and a warning.

    Parameters
    ----------
    entries
        A dense, symmetric positive definite matrix; or, with `pattern`, the stored values of a sparse one.
    pattern
        A SciPy CSR, CSC or COO matrix with both triangles, whose `data` the values stand in for.
    plan
        From `logdet_explorer.plan`. It makes the value smooth, and each call cheaper.
    **settings
        Without a plan, those of `logdet_explorer.logdet`.
    """
    if hasattr(entries, "nse"):
        raise ValueError("Give a sparse matrix as its values, with a SciPy sparse matrix as their pattern.")
    function, entries = LogdetOfEntries(pattern, plan, settings), jnp.asarray(entries)
    function.check(entries.shape, jnp.issubdtype(entries.dtype, jnp.floating))

    @jax.custom_jvp
    def value(x: jax.Array) -> jax.Array:
        return _call(function, False, x)[0]

    @value.defjvp
    def with_tangent(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
        found, gradient = _call(function, True, primals[0])
        return found, jnp.vdot(gradient, tangents[0])

    return value(entries)


def _on_host(function: LogdetOfEntries, needs_gradient: bool, x: np.ndarray) -> list[np.ndarray]:
    wide = x.astype(np.promote_types(x.dtype, np.float32), copy=False)
    return [np.asarray(part, x.dtype) for part in function(wide, needs_gradient)]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _call(function: LogdetOfEntries, needs_gradient: bool, x: jax.Array) -> list[jax.Array]:
    if not isinstance(x, jax.core.Tracer):  # a callback would be compiled anew, and could not raise
        return list(map(jnp.asarray, _on_host(function, needs_gradient, np.asarray(x))))
    dtype, shapes = x.dtype, [(), x.shape if needs_gradient else (0,)]

    # The numbers travel as bytes, since the callback's thread may not share the caller's `enable_x64`.
    def callback(raw: Any) -> list[np.ndarray]:
        try:
            parts = _on_host(function, needs_gradient, np.ascontiguousarray(raw).view(dtype)[..., 0])
        except MatrixError as error:
            warnings.warn(f"The result is NaN. {error}", AccuracyWarning, stacklevel=1)
            parts = [np.full(shape, np.nan, dtype) for shape in shapes]
        return [part[..., None].copy().view(np.uint8) for part in parts]

    results = [jax.ShapeDtypeStruct((*shape, dtype.itemsize), np.uint8) for shape in shapes]
    found = jax.pure_callback(callback, results, bitcast_convert_type(x, np.uint8), vmap_method="sequential")
    return [bitcast_convert_type(part, dtype) for part in found]


@_call.defjvp
def _second_derivative(*_: Any) -> NoReturn:
    raise NotImplementedError("logdet has first derivatives only.")
