"""Polynomials with constant coefficients, by ascending power, in either precision.

They are unrolled here because LLVM may decline to, and the loop around them then stays scalar.
Horner's rule is one long chain of latency, so it takes only the first few terms, which set the
rounding error. The rest split into even and odd halves, which run side by side.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from .jit import kernel
from .lanes import call_llvm

_LEADING = 3
_LONGEST_CHAIN = 6


def _unpacked(context: Any, builder: Any, values: Any, kind: Any, to: Any) -> list[Any]:
    terms = [builder.extract_value(values, n) for n in range(len(kind))]
    return [context.cast(builder, term, kind.dtype, to) for term in terms]


def _value(builder: Any, x: Any, terms: list[Any], leading: int) -> Any:
    if len(terms) == 1:
        return terms[0]
    if leading or len(terms) <= _LONGEST_CHAIN:
        rest = _value(builder, x, terms[1:], max(leading - 1, 0))
        return call_llvm(builder, "fma", rest, x, terms[0])
    square = builder.fmul(x, x)
    even, odd = (_value(builder, square, terms[n::2], 0) for n in (0, 1))
    return call_llvm(builder, "fma", odd, x, even)


def _secant(builder: Any, x1: Any, x2: Any, terms: list[Any], leading: int) -> tuple[Any, Any]:
    if len(terms) == 2:
        return builder.fma(terms[1], x2, terms[0]), terms[1]
    if leading or len(terms) <= 2 * _LONGEST_CHAIN:
        value, slope = _secant(builder, x1, x2, terms[1:], max(leading - 1, 0))
        return builder.fma(value, x2, terms[0]), builder.fma(slope, x1, value)
    squares = builder.fmul(x1, x1), builder.fmul(x2, x2)
    (even, even_slope), (odd, odd_slope) = (
        _secant(builder, *squares, terms[n::2], 0) for n in (0, 1)
    )
    slope = builder.fma(builder.fma(odd_slope, x1, even_slope), builder.fadd(x1, x2), odd)
    return builder.fma(odd, x2, even), slope


@intrinsic
def polynomial(typer: Any, x: Any, coefficients: Any) -> Any:
    """P(x)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = _unpacked(context, builder, values[1], coefficients, x)
        return _value(builder, values[0], terms, _LEADING if len(terms) > 12 else 1)

    return x(x, coefficients), emit


@kernel
def rational(x: float, pair: tuple[tuple[float, ...], ...]) -> float:
    """P(x)/Q(x)."""
    return polynomial(x, pair[0]) / polynomial(x, pair[1])


@intrinsic
def secant(typer: Any, x1: Any, x2: Any, coefficients: Any) -> Any:
    """P(x2), and the divided difference (P(x2) - P(x1))/(x2 - x1) with no subtraction."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = _unpacked(context, builder, values[2], coefficients, x1)
        pair = _secant(builder, values[0], values[1], terms, _LEADING + 1)
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(x1, 2)(x1, x1, coefficients), emit
