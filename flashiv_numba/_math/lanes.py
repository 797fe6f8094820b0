"""A Numba type for one vector of numbers, with a row in each lane.

LLVM vectorises only an innermost loop. A kernel that has loops of its own is written on `Lanes`
instead. Operators and the functions of `primitives.py` take them, and spread a scalar over them.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from .._runtime import machine

# As many as one register holds in single precision. No result depends on it.
WIDTH = 16 if machine.level() == machine.AVX512 else 8
Vector = Any  # in annotations: `Lanes` of either precision


class Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element, self.bitwidth = element, getattr(element, "bitwidth", 1)
        super().__init__(f"{element}x{WIDTH}")

    def can_convert_from(self, typer: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) and self != MASK else None


SINGLES, DOUBLES, MASK = map(Lanes, (types.float32, types.float64, types.boolean))


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def common(*kinds: Any) -> Any:
    """The type in which they meet: lanes if any has them, and the lower precision."""
    order = SINGLES, DOUBLES, types.float32
    otherwise = DOUBLES if MASK in kinds else types.float64
    return next((kind for kind in order if kind in kinds), otherwise)


def shaped(element: Any, model: Any) -> Any:
    """An LLVM type, as a vector if the value `model` is one."""
    return ir.VectorType(element, WIDTH) if isinstance(model.type, ir.VectorType) else element


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's floating-point intrinsics, on scalars or vectors."""
    kind = values[0].type
    vector = isinstance(kind, ir.VectorType)
    suffix = f"v{WIDTH}{kind.element.intrinsic_name}" if vector else kind.intrinsic_name
    takes = ir.FunctionType(kind, [kind] * len(values))
    function = cgutils.get_or_insert_function(builder.module, takes, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


@lower_cast(types.Number, Lanes)
@lower_cast(types.IntegerLiteral, Lanes)
def _spread(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, target.element)
    empty, index = context.get_value_type(target)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, value, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, WIDTH)(None))


@lower_cast(Lanes, Lanes)
def _convert(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    kind = context.get_value_type(target)
    if source == MASK:
        return builder.uitofp(value, kind)
    return (builder.fpext if target == DOUBLES else builder.fptrunc)(value, kind)


def _define(
    function: Any, count: int, emit: Any, logical: bool = False, test: bool = False
) -> None:
    def meeting(*kinds: Any) -> Any:
        if logical:
            return MASK if all(kind == MASK for kind in kinds) else None
        numbers = all(
            isinstance(kind, types.Number) or kind in (SINGLES, DOUBLES) for kind in kinds
        )
        return common(*kinds) if numbers and any(isinstance(k, Lanes) for k in kinds) else None

    def binary(a: Any, b: Any) -> Any:
        return meeting(a, b) and (MASK if test else meeting(a, b))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = meeting(*signature.args), zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, kind) for pair in pairs))

    type_callable(function)(lambda context: binary if count == 2 else lambda a: meeting(a))
    mixed = (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)
    for kinds in mixed if count == 2 else [(Lanes,)]:
        lower_builtin(function, *kinds)(lower)


def _define_operators() -> None:
    build = ir.IRBuilder
    arithmetic = {"add": build.fadd, "sub": build.fsub, "mul": build.fmul, "truediv": build.fdiv}
    for name, emit in (arithmetic | {"and": build.and_, "or": build.or_}).items():
        for spelling in f"__{name}__", f"__i{name}__":
            _define(getattr(operator, spelling), 2, emit, logical=name not in arithmetic)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        compare = getattr(operator, name)
        _define(compare, 2, lambda b, x, y, sign=sign: b.fcmp_ordered(sign, x, y), test=True)
    _define(operator.invert, 1, build.not_, logical=True)
    _define(operator.neg, 1, build.fneg)
    _define(abs, 1, lambda builder, x: call_llvm(builder, "fabs", x))
    _define(math.sqrt, 1, lambda builder, x: call_llvm(builder, "sqrt", x))
    _define(math.floor, 1, lambda builder, x: call_llvm(builder, "floor", x))


_define_operators()


@intrinsic
def any_lane(typer: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))

    return types.boolean(MASK), emit


@intrinsic
def singles(typer: Any, value: Any) -> Any:
    return SINGLES(SINGLES), lambda context, builder, signature, values: values[0]


@intrinsic
def doubles(typer: Any, value: Any) -> Any:
    return DOUBLES(DOUBLES), lambda context, builder, signature, values: values[0]


def by_precision(single: Any, double: Any) -> Any:
    """A function of one vector, which is one kernel or the other."""

    def choose(typer: Any, x: Any) -> Any:
        chosen = single if x == SINGLES else double
        chosen.compile((x,))
        compiled = chosen.overloads[(x,)]

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([compiled.library])
            return context.call_internal(builder, compiled.fndesc, compiled.signature, values)

        return x(x), emit

    return intrinsic(choose)
