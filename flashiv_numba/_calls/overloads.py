"""Make the public verbs callable from users' `@njit` functions, by writing a body for each call."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload

from .._engine.codegen import block_locator, row_form
from .._engine.driver import CALL, plan_of
from .._engine.pipeline import Pipeline
from .._math.jit import unique
from .._models import PIPELINES
from . import compiled_arrays
from .entry import Methods
from .kinds import code_of
from .results import Greeks, SpotGreeks

Verb = TypeVar("Verb", bound=Callable[..., Any])
# From the types of a call: an expression for its settings, and the names that it uses.
SettingsWriter = Callable[[dict[str, Any]], tuple[str, dict[str, Any]]]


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


def _body(pipeline: Pipeline, given: dict[str, Any], settings: str) -> list[str]:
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
    scalars, arrays = zip(*(_input(name, given[name]) for name in pipeline.inputs), strict=True)
    count, alone = len(pipeline.outputs), all(scalars) and is_absent(out)
    results = [f"results[{n}]" for n in range(count + with_status)]
    if alone and pipeline.by_row:
        lines = [f"results = row(({', '.join(scalars)}))"]
    else:
        outputs = ["np.empty(rows)"] * count if is_absent(out) else ["out"]
        inputs = ", ".join(f"operand(inputs[{n}])" for n in range(len(arrays)))
        operands = ", ".join(f"operand({result})" for result in results)
        lines = [
            f"inputs = {', '.join(arrays)}",
            f"rows = length(({inputs}))",
            f"results = {', '.join(outputs)}, np.empty(rows * {int(with_status)}, np.uint8)",
            f"plan = block(), {str(plan_of(pipeline, with_status))[1:-1]}",
            f"run(plan, ({inputs}, {operands}), rows, {settings})",
            "keep(inputs)",
        ]
        if alone:
            results = [f"{r}[0]" if n < count else f"int({r}[0])" for n, r in enumerate(results)]
    pack = "" if count == 1 else "SpotGreeks" if "rho" in pipeline.outputs else "Greeks"
    return [*lines, f"return {pack}({', '.join(results)})"]


def jittable(verb: str, settings: SettingsWriter | None = None) -> Callable[[Verb], Verb]:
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
            given, name = dict(bound.arguments), verb
            try:
                if "method" in given:
                    name = Methods(verb)[constant("method", given["method"])].name
                source, names = settings(given) if settings else ("results[0]", {})
                lines = _body(PIPELINES[name], given, source)
            except ValueError as error:
                raise TypingError(str(error)) from None
            names |= vars(compiled_arrays) | {"np": np, "keep": _keep}
            names |= {"row": row_form(PIPELINES[name]), "block": block_locator(PIPELINES[name])}
            names |= {"Greeks": Greeks, "SpotGreeks": SpotGreeks}
            exec("\n    ".join([f"def body{signature}:", *lines]), names)
            return unique(names["body"], name, lines)

        choose.__signature__ = signature  # type: ignore[attr-defined]
        overload(function, prefer_literal=True)(choose)
        return function

    return register
