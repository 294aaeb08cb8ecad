"""One row of a narrow array as a single LLVM vector, for use inside numba kernels.

LLVM does not vectorise the loop over probes in a sparse row product by itself. Every operation here acts
lane by lane, so a probe's numbers do not depend on the width of its block. `width` is a tuple whose
length is the number of lanes: numba knows that length at compile time.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic
from numba.extending import models, register_model

Width = tuple[int, ...]
intrinsic: Any = numba_intrinsic  # callers omit the first argument, which a type checker cannot know


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype} x {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any, lanes: Lanes) -> Any:
    """The address of row args[1] of the C-ordered block args[0]."""
    block = context.make_array(signature.args[0])(context, builder, args[0])
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:  # as NUMBA_BOUNDSCHECK does for ordinary indexing
        cgutils.do_boundscheck(context, builder, row, builder.sdiv(block.nitems, row.type(lanes.count)))
    start = builder.gep(block.data, [builder.mul(row, row.type(lanes.count))])
    return builder.bitcast(start, context.get_value_type(lanes).as_pointer())


@intrinsic
def load(typing: Any, block: Any, row: Any, width: Any) -> Any:
    """block[row, :]"""
    lanes = Lanes(block.dtype, width.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, args, lanes)
        return builder.load(pointer, align=1, typ=context.get_value_type(lanes))

    return lanes(block, row, width), generate


@intrinsic
def store(typing: Any, block: Any, row: Any, lanes: Any) -> Any:
    """block[row, :] = lanes"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row_pointer(context, builder, signature, args, lanes), align=1)

    return types.void(block, row, lanes), generate


@intrinsic
def accumulate(typing: Any, sums: Any, row: Any, lanes: Any) -> Any:
    """sums[row, :] += lanes, in float64"""
    wide = Lanes(types.float64, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, vector = _row_pointer(context, builder, signature, args, wide), context.get_value_type(wide)
        term = args[2] if lanes == wide else builder.fpext(args[2], vector)
        builder.store(builder.fadd(builder.load(pointer, align=1, typ=vector), term), pointer, align=1)

    return types.void(sums, row, lanes), generate


@intrinsic
def zeros(typing: Any, block: Any, width: Any) -> Any:
    """Zero in every lane, in the precision of `block`."""
    lanes = Lanes(block.dtype, width.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(lanes), None)

    return lanes(block, width), generate


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, where `a` may be a scalar."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, factor = context.get_value_type(c), args[0]
        if not isinstance(a, Lanes):
            first = builder.insert_element(ir.Constant(vector, None), factor, ir.IntType(32)(0))
            everywhere = ir.Constant(ir.VectorType(ir.IntType(32), c.count), None)
            factor = builder.shuffle_vector(first, first, everywhere)
        name = f"llvm.fmuladd.v{c.count}f{c.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector] * 3), name)
        return builder.call(function, [factor, args[1], args[2]])

    return c(a, b, c), generate


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """The larger in each lane, of unsigned integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_unsigned(">", *args), *args)

    return a(a, b), generate


@intrinsic
def as_bytes(typing: Any, lanes: Any) -> Any:
    """Each lane rounded down, and clipped to lie from 0 to 255."""
    narrow = Lanes(types.uint8, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for comparison, limit in ((">", 0.0), ("<", 255.0)):
            bound = ir.Constant(vector.type, [limit] * lanes.count)
            vector = builder.select(builder.fcmp_ordered(comparison, vector, bound), vector, bound)
        whole = builder.fptosi(vector, ir.VectorType(ir.IntType(32), lanes.count))
        return builder.trunc(whole, context.get_value_type(narrow))

    return narrow(lanes), generate


@intrinsic
def largest(typing: Any, lanes: Any) -> Any:
    """max |lanes|"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, suffix = context.get_value_type(lanes), f"v{lanes.count}f{lanes.dtype.bitwidth}"
        absolute, maximum = (
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [vector]), name + suffix)
            for name, result in (("llvm.fabs.", vector), ("llvm.vector.reduce.fmax.", vector.element))
        )
        return builder.call(maximum, [builder.call(absolute, args)], fastmath=("nnan", "nsz"))

    return lanes.dtype(lanes), generate
