"""The machine code of each pass: `python -m tools.assembly black.implied_vol.auto`."""

import re
import sys
from typing import Any

import numba

from flashiv_numba._batch.codegen import block_address


def compile_block(name: str) -> Any:
    """A function that returns the address of a freshly compiled block, bypassing the cache."""
    return numba.njit(())(lambda: block_address(name))


def passes(compiled: Any) -> list[tuple[str, list[str]]]:
    """Each vector pass in order, with the instructions of its loop."""
    text = compiled.inspect_asm(())
    found = []
    for name, body in re.findall(
        r"^_?flashiv_pass_(\w+)[.\d]*:\n(.*?)\n\.Lfunc_end", text, re.S | re.M
    ):
        loops = re.findall(r"^(\.LBB\w+):\n(.*?\n\tj\w+\t\1)$", body, re.S | re.M)
        lines = "\n".join(loop for _, loop in loops).splitlines()
        found.append((name, [line.strip() for line in lines if re.match(r"\t[a-z]", line)]))
    return found


if __name__ == "__main__":
    for title, instructions in passes(compile_block(sys.argv[1])):
        print(f"{title}:", *instructions, sep="\n    ")
