"""A vector over time that lives in SIMD registers, and its operations.

Inside a kernel, `Lanes` values support + − * / with each other and with numbers. LLVM maps
them to whatever vector instructions the processor has. This file is the only one that emits
vector code; the message algebra is written on top of it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cavity.kernels.numba_internals import array_data, cast_value, make_struct
from cavity.kernels.vectors import CHUNK

Lanes = Any
Chunks = list[ir.Value]

_DOUBLE, _I32, _I64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_FUSE = ("contract",)


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        self.sizes = [min(CHUNK, width - start) for start in range(0, width, CHUNK)]
        super().__init__(f"Lanes{width}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        chunks = [ir.VectorType(_DOUBLE, size) for size in kind.sizes]
        super().__init__(manager, kind, ir.LiteralStructType(chunks))


def _kind_in(array: Any) -> LanesType:
    return LanesType(array.dtype.size // 8)


def _filled(like: ir.Value, number: float, element: ir.Type = _DOUBLE) -> ir.Value:
    return ir.Constant(ir.VectorType(element, like.type.count), [number] * like.type.count)


def _shuffle(builder: Any, a: ir.Value, b: ir.Value, picks: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, len(picks)), list(picks)))


def _slide(builder: Any, chunk: ir.Value, by: int, fill: float) -> ir.Value:
    size = chunk.type.count
    picks = [i - by if 0 <= i - by < size else size for i in range(size)]
    return _shuffle(builder, chunk, _filled(chunk, fill), picks)


def _split(context: Any, builder: Any, value: ir.Value, given: Any, kind: LanesType) -> Chunks:
    if isinstance(given, LanesType):
        return [builder.extract_value(value, i) for i in range(len(kind.sizes))]
    number = cast_value(context, builder, value, given, types.float64)
    one = builder.insert_element(ir.VectorType(_DOUBLE, 1)(None), number, _I32(0))
    return [_shuffle(builder, one, one, [0] * size) for size in kind.sizes]


def _join(builder: Any, chunks: Chunks) -> ir.Value:
    return make_struct(builder, chunks)


def _emit(build: Callable[..., Any], *given: Any, returns: Any = None) -> tuple[Any, Any]:
    """The signature and code of an operation that `build` writes on lists of chunks."""
    kind = next(each for each in given if isinstance(each, LanesType))

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        pairs = zip(values, signature.args, strict=True)
        result = build(builder, *(_split(context, builder, *pair, kind) for pair in pairs))
        return result if returns else _join(builder, result)

    return (returns or kind)(*given), codegen


def _lanewise(build: Callable[..., ir.Value], *given: Any) -> tuple[Any, Any]:
    return _emit(lambda b, *parts: [build(b, *each) for each in zip(*parts, strict=True)], *given)


def _define_operator(operations: Sequence[Any], instruction: str) -> None:
    def typer(a: Any, b: Any) -> LanesType | None:
        return next((each for each in (a, b) if isinstance(each, LanesType)), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        _, codegen = _lanewise(
            lambda b, x, y: getattr(b, instruction)(x, y, flags=_FUSE), *signature.args
        )
        return codegen(context, builder, signature, values)

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(operation, *pair)(lower)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> Chunks:
    kind = _kind_in(signature.args[0])
    data = array_data(context, builder, signature.args[0], values[0])
    index = cast_value(context, builder, values[1], signature.args[1], types.int64)
    first = builder.bitcast(builder.gep(data, [index]), _DOUBLE.as_pointer())
    return [
        builder.bitcast(
            builder.gep(first, [_I64(CHUNK * i)]), ir.VectorType(_DOUBLE, n).as_pointer()
        )
        for i, n in enumerate(kind.sizes)
    ]


@intrinsic
def load(typing: Any, vectors: Any, index: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        addresses = _addresses(context, builder, signature, values)
        return _join(builder, [builder.load(address, align=8) for address in addresses])

    return _kind_in(vectors)(vectors, index), codegen


@intrinsic
def store(typing: Any, vectors: Any, index: Any, x: Any) -> Any:
    """Write a vector, or one number in every lane."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> None:
        chunks = _split(context, builder, values[2], signature.args[2], _kind_in(vectors))
        for chunk, at in zip(chunks, _addresses(context, builder, signature, values), strict=True):
            builder.store(chunk, at, align=8)

    return types.void(vectors, index, x), codegen


@intrinsic
def full_like(typing: Any, x: Any, number: Any) -> Any:
    return _lanewise(lambda builder, _, filled: filled, x, number)


