"""What numba lacks for dense blocks inside a kernel: SciPy's BLAS, and memory that outlives a call.

Each routine is called by a name that is bound on import, so a cached kernel holds no address. BLAS gets its
integers by reference, 64 bits wide. Numba runs only on little-endian machines, where a BLAS with integers of
32 bits reads the same values from them.
"""

from __future__ import annotations

import ctypes
import sys
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from .lanes import intrinsic

ALIGNMENT = 64  # bytes: some builds of BLAS round differently on arrays that are aligned differently
_LARGE_PAGE, _PAGE, _MADV_HUGEPAGE = 2**21, 2**12, 14
_BYTE, _INTEGER = ir.IntType(8), ir.IntType(64)
_POINTER = _BYTE.as_pointer()

for _name in ("dgemm", "sgemm", "dsyrk", "ssyrk"):
    binding.add_symbol(f"logdet_{_name}", get_cython_function_address("scipy.linalg.cython_blas", _name))
for _name in ("PyMem_RawMalloc", "PyMem_RawFree"):
    binding.add_symbol(f"logdet_{_name}", ctypes.cast(ctypes.pythonapi[_name], ctypes.c_void_p).value)
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


def free_all(addresses: np.ndarray) -> None:
    """`release`, for Python. A zero stands for nothing."""
    for address in addresses[addresses != 0].tolist():
        _free(address)
    addresses[:] = 0


def aligned_empty(count: int, dtype: Any) -> np.ndarray:
    size = count * np.dtype(dtype).itemsize
    memory = np.empty(size + ALIGNMENT, np.uint8)
    offset = -memory.ctypes.data % ALIGNMENT
    return memory[offset : offset + size].view(dtype)


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _require(context: Any, builder: Any, condition: Any) -> None:
    """Only under NUMBA_BOUNDSCHECK, like ordinary indexing."""
    if context.enable_boundscheck:
        with builder.if_then(builder.not_(condition), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("a dense block is out of bounds",))


@intrinsic
def allocate(typing: Any, count: Any, like: Any) -> Any:
    """The address of room for so many items like those of an array, or zero if there is no memory."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = builder.add(builder.mul(args[0], _INTEGER(like.dtype.bitwidth // 8)), _INTEGER(ALIGNMENT))
        address = builder.ptrtoint(_call(builder, "logdet_PyMem_RawMalloc", _POINTER, [size]), _INTEGER)
        if sys.platform == "linux":  # as NumPy does: faults on small pages would cost as much as the work
            with builder.if_then(builder.icmp_signed(">", size, _INTEGER(2 * _LARGE_PAGE))):
                page = builder.inttoptr(builder.and_(address, _INTEGER(-_PAGE)), _POINTER)
                _call(builder, "madvise", ir.IntType(32), [page, size, ir.IntType(32)(_MADV_HUGEPAGE)])
        return address

    return types.int64(types.int64, like), generate


@intrinsic
def release(typing: Any, address: Any) -> Any:
    """Give back what `allocate` gave."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _call(builder, "logdet_PyMem_RawFree", ir.VoidType(), [builder.inttoptr(args[0], _POINTER)])

    return types.void(types.int64), generate


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    array, item = context.make_array(kind)(context, builder), _INTEGER(kind.dtype.bitwidth // 8)
    strides = [*(builder.mul(extent, item) for extent in shape[1:]), item]
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None)
    return array._getvalue()


@intrinsic
def items_at(typing: Any, address: Any, count: Any, like: Any) -> Any:
    """What `allocate` gave, as an aligned array."""
    kind = types.Array(like.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _require(context, builder, builder.icmp_signed("!=", args[0], _INTEGER(0)))
        aligned = builder.and_(builder.add(args[0], _INTEGER(ALIGNMENT - 1)), _INTEGER(-ALIGNMENT))
        data = builder.inttoptr(aligned, context.get_data_type(like.dtype).as_pointer())
        return _array(context, builder, kind, data, [args[1]])

    return kind(types.int64, types.int64, like), generate


@intrinsic
def matrix_in(typing: Any, items: Any, extent: Any) -> Any:
    """items[offset : offset + rows * columns].reshape(rows, columns), for an extent of those three."""
    kind = types.Array(items.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = context.make_array(items)(context, builder, args[0])
        offset, rows, columns = cgutils.unpack_tuple(builder, args[1])
        end = builder.add(offset, builder.mul(rows, columns))
        _require(context, builder, builder.icmp_unsigned("<=", end, whole.nitems))
        return _array(context, builder, kind, builder.gep(whole.data, [offset]), [rows, columns])

    return kind(items, types.UniTuple(types.int64, 3)), generate


class _Block:
    """A matrix whose rows are contiguous, which Fortran sees as its transpose."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any, is_transposed: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        rows, columns = cgutils.unpack_tuple(builder, array.shape)
        self.rows = builder.select(is_transposed, columns, rows)
        self.columns = builder.select(is_transposed, rows, columns)
        self.letter = builder.select(is_transposed, _BYTE(ord("T")), _BYTE(ord("N")))
        self.data = array.data
        self.stride = builder.sdiv(builder.extract_value(array.strides, 0), array.itemsize)


def _blas(builder: Any, name: str, C: Any, arguments: list[Any]) -> None:
    references = [
        value if isinstance(value.type, ir.PointerType) else cgutils.alloca_once_value(builder, value)
        for value in arguments
    ]
    routine = f"logdet_{'d' if C.dtype == types.float64 else 's'}{name}"
    _call(builder, routine, ir.VoidType(), [builder.bitcast(value, _POINTER) for value in references])


@intrinsic
def gemm(typing: Any, alpha: Any, A: Any, flip_A: Any, B: Any, flip_B: Any, beta: Any, C: Any) -> Any:
    """C ← α A B + β C, where a flipped factor is transposed."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        a, b = _Block(context, builder, A, *args[1:3]), _Block(context, builder, B, *args[3:5])
        c = _Block(context, builder, C, args[6], cgutils.false_bit)
        for extents in ((a.rows, c.rows), (a.columns, b.rows), (b.columns, c.columns)):
            _require(context, builder, builder.icmp_signed("==", *extents))
        shape = [b.letter, a.letter, c.columns, c.rows, a.columns]
        factors = [args[0], b.data, b.stride, a.data, a.stride]
        _blas(builder, "gemm", C, [*shape, *factors, args[5], c.data, c.stride])

    return types.void(C.dtype, A, types.boolean, B, types.boolean, C.dtype, C), generate


@intrinsic
def syrk(typing: Any, alpha: Any, A: Any, beta: Any, C: Any) -> Any:
    """C ← α AᵀA + β C, on and above the diagonal."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        a = _Block(context, builder, A, args[1], cgutils.false_bit)
        c = _Block(context, builder, C, args[3], cgutils.false_bit)
        for extent in (c.rows, c.columns):
            _require(context, builder, builder.icmp_signed("==", a.columns, extent))
        shape = [_BYTE(ord("L")), a.letter, c.rows, a.rows]
        _blas(builder, "syrk", C, [*shape, args[0], a.data, a.stride, args[2], c.data, c.stride])

    return types.void(C.dtype, A, C.dtype, C), generate
