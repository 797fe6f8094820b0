"""The level of the instruction set that code is compiled for, and is stored under."""

import os
import sys
from functools import cache
from typing import Any

# Each x86-64 level needs these, and those of the levels before it.
_NEEDS = {
    "x86-64": "",
    "x86-64-v2": "cx16 sahf popcnt sse3 sse4.1 sse4.2 ssse3",
    "x86-64-v3": "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave",
    "x86-64-v4": "avx512f avx512bw avx512cd avx512dq avx512vl",
}
AVX2, AVX512 = list(_NEEDS)[2:]
BUILDING_FOR: list[str] = []  # a level to compile for in place of this machine's, never to be run


def llvm() -> Any:
    from llvmlite import binding

    return binding


@cache
def triple() -> str:
    return str(llvm().get_process_triple())


def system() -> str:
    """The processor's family and the operating system, whatever their versions."""
    return f"{triple().partition('-')[0].replace('arm64', 'aarch64')}-{sys.platform}"


def _features() -> set[str]:
    """The processor's, less those that Numba's settings turn off."""
    try:
        found = {name for name, has in llvm().get_host_cpu_features().items() if has}
    except RuntimeError:
        return set()
    allowed = os.environ.get("NUMBA_CPU_FEATURES")
    if allowed is None and os.environ.get("NUMBA_CPU_NAME") == "generic":
        allowed = ""
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        found.discard("avx")
    return found if allowed is None else {f for f in found if f"+{f}" in allowed.split(",")}


@cache
def own_level() -> str:
    """The highest that this processor can run. Beyond x86 there is one, with NEON on ARM."""
    if not system().startswith("x86_64"):
        return "generic"
    features, best = _features(), ""
    for name, needs in _NEEDS.items():
        if not features.issuperset(needs.split()):
            break
        best = name
    return best


def level() -> str:
    return BUILDING_FOR[0] if BUILDING_FOR else own_level()


def target() -> Any:
    """LLVM's target machine, with the relocations that its loader handles."""
    llvm().initialize_native_target()
    llvm().initialize_native_asmprinter()
    family = system().partition("-")[0]
    reloc = "static" if family == "x86_64" else "pic" if "powerpc" in family else "default"
    return (
        llvm()
        .Target.from_triple(triple())
        .create_target_machine(cpu=level(), opt=3, reloc=reloc, codemodel="jitdefault", jit=True)
    )
