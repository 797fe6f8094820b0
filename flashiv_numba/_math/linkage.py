"""Calls by address, so that NumPy, Python and separately cached kernels can reach each other.

Every such function takes and returns 64-bit words. An exception inside one makes it return FAILED.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._runtime.layout import FAILED

WORD = ir.IntType(64)


def define(module: Any, name: str, takes: list[Any]) -> tuple[Any, Any]:
    """A function that no other module can see, and a builder for its body."""
    function = ir.Function(module, ir.FunctionType(WORD, takes), module.get_unique_name(name))
    function.linkage = "internal"
    function.attributes.add("noinline")
    # LLVM holds AVX-512 machines to 256 bits unless asked. llvmlite has no call for this one.
    set.add(function.attributes, '"prefer-vector-width"="512"')
    return function, ir.IRBuilder(function.append_basic_block("entry"))


def compiled_for(subroutine: Any, takes: tuple[Any, ...]) -> Any:
    subroutine.compile(takes)
    return subroutine.overloads[takes]


def emit_call(context: Any, builder: Any, compiled: Any, arguments: Any) -> tuple[Any, Any]:
    """Numba's status of the call, and its result."""
    context.add_linking_libs([compiled.library])
    return context.call_internal_no_propagate(
        builder, compiled.fndesc, compiled.signature, arguments
    )


def emit_checked_call(context: Any, builder: Any, subroutine: Any, words: Any) -> Any:
    """Call on words, from a function that returns one."""
    compiled = compiled_for(subroutine, (types.int64,) * len(words))
    status, result = emit_call(context, builder, compiled, words)
    with builder.if_then(status.is_error, likely=False):
        builder.ret(WORD(FAILED))
    return result if result.type == WORD else WORD(0)


def locator(emit_function: Any) -> Any:
    """An intrinsic that emits a function into its caller's code, and gives its address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(emit_function(context, builder.module), WORD)

    return intrinsic(lambda typer: (types.int64(), emit))


def in_c(subroutine: Any) -> Any:
    """What defines the subroutine in a module, under the C calling convention."""

    def emit(context: Any, module: Any) -> Any:
        count = subroutine.py_func.__code__.co_argcount
        function, builder = define(module, "flashiv_c", [WORD] * count)
        builder.ret(emit_checked_call(context, builder, subroutine, function.args))
        return function

    return emit


def emit_call_at(builder: Any, place: Any, words: list[Any]) -> Any:
    kind = ir.FunctionType(WORD, [WORD] * len(words)).as_pointer()
    return builder.call(builder.inttoptr(place, kind), words)


@intrinsic
def call_at(typer: Any, function: Any, words: Any) -> Any:
    """Call the function at an address on a tuple of words."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_call_at(builder, values[0], cgutils.unpack_tuple(builder, values[1]))

    return types.int64(types.int64, types.UniTuple(types.int64, len(words))), emit


def external(name: str, words: int, gives: Any = types.int64) -> Any:
    """A function of C or of Python's C API."""
    return types.ExternalFunction(name, gives(*[types.int64] * words))
