"""Machine operations on integers and memory that numba does not expose."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cavity.kernels.jit import inlined
from cavity.kernels.numba_internals import array_data, declare_function

CACHE_LINE = 64


@intrinsic
def count_ones(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, x: builder.ctpop(x[0])


@intrinsic
def lowest_one(typing: Any, bits: Any) -> Any:
    """The position of the lowest set bit, or 64 if there is none."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), codegen


@intrinsic
def claim(typing: Any, counter: Any, amount: Any) -> Any:
    """Atomically add to counter[0], and return what it held before."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        data = array_data(context, builder, signature.args[0], values[0])
        return builder.atomic_rmw("add", data, values[1], "monotonic")

    return types.int64(counter, types.int64), codegen


def _prefetch(array: Any, for_writing: bool) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, i32 = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, i32, i32, i32])
        hint = declare_function(builder.module, shape, "llvm.prefetch.p0")
        data = array_data(context, builder, array, values[0])
        address = builder.gep(builder.bitcast(builder.gep(data, [values[1]]), pointer), [values[2]])
        builder.call(hint, [address, i32(int(for_writing)), i32(3), i32(1)])

    return types.void(array, types.int64, types.int64), codegen


@intrinsic
def prefetch(typing: Any, array: Any, index: Any, offset: Any) -> Any:
    """Start to fetch the cache line `offset` bytes past array[index]. Any address is safe."""
    return _prefetch(array, False)


@intrinsic
def prefetch_to_write(typing: Any, array: Any, index: Any, offset: Any) -> Any:
    return _prefetch(array, True)


@inlined
def fetch_ahead(array: np.ndarray, first: int, count: int) -> None:
    for offset in range(0, count * array.itemsize + CACHE_LINE - 16, CACHE_LINE):
        prefetch(array, first, offset)
