"""C's `frexp` and `ldexp`, and the mode of the processor's arithmetic.

Numba's own two would tie the code to its helper library.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._runtime import machine
from .linkage import WORD

_REAL, _INT = ir.DoubleType(), ir.IntType(32)
_FAMILY = machine.system().partition("-")[0]
# The bits that flush subnormal numbers to zero: FTZ and DAZ in MXCSR, and FZ in FPCR.
FLUSHING = {"x86_64": 0x8040, "aarch64": 1 << 24}.get(_FAMILY, 0)


def _call(builder: Any, name: str, gives: Any, *values: Any) -> Any:
    kind = ir.FunctionType(gives, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@intrinsic
def frexp(typer: Any, x: Any) -> Any:
    """For a finite x."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        exponent = cgutils.alloca_once_value(builder, _INT(0))
        mantissa = _call(builder, "frexp", _REAL, values[0], exponent)
        parts = mantissa, builder.sext(builder.load(exponent), WORD)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.Tuple([types.float64, types.int64])(types.float64), emit


@intrinsic
def ldexp(typer: Any, x: Any, k: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "ldexp", _REAL, values[0], builder.trunc(values[1], _INT))

    return types.float64(types.float64, types.int64), emit


@intrinsic
def mode(typer: Any) -> Any:
    """This thread's floating-point control word."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _FAMILY != "x86_64":
            return _call(builder, "llvm.aarch64.get.fpcr", WORD) if FLUSHING else WORD(0)
        cell = cgutils.alloca_once(builder, _INT)
        place = builder.bitcast(cell, cgutils.voidptr_t)
        _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), place)
        return builder.zext(builder.load(cell), WORD)

    return types.int64(), emit


@intrinsic
def set_mode(typer: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _FAMILY == "x86_64":
            cell = cgutils.alloca_once_value(builder, builder.trunc(values[0], _INT))
            place = builder.bitcast(cell, cgutils.voidptr_t)
            _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place)
        elif FLUSHING:
            _call(builder, "llvm.aarch64.set.fpcr", ir.VoidType(), values[0])
        return context.get_dummy_value()

    return types.none(types.int64), emit
