"""Raw addresses, which let one compiled driver serve every pipeline and every array layout."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .codegen import BLOCK_FUNCTION


def _pointer_to(element: Any) -> Any:
    pointer = types.CPointer(element)

    @intrinsic
    def at(typer: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(pointer))

        return pointer(types.int64), emit

    return at


reals_at = _pointer_to(types.float64)
words_at = _pointer_to(types.int64)
bytes_at = _pointer_to(types.uint8)
letters_at = _pointer_to(types.int32)


@intrinsic(prefer_literal=True)
def stack_words(typer: Any, count: Any) -> Any:
    """The address of `count` 64-bit cells that last until the calling function returns."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            cells = builder.alloca(cgutils.intp_t, count.literal_value)
        cells.align = 64
        return builder.ptrtoint(cells, cgutils.intp_t)

    return types.int64(count), emit


@intrinsic
def call_block(typer: Any, block: Any, addresses: Any, rows: Any) -> Any:
    """Call a function that `codegen.block_address` gave."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], BLOCK_FUNCTION.as_pointer())
        builder.call(function, [builder.inttoptr(values[1], BLOCK_FUNCTION.args[0]), values[2]])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), emit
