"""Make the public verbs callable from users' `@njit` functions."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload, register_jitable

from .codegen import block_address, one_row
from .driver import CALL, READ_BYTES, READ_REALS, run_arrays
from .kinds import code_of
from .results import Greeks, SpotGreeks
from .routines import ROUTINES, Methods

Verb = TypeVar("Verb", bound=Callable[..., Any])
_REAL = types.Float | types.Integer


def _constant(name: str, value: Any) -> Any:
    """An option's value, which has to be known at compile time."""
    if isinstance(value, types.Literal):
        return value.literal_value
    if isinstance(value, types.Omitted):
        return value.value
    if isinstance(value, types.Type):
        raise TypingError(f"inside @njit, {name} must be a constant")
    return value


@intrinsic
def _readable(typer: Any, array: Any) -> Any:
    """The array under the driver's one type for it, so that columns can share a tuple."""
    kind = READ_BYTES if array.dtype == types.uint8 else READ_REALS

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, kind, values[0])
        return values[0]

    return kind(kind), emit


def _columns(numbers: Any) -> Any:
    raise NotImplementedError("for compiled code only")


@overload(_columns, strict=False)
def _columns_of(numbers: Any) -> Any:
    if len(numbers) == 0:
        return lambda numbers: ()
    if not isinstance(numbers[0], types.Array):
        return lambda numbers: (_readable(np.full(1, float(numbers[0]))), *_columns(numbers[1:]))
    if numbers[0].dtype == types.float64:
        return lambda numbers: (_readable(numbers[0]), *_columns(numbers[1:]))
    return lambda numbers: (_readable(numbers[0].astype(np.float64)), *_columns(numbers[1:]))


@register_jitable
def _joint_size(rows: int, size: int) -> int:
    if size != rows and size != 1 and rows != 1:
        raise ValueError("the arrays have different lengths")
    return size if rows == 1 else rows


@register_jitable
def _rows(columns: Any, kinds: Any, has_kind: bool) -> int:
    rows = kinds.size if has_kind else 1
    for column in columns:
        rows = _joint_size(rows, column.size)
    return rows


@register_jitable
def _span(array: Any) -> tuple[int, int]:
    first = np.int64(array.ctypes.data)
    last = first + (array.size - 1) * array.strides[0]
    return min(first, last), max(first, last)


@register_jitable
def _clobbers(out: Any, columns: Any) -> bool:
    """Whether writing `out` would change a row that is still to be read."""
    low, high = _span(out)
    found = False
    for column in columns:
        start, end = _span(column)
        same = (start, end) == (low, high) and column.strides[0] == out.strides[0]
        found |= start <= high and low <= end and not same
    return found


def _for_scalars(name: str, want_status: bool) -> Any:
    routine = ROUTINES[name]
    count, pack = len(routine.numbers) + routine.has_kind, _packer(name, want_status)

    def run(numbers: Any, kind: Any, out: Any) -> Any:
        sign = 1.0 if kind else -1.0
        row = one_row(name, (*numbers, sign)[:count])
        return pack(row, row[-1])

    return run


def _packer(name: str, want_status: bool) -> Any:
    if name.endswith("greeks"):
        result = SpotGreeks if name.startswith("bsm") else Greeks
        return register_jitable(lambda outputs, status: result(*outputs))
    if want_status:
        return register_jitable(lambda outputs, status: (outputs[0], status))
    return register_jitable(lambda outputs, status: outputs[0])


def _empties(rows: int, like: Any) -> Any:
    raise NotImplementedError("for compiled code only")


@overload(_empties, strict=False)
def _empties_of(rows: Any, like: Any) -> Any:
    if len(like) == 1:
        return lambda rows, like: (np.empty(rows),)
    return lambda rows, like: (np.empty(rows), *_empties(rows, like[1:]))