def _larger(builder: Any, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def maximum(typing: Any, x: Any, y: Any) -> Any:
    return _lanewise(_larger, x, y)


@intrinsic
def if_greater(typing: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, a: ir.Value, b: ir.Value, yes: ir.Value, no: ir.Value) -> ir.Value:
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return _lanewise(build, x, y, then, otherwise)


@intrinsic
def exponent(typing: Any, x: Any) -> Any:
    """⌊log₂ x⌋ for x > 0, and −1023 for 0."""

    def build(builder: Any, chunk: ir.Value) -> ir.Value:
        bits = builder.bitcast(chunk, ir.VectorType(_I64, chunk.type.count))
        field = builder.lshr(bits, _filled(chunk, 52, _I64))
        return builder.sitofp(builder.sub(field, _filled(chunk, 1023, _I64)), chunk.type)

    return _lanewise(build, x)


@intrinsic
def power_of_two(typing: Any, x: Any) -> Any:
    """2ˣ for whole x in −1022..1023."""

    def build(builder: Any, chunk: ir.Value) -> ir.Value:
        whole = builder.fptosi(chunk, ir.VectorType(_I64, chunk.type.count))
        field = builder.add(whole, _filled(chunk, 1023, _I64))
        return builder.bitcast(builder.shl(field, _filled(chunk, 52, _I64)), chunk.type)

    return _lanewise(build, x)


def _reduce(combine: Callable[..., ir.Value], x: Any) -> tuple[Any, Any]:
    def build(builder: Any, chunks: Chunks) -> ir.Value:
        folded, *rest = chunks
        while True:
            size = folded.type.count
            while rest and rest[0].type.count == size:
                folded = combine(builder, folded, rest.pop(0))
            if size == 1:
                return builder.extract_element(folded, _I32(0))
            low = _shuffle(builder, folded, folded, range(size // 2))
            folded = combine(
                builder, low, _shuffle(builder, folded, folded, range(size // 2, size))
            )

    return _emit(build, x, returns=types.float64)


@intrinsic
def total(typing: Any, x: Any) -> Any:
    return _reduce(lambda builder, a, b: builder.fadd(a, b), x)


@intrinsic
def largest(typing: Any, x: Any) -> Any:
    return _reduce(_larger, x)


def _shift(by: int, x: Any) -> tuple[Any, Any]:
    def build(builder: Any, chunks: Chunks) -> Chunks:
        wide = [
            _shuffle(builder, c, _filled(c, 0.0), [min(i, c.type.count) for i in range(CHUNK)])
            for c in chunks
        ]
        padded = [_filled(wide[0], 0.0), *wide, _filled(wide[0], 0.0)]
        low, first = (0, CHUNK - 1) if by > 0 else (1, 1)
        return [
            _shuffle(builder, padded[i + low], padded[i + low + 1], range(first, first + size))
            for i, size in enumerate(x.sizes)
        ]

    return _emit(build, x)


@intrinsic
def previous(typing: Any, x: Any) -> Any:
    """y(t) = x(t−1), and 0 at the start."""
    return _shift(1, x)


@intrinsic
def following(typing: Any, x: Any) -> Any:
    """y(t) = x(t+1), and 0 at the end."""
    return _shift(-1, x)


def _scan(direction: int, x: Any, q: Any) -> tuple[Any, Any]:
    """A first-order recurrence by doubling within each chunk, then a carry between chunks."""

    def build(builder: Any, values: Chunks, factors: Chunks) -> Chunks:
        def add_product(a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
            return builder.fadd(a, builder.fmul(b, c, flags=_FUSE), flags=_FUSE)

        done: Chunks = []
        for y, factor in list(zip(values, factors, strict=True))[::direction]:
            size, step = y.type.count, 1
            while step < size:
                y = add_product(y, factor, _slide(builder, y, direction * step, 0.0))
                factor = builder.fmul(factor, _slide(builder, factor, direction * step, 1.0))
                step *= 2
            if done:
                edge = done[-1].type.count - 1 if direction > 0 else 0
                y = add_product(y, factor, _shuffle(builder, done[-1], done[-1], [edge] * size))
            done.append(y)
        return done[::direction]

    return _emit(build, x, q)


@intrinsic
def scan_forward(typing: Any, x: Any, q: Any) -> Any:
    """y(t) = x(t) + q(t)·y(t−1)."""
    return _scan(1, x, q)


@intrinsic
def scan_backward(typing: Any, x: Any, q: Any) -> Any:
    """y(t) = x(t) + q(t)·y(t+1)."""
    return _scan(-1, x, q)
