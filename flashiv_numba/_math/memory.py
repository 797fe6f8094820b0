"""Arrays over raw addresses and the stack. Each has a length, which NUMBA_BOUNDSCHECK enforces."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import kernel
from .lanes import DOUBLES, WIDTH, Lanes
from .linkage import external


def _size(element: Any) -> int:
    return element.bitwidth // 8 * (WIDTH if isinstance(element, Lanes) else 1)


def as_array(context: Any, builder: Any, kind: Any, pointer: Any, count: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    size = cgutils.intp_t(_size(kind.dtype))
    layout = {"shape": [count], "strides": [size], "itemsize": size}
    context.populate_array(array, data=pointer, meminfo=None, **layout)
    return array._getvalue()


def _viewer(element: Any) -> Any:
    @intrinsic
    def view(typer: Any, address: Any, count: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer = builder.inttoptr(values[0], context.get_data_type(element).as_pointer())
            return as_array(context, builder, element[::1], pointer, values[1])

        return element[::1](types.int64, types.int64), emit

    return view


reals_at = _viewer(types.float64)
singles_at = _viewer(types.float32)
words_at = _viewer(types.int64)
bytes_at = _viewer(types.uint8)
letters_at = _viewer(types.int32)


@intrinsic
def as_lanes(typer: Any, model: Any, reals: Any) -> Any:
    """The memory of a float64 array, as vectors like `model`. The view does not keep it alive."""
    kind = types.Array(model if isinstance(model, Lanes) else DOUBLES, 1, "C", aligned=False)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(reals)(context, builder, values[1])
        pointer = builder.bitcast(array.data, context.get_data_type(kind.dtype).as_pointer())
        count = builder.udiv(array.nitems, cgutils.intp_t(_size(kind.dtype) // 8))
        return as_array(context, builder, kind, pointer, count)

    return (kind(model, reals), emit) if reals.layout == "C" else None


@intrinsic
def part(typer: Any, array: Any, start: Any, count: Any) -> Any:
    """`array[start : start + count]`, with no clamping of bounds and no count of references."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        if context.enable_boundscheck:
            last = builder.sub(builder.add(values[1], values[2]), cgutils.intp_t(1))
            with builder.if_then(cgutils.is_not_null(builder, values[2])):  # an empty part is fine
                cgutils.do_boundscheck(context, builder, last, whole.nitems)
        return as_array(context, builder, array, builder.gep(whole.data, [values[1]]), values[2])

    return (array(array, types.int64, types.int64), emit) if array.layout == "C" else None


def _allocator(element: Any) -> Any:
    @intrinsic
    def allocate(typer: Any, count: Any) -> Any:
        """An array that lasts until the calling function returns. Never call this in a loop."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            cells = builder.alloca(context.get_data_type(element), values[0])
            cells.align = 64
            return as_array(context, builder, element[::1], cells, values[0])

        return element[::1](types.int64), emit

    return allocate


stack_reals = _allocator(types.float64)
stack_words = _allocator(types.int64)


@intrinsic
def address(typer: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(data, cgutils.intp_t)

    return types.int64(array), emit


_malloc = external("malloc", 1)
release = external("free", 1, types.void)


@kernel
def heap_reals(count: int) -> tuple[Any, int]:
    """An array that starts on a cache line, and the address to `release`."""
    start = _malloc(8 * count + 64)
    if start == 0:
        raise MemoryError
    return reals_at((start + 63) & -64, count), start