def _for_arrays(name: str, want_status: bool, has_out: bool, kind: Any) -> Any:
    routine = ROUTINES[name]
    has_kind, slots, pack = (
        routine.has_kind,
        (0.0,) * len(routine.outputs),
        _packer(name, want_status),
    )
    if isinstance(kind, types.Array):
        codes = register_jitable(lambda kind: kind.astype(np.uint8))
    else:
        codes = register_jitable(lambda kind: np.full(int(has_kind), kind, np.uint8))

    @register_jitable
    def fill(columns: Any, kinds: Any, outputs: Any) -> Any:
        status = np.empty(outputs[0].size if want_status else 0, np.uint8)
        run_arrays(block_address(name), columns, _readable(kinds), outputs, status, np.empty(0))
        return status

    def allocating(numbers: Any, kind: Any, out: Any) -> Any:
        columns, kinds = _columns(numbers), codes(kind)
        outputs = _empties(_rows(columns, kinds, has_kind), slots)
        return pack(outputs, fill(columns, kinds, outputs))

    def writing(numbers: Any, kind: Any, out: Any) -> Any:
        columns, kinds = _columns(numbers), codes(kind)
        if out.size != _rows(columns, kinds, has_kind):
            raise ValueError("out must have the length of the inputs")
        detour = _clobbers(out, columns)
        target = np.empty(out.size) if detour else out
        status = fill(columns, kinds, (target,))
        if detour:
            for row in range(out.size):
                out[row] = target[row]
        return pack((out,), status)

    return writing if has_out else allocating


def _is_array(name: str, kind: Any, element: Any, meaning: str) -> bool:
    if isinstance(kind, types.Array) and kind.ndim == 1 and isinstance(kind.dtype, element):
        return True
    if isinstance(kind, types.Type) and not isinstance(kind, element | types.Omitted):
        raise TypingError(f"inside @njit, {name} must be {meaning} or a 1-D array of them")
    return False


@cache
def _body(name: str, batched: bool, want_status: bool, has_out: bool, kind: Any) -> Any:
    arrays = batched or has_out
    body = (
        _for_arrays(name, want_status, has_out, kind) if arrays else _for_scalars(name, want_status)
    )
    return register_jitable(body)


def _specialise(verb: str, given: dict[str, Any]) -> tuple[Any, str]:
    """The compiled body for these argument types, and the source of the arguments to it."""
    try:
        routine = (
            Methods(verb)[_constant("method", given["method"])]
            if "method" in given
            else ROUTINES[verb]
        )
        kind = given.get("kind", types.boolean)
        flag = "kind" if "kind" in given else "True"
        if isinstance(kind, types.StringLiteral):
            kind, flag = types.boolean, str(code_of(kind.literal_value) == CALL)
    except ValueError as error:
        raise TypingError(str(error)) from None
    if _constant("on_error", given.get("on_error", "ignore")) not in ("warn", "ignore"):
        raise TypingError("inside @njit, unsolvable rows give NaN: use return_status, not on_error")
    shapes = [_is_array(name, given[name], _REAL, "a real number") for name in routine.numbers]
    shapes.append(_is_array("kind", kind, types.Boolean, "a boolean (True for a call)"))
    out: Any = given.get("out")
    has_out = not (out is None or isinstance(out, types.NoneType | types.Omitted))
    if has_out and not (
        _is_array("out", out, types.Float, "a float64")
        and out.dtype == types.float64
        and out.mutable
    ):
        raise TypingError("inside @njit, out must be a writable 1-D float64 array")
    want_status = bool(_constant("return_status", given.get("return_status", False)))
    body = _body(routine.name, any(shapes), want_status, has_out, types.unliteral(kind))
    return body, f"({', '.join(routine.numbers)}), {flag}, {'out' if has_out else None}"


def jittable(verb: str) -> Callable[[Verb], Verb]:
    """Register a public function with Numba, and return it unchanged."""

    def register(function: Verb) -> Verb:
        # Numba wants an implementation with the very same parameters, and none keyword-only.
        parameters = [
            inspect.Parameter(p.name, p.POSITIONAL_OR_KEYWORD, default=p.default)
            for p in inspect.signature(function).parameters.values()
        ]
        signature = inspect.Signature(parameters)

        def choose(*arguments: Any, **keywords: Any) -> Any:
            bound = signature.bind(*arguments, **keywords)
            bound.apply_defaults()
            body, passed = _specialise(verb, dict(bound.arguments))
            return eval(f"lambda {str(signature)[1:-1]}: body({passed})", {"body": body})

        choose.__signature__ = signature  # type: ignore[attr-defined]
        overload(function, prefer_literal=True)(choose)
        return function

    return register
