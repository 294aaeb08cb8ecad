"""A differentiable log det for JAX, under `grad`, `jit` and `vmap`. It works on the CPU, in a callback."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .adapting import LogdetOfEntries
from .plans import Plan

__all__ = ["logdet"]


def logdet(entries: Any, pattern: Any = None, *, plan: Plan | None = None, **settings: Any) -> jax.Array:
    """log det Q as a scalar, whose gradient in each entry of Q is that entry of Q⁻¹.

    Parameters
    ----------
    entries
        A dense, symmetric positive definite matrix; or, with `pattern`, the stored values of a sparse one.
    pattern
        A SciPy sparse matrix with both triangles, whose `data` the values stand in for.
    plan
        From `logdet_explorer.plan`. It makes the value smooth, and each call cheaper.
    **settings
        Without a plan, those of `logdet_explorer.logdet`.
    """
    if hasattr(entries, "nse"):
        raise ValueError("Give a sparse matrix as its values, with a SciPy sparse matrix as their pattern.")
    function, entries = LogdetOfEntries(pattern, plan, settings), jnp.asarray(entries)
    function.check(entries.shape, jnp.issubdtype(entries.dtype, jnp.floating))
    dtype = entries.dtype

    def call(x: jax.Array, needs_gradient: bool) -> tuple[jax.Array, jax.Array]:
        def on_host(x: Any) -> tuple[np.ndarray, ...]:
            return tuple(np.asarray(part, dtype) for part in function(np.asarray(x), needs_gradient))

        shapes = tuple(
            jax.ShapeDtypeStruct(shape, dtype) for shape in ((), x.shape if needs_gradient else (0,))
        )
        return jax.pure_callback(on_host, shapes, x, vmap_method="sequential")

    @jax.custom_jvp
    def value(x: jax.Array) -> jax.Array:
        return call(x, needs_gradient=False)[0]

    @value.defjvp
    def with_tangent(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
        found, gradient = call(primals[0], needs_gradient=True)
        return found, jnp.vdot(gradient, tangents[0])

    return value(entries)
