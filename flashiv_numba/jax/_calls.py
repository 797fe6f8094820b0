"""Run a task inside a JAX program: directly on the CPU, and otherwise through the host."""

import ctypes
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._autodiff.routines import Task
from .._engine.driver import plan_of
from ._handler import MAJOR, NEWEST_MINOR, handler_address

_TARGET = "flashiv_numba"


@cache
def _registered() -> bool:
    """False if this XLA speaks another version of the interface."""
    try:
        header = Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h").read_text()
        major, minor = map(int, re.findall(r"#define XLA_FFI_API_M(?:AJ|IN)OR (\d+)", header))
    except (OSError, ValueError):
        return False
    if major == MAJOR:
        handler = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(
            handler_address(min(minor, NEWEST_MINOR))
        )
        jax.ffi.register_ffi_target(_TARGET, jax.ffi.pycapsule(handler), platform="cpu")
    return major == MAJOR


def call(task: Task, kind: Any, numbers: Sequence[Any]) -> list[Any]:
    """All the arrays have one shape, and the numbers one type, which the results take."""
    shapes = [jax.ShapeDtypeStruct(kind.shape, numbers[0].dtype)] * task.results
    if jax.default_backend() == "cpu" and _registered():
        plan = np.array([task.routine.block, *plan_of(task.routine.pipeline, False)], np.int64)
        words = np.append(plan, np.array([*task.constants, *task.settings], float).view(np.int64))
        direct = jax.ffi.ffi_call(_TARGET, shapes, vmap_method="broadcast_all")
        return list(direct(*numbers[:4], kind, *numbers[4:], words=words))

    def on_host(kind: Any, *numbers: Any) -> list[Any]:
        found = task.run(np.asarray(kind), [np.asarray(number) for number in numbers])
        largest = np.finfo(shapes[0].dtype).max
        return [np.clip(values, -largest, largest).astype(shapes[0].dtype) for values in found]

    return list(jax.pure_callback(on_host, shapes, kind, *numbers, vmap_method="broadcast_all"))
