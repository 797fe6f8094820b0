"""The body of a public verb inside a user's `@njit` function, written for the types of one call."""

import inspect
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic

from .._calls.dividends import ON_FUTURE, is_high
from .._calls.entry import Methods
from .._calls.kinds import code_of
from .._calls.results import Greeks, SpotGreeks
from .._math.jit import unique
from .._models import PIPELINES
from .._runtime.interfaces import Interface
from .._runtime.layout import CALL
from . import compiled_arrays, compiled_dividends
from .codegen import block_locator, row_form


@intrinsic
def _keep(typer: Any, arrays: Any) -> Any:
    """Numba frees an array after its last use, and an address does not count as one."""
    return types.none(arrays), lambda context, *rest: context.get_dummy_value()


def constant(name: str, value: Any) -> Any:
    """An option's value, which has to be known at compile time."""
    if isinstance(value, types.Literal):
        return value.literal_value
    if isinstance(value, types.Omitted):
        return value.value
    if isinstance(value, types.Type):
        raise TypingError(f"inside @njit, {name} must be a constant")
    return value


def is_absent(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


def _is_array(name: str, kind: Any, element: Any, meaning: str) -> bool:
    if isinstance(kind, types.Array) and kind.ndim == 1 and isinstance(kind.dtype, element):
        return True
    if isinstance(kind, types.Type) and not isinstance(kind, element | types.Omitted):
        raise TypingError(f"inside @njit, {name} must be {meaning} or a 1-D array of them")
    return False


def _input(name: str, kind: Any) -> tuple[str | None, str]:
    """Expressions for one input: as a float if it is a scalar, and as an array for the driver."""
    if name != "kind":
        if not _is_array(name, kind, types.Float | types.Integer, "a real number"):
            return f"np.float64({name})", f"np.full(1, np.float64({name}))"
        return None, name if kind.dtype == types.float64 else f"{name}.astype(np.float64)"
    if isinstance(kind, types.StringLiteral):
        name = str(code_of(constant(name, kind)) == CALL)
    elif _is_array(name, kind, types.Boolean, "a boolean (True for a call)"):
        return None, name
    return f"(1.0 if {name} else -1.0)", f"np.full(1, {name})"


def _market(given: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The lines that make an American call's `settings` and `schedule`, and the types they set."""
    high, dividends = is_high(constant("precision", given["precision"])), given["dividends"]
    if future := bool(constant("future", given["future"])):
        if not is_absent(dividends):
            raise TypingError(ON_FUTURE)
        lines = ["if np.any(np.asarray(dividend_yield) != 0): raise ValueError(ON_FUTURE)"]
        lines += [f"settings, schedule = np.array([{float(high)}, 1.0, 0.0, 0.0]), 0.0"]
        return lines, {"schedule": types.float64, "future": future}
    if is_absent(dividends):
        lines = [f"settings, schedule = np.array([{float(high)}, 0.0, 0.0, 0.0]), 0.0"]
        return lines, {"schedule": types.float64, "future": future}
    if isinstance(dividends, types.DictType):
        parts = "np.array(list(dividends.keys())), np.array(list(dividends.values()))"
    elif isinstance(dividends, types.BaseTuple) and len(dividends) == 2:
        parts = "np.asarray(dividends[0]), np.asarray(dividends[1])"
    else:
        raise TypingError("inside @njit, dividends must be a dict or a tuple of two arrays")
    axes = max(getattr(part, "ndim", 1) for part in getattr(dividends, "types", [None]))
    if axes > 2:
        raise TypingError("inside @njit, dividends has one or two dimensions")
    lines = [f"settings, count = pack({high}, {parts})"]
    lines += ["schedule = np.arange(float(count))" if axes == 2 else "schedule = 0.0"]
    return lines, {"schedule": types.float64[::1] if axes == 2 else types.float64, "future": future}


def _body(interface: Interface, given: dict[str, Any]) -> list[str]:
    if constant("on_error", given.get("on_error", "ignore")) not in ("warn", "ignore"):
        raise TypingError("inside @njit, unsolvable rows give NaN: use return_status, not on_error")
    out: Any = given.get("out")
    if not is_absent(out) and not (
        _is_array("out", out, types.Float, "a float64")
        and out.dtype == types.float64
        and out.mutable
    ):
        raise TypingError("inside @njit, out must be a writable 1-D float64 array")
    with_status = bool(constant("return_status", given.get("return_status", False)))
    start: list[str] = []
    settings, columns = "results[0]", interface.inputs
    if not interface.by_row:
        (start, kinds), settings = _market(given), "settings"
        given = given | kinds
        columns = tuple("rate" if n == "dividend_yield" and kinds["future"] else n for n in columns)
    scalars, arrays = zip(*(_input(name, given[name]) for name in columns), strict=True)
    count, alone = len(interface.outputs), all(scalars) and is_absent(out)
    results = [f"results[{n}]" for n in range(count + with_status)]
    if alone and interface.by_row:
        lines = [f"results = row(({', '.join(scalars)}))"]
    else:
        outputs = ["np.empty(rows)"] * count if is_absent(out) else ["out"]
        inputs = ", ".join(f"operand(inputs[{n}])" for n in range(len(arrays)))
        operands = ", ".join(f"operand({result})" for result in results)
        lines = [
            f"inputs = {', '.join(arrays)}",
            f"rows = length(({inputs}))",
            f"results = {', '.join(outputs)}, np.empty(rows * {int(with_status)}, np.uint8)",
            f"plan = block(), {str(interface.plan(with_status))[1:-1]}",
            f"run(plan, ({inputs}, {operands}), rows, {settings})",
            "keep(inputs)",
        ]
        if alone:
            results = [f"{r}[0]" if n < count else f"int({r}[0])" for n, r in enumerate(results)]
    pack = "" if count == 1 else "SpotGreeks" if "rho" in interface.outputs else "Greeks"
    return [*start, *lines, f"return {pack}({', '.join(results)})"]


def implementation(verb: str, signature: inspect.Signature, arguments: Any, keywords: Any) -> Any:
    bound = signature.bind(*arguments, **keywords)
    bound.apply_defaults()
    given, name = dict(bound.arguments), verb
    try:
        if "method" in given:
            name = Methods(verb)[constant("method", given["method"])].name
        lines = _body(PIPELINES[name].interface, given)
    except ValueError as error:
        raise TypingError(str(error)) from None
    names = vars(compiled_arrays) | {"np": np, "keep": _keep, "pack": compiled_dividends.pack}
    names |= {"row": row_form(PIPELINES[name]), "block": block_locator(PIPELINES[name])}
    names |= {"Greeks": Greeks, "SpotGreeks": SpotGreeks, "ON_FUTURE": ON_FUTURE}
    exec("\n    ".join([f"def body{signature}:", *lines]), names)
    return unique(names["body"], name, lines)
