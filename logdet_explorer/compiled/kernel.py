"""The decorators that compile a function with numba, on its first call.

Compiling is most of a first start, and a few habits keep it short. Assigning one array to a slice of
another costs two seconds, for its error message. Each new use of np.zeros, np.ones, `.sum()` or arithmetic
on whole arrays costs a tenth or two, where a loop over np.empty costs almost nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

from .cache import attach_cache

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls. It runs free of the GIL, and is cached on disk if it can be."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    attach_cache(dispatcher)
    return dispatcher


def subroutine(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call, and that allocates nothing."""
    return numba.njit(**_OPTIONS, **_INNER_OPTIONS)(function)
