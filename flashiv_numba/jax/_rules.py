"""Tell JAX where the derivatives of a task are."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from .._autodiff.routines import Task
from .._autodiff.verbs import host_codes, signed_codes
from .._calls.arguments import real_array
from ._calls import call


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _task(task: Task, kind: Any, *numbers: Any) -> list[Any]:
    return call(task, kind, numbers)


def _tangents(task: Task, primals: Any, tangents: Any) -> tuple[list[Any], list[Any]]:
    (kind, *numbers), found = primals, _task(task, *primals)
    needed = [not isinstance(tangent, SymbolicZero) for tangent in tangents[1:]]
    moves = {n: tangent for n, tangent in enumerate(tangents[1:]) if needed[n]}
    if task.part == "value":
        at = found[0] if task.implied else numbers[0]
        gradient = _task(task.gradient(needed), kind, at, *numbers[1:])
        total = sum(gradient[n] * move for n, move in moves.items())
        # A mask in the loss sends NaN back to the row that it hides, and that must stop here.
        return found, [jnp.where(found[0] > 0 if task.implied else found[0] >= 0, total, 0)]
    columns = {n: _task(task.second(n), *primals) for n in moves}
    return found, [sum(columns[n][row] * moves[n] for n in moves) for row in range(len(found))]


_task.defjvp(_tangents, symbolic_zeros=True)


@partial(jax.jit, static_argnums=0)
def _broadcast(task: Task, kind: Any, *numbers: Any) -> Any:
    wanted = jnp.result_type(float, *numbers)
    working = jnp.promote_types(wanted, jnp.float32)
    kind, *same = jnp.broadcast_arrays(
        kind.astype(jnp.uint8), *(x.astype(working) for x in numbers)
    )
    return _task(task, kind, *same)[0].astype(wanted)


def _number(value: Any) -> Any:
    if isinstance(value, list | tuple) and any(
        isinstance(x, jax.Array) for x in jax.tree.leaves(value)
    ):
        value = jnp.asarray(value)
    if not isinstance(value, jax.Array | float):
        return float(value) if isinstance(value, int) else real_array("each argument", value)
    if jnp.iscomplexobj(value):
        raise TypeError("each argument must be real, but one is complex")
    return value


def apply(task: Task, kind: Any, numbers: tuple[Any, ...]) -> Any:
    if not isinstance(kind, jax.Array) or not (
        kind.dtype == bool or isinstance(kind, jax.core.Tracer)
    ):
        kind = host_codes(kind)
    elif kind.dtype != bool:
        kind = signed_codes(kind)
    return _broadcast(task, kind, *map(_number, numbers))
