"""Run a task inside a JAX program: directly on the CPU, and otherwise through the host."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from .._autodiff.routines import Task
from ._handler import TARGET, key_of, load
from ._handler import register as _registered


def call(task: Task, kind: Any, numbers: Sequence[Any]) -> list[Any]:
    """The numbers have the shape of `kind`, and one type, which the results take.

    An American task has its schedules after them, with one more axis. As uint32 they are the bits
    of doubles, which JAX would otherwise round to float32.
    """
    shapes = [jax.ShapeDtypeStruct(kind.shape, numbers[0].dtype)] * task.results
    if jax.default_backend() == "cpu" and _registered():
        load(task.routine.interface.name)  # now, so that Ctrl-C can stop a compilation
        width = (
            numbers[-1].shape[-1] // (4 if numbers[-1].dtype == np.uint32 else 2)
            if task.american
            else 0
        )
        reals = task.implied, task.column, task.high, False, task.wanted, width
        words = np.append(
            key_of(task.routine.interface), np.array(reals, np.float64).view(np.int64)
        )
        direct = jax.ffi.ffi_call(TARGET, shapes, vmap_method="broadcast_all")
        return list(direct(*numbers[:4], kind, *numbers[4:], words=words))

    def on_host(kind: Any, *numbers: Any) -> list[Any]:
        arrays = [np.array(number, order="C") for number in numbers]
        arrays = [a.view(np.float64) if a.dtype == np.uint32 else a for a in arrays]
        largest = np.finfo(shapes[0].dtype).max
        found = task.run(np.asarray(kind), arrays)
        return [np.clip(values, -largest, largest).astype(shapes[0].dtype) for values in found]

    return list(jax.pure_callback(on_host, shapes, kind, *numbers, vmap_method="broadcast_all"))
