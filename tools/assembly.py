"""The machine code of each pass: `python -m tools.assembly black.implied_vol.auto [arm]`."""

import re
import sys
from typing import Any
from unittest import mock

import numba
from llvmlite import binding

from flashiv_numba._engine.codegen import block_locator
from flashiv_numba._models import PIPELINES

_ARM = "aarch64-unknown-linux-gnu"


def compile_block(name: str) -> Any:
    """A function that returns the address of a freshly compiled block, bypassing the cache."""
    locate = block_locator(PIPELINES[name])
    return numba.njit(())(lambda: locate())


def for_arm(name: str) -> str:
    """The block's assembly for aarch64, from code that this machine has not yet vectorised."""
    with mock.patch.object(numba.config, "LOOP_VECTORIZE", 0):
        module = binding.parse_assembly(compile_block(name).inspect_llvm(()))
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple(_ARM).create_target_machine("neoverse-n1")
    module.triple, module.data_layout = _ARM, str(machine.target_data)
    builder = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    return machine.emit_assembly(module)


def loops(assembly: str) -> list[tuple[str, list[str]]]:
    """Each vector pass in order, with the instructions of its loop."""
    found = []
    for name, body in re.findall(
        r"^_?flashiv_pass_(\w+)[.\d]*:\n(.*?)\n\.Lfunc_end", assembly, re.S | re.M
    ):
        bodies = re.findall(r"^(\.LBB\w+):\n(.*?\n\t(?:j|b\.)\w+\t\1)$", body, re.S | re.M)
        lines = "\n".join(loop for _, loop in bodies).splitlines()
        found.append((name, [line.strip() for line in lines if re.match(r"\t[a-z]", line)]))
    return found


def functions(assembly: str) -> dict[str, str]:
    """The text of each function, by its symbol."""
    return dict(re.findall(r"^(\w+):\n(.*?)\n\.Lfunc_end", assembly, re.S | re.M))


def passes(compiled: Any) -> list[tuple[str, list[str]]]:
    return loops(compiled.inspect_asm(()))


if __name__ == "__main__":
    pipeline = sys.argv[1]
    listed = loops(for_arm(pipeline)) if sys.argv[2:] else passes(compile_block(pipeline))
    for title, instructions in listed:
        print(f"{title}:", *instructions, sep="\n    ")
