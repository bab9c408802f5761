"""Machine operations on integers that numba does not expose."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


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
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, values[1], "monotonic")

    return types.int64(counter, types.int64), codegen
