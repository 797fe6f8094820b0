"""Operations that Numba lacks, or would compile with a branch or a loop.

Each takes float64 or float32, alone or in `Lanes`. Where the two meet, the result is float32, so
that a literal does not widen a single-precision kernel.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .lanes import MASK, call_llvm, common, shaped

_LAYOUT = {64: (52, 1023), 32: (23, 127)}  # fraction bits and exponent bias


@intrinsic
def fma(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding, and so the same bits on every machine."""
    kind = common(a, b, c)
    return kind(kind, kind, kind), lambda _, builder, __, values: call_llvm(builder, "fma", *values)


@intrinsic
def like(typer: Any, model: Any, value: Any) -> Any:
    """`value` in the precision of `model`."""
    return model(model, model), lambda context, builder, signature, values: values[1]


@intrinsic
def select(typer: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, with both sides already evaluated."""
    whole = condition != MASK and isinstance(yes, types.Integer | types.Boolean)
    kind = types.int64 if whole else common(condition, yes, no)
    signature = kind(MASK if condition == MASK else types.boolean, kind, kind)
    return signature, lambda context, builder, signature, values: builder.select(*values)


def _extremum(comparison: str) -> Any:
    @intrinsic
    def pick(typer: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *values), *values)

        kind = common(a, b)
        return kind(kind, kind), emit

    return pick


# One instruction each. If either argument is NaN, the result is the second.
lesser = _extremum("<")
greater = _extremum(">")


@intrinsic
def split(typer: Any, x: Any, near: Any) -> Any:
    """(x/2^k, k), with k chosen to land within a factor 1.5 of `near`. For positive normals."""
    fraction, _ = _LAYOUT[x.bitwidth]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, half_word = (shaped(ir.IntType(size), values[0]) for size in (x.bitwidth, 32))
        bits, target = (builder.bitcast(value, word) for value in values)
        gap = builder.add(builder.sub(bits, target), word(1 << (fraction - 1)))
        scaled = builder.sub(bits, builder.and_(gap, word(-1 << fraction)))
        # AVX2 has arithmetic shifts and conversions for 32-bit integers only.
        top = builder.trunc(builder.lshr(gap, word(x.bitwidth - 32)), half_word)
        k = builder.ashr(top, half_word(fraction + 32 - x.bitwidth))
        real = values[0].type
        parts = builder.bitcast(scaled, real), builder.sitofp(k, real)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(x, 2)(x, x), emit


@intrinsic
def power_of_two(typer: Any, k: Any) -> Any:
    """2^k, for a whole k that gives a normal number."""
    kind = common(k)
    fraction, bias = _LAYOUT[kind.bitwidth]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, real = shaped(ir.IntType(kind.bitwidth), values[0]), values[0].type
        # Adding 2^fraction leaves the biased exponent in the low bits.
        biased = builder.bitcast(builder.fadd(values[0], real(2.0**fraction + bias)), word)
        return builder.bitcast(builder.shl(biased, word(fraction)), real)

    return kind(kind), emit


@intrinsic
def powers_of_two(typer: Any, k: Any) -> Any:
    """Two doubles whose product is 2^k, for a whole k from -2044 to 2046."""
    fraction, bias = _LAYOUT[64]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, real = shaped(ir.IntType(64), values[0]), values[0].type
        both = builder.bitcast(builder.fadd(values[0], real(2.0**fraction + 2 * bias)), word)
        first = builder.lshr(both, word(1))
        exponents = first, builder.sub(both, first)
        parts = [builder.bitcast(builder.shl(e, word(fraction)), real) for e in exponents]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(common(k), 2)(common(k)), emit


@intrinsic
def binade(typer: Any, x: Any) -> Any:
    """The largest power of two that is at most |x|, or 0 for a subnormal."""
    word = ir.IntType(64)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.and_(builder.bitcast(values[0], word), word(0x7FF << 52))
        return builder.bitcast(bits, values[0].type)

    return types.float64(types.float64), emit
