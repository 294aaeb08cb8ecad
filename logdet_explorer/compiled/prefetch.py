"""Asking for a sparse row before it is needed. Rows that are visited out of order wait on the memory."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .kernel import subroutine
from .lanes import intrinsic

_AHEAD = 6  # rows: about as long as the memory takes
_LINE = 64  # bytes
_FOR_READING, _TO_EVERY_CACHE, _AS_DATA = (ir.IntType(32)(flag) for flag in (0, 3, 1))


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Two cache lines from array[index] on. It reads nothing, so they may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        item = builder.gep(data, [context.cast(builder, args[1], index, types.intp)])
        start = builder.bitcast(item, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, *[_AS_DATA.type] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in (start, builder.gep(start, [cgutils.intp_t(_LINE)])):
            builder.call(function, [line, _FOR_READING, _TO_EVERY_CACHE, _AS_DATA])

    return types.void(array, index), generate


@subroutine
def look_ahead(starts: np.ndarray, items: np.ndarray, rows: np.ndarray, at: int, stop: int) -> None:
    """For a loop over rows[:stop] that has come to `at`. A row's start is fetched before its items."""
    if at + 2 * _AHEAD < stop:
        _prefetch(starts, rows[at + 2 * _AHEAD])
    if at + _AHEAD < stop:
        _prefetch(items, starts[rows[at + _AHEAD]])
