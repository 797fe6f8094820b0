"""Build a platform wheel that carries the compiled kernels: `python -m tools.wheel [FOLDER]`.

The kernels are the cache's own files, in one more folder to look in. On x86-64 they are for AVX2
and for AVX-512, and elsewhere for this machine.
"""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from flashiv_numba._runtime import cache, code, machine, threads
from flashiv_numba._runtime.interfaces import INTERFACES, default_units

ROOT = Path(__file__).parents[1]


def prebuild(level: str, folder: Path) -> None:
    """Compile and store, and never load: this processor may be unable to run the level."""
    machine.BUILDING_FOR.append(level)
    from flashiv_numba._engine import build

    gradients = [f"{name}.block" for name in INTERFACES if ".derivatives." in name]
    names = [*default_units(), *gradients, "xla", threads.shared_name()]
    for name in names:
        unit = build.unit(name)
        cache.write(name, unit, folder)
        names += [part for part in code.parts_of(unit) if part not in names]


def main(target: Path) -> Path:
    levels = (machine.AVX2, machine.AVX512) if "x86_64" in machine.system() else (machine.level(),)
    with tempfile.TemporaryDirectory() as scratch:
        tree, ignore = Path(scratch), shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "flashiv_numba", tree / "flashiv_numba", ignore=ignore)
        for name in "pyproject.toml", "README.md":
            shutil.copy(ROOT / name, tree)
        folder = tree / cache.PREBUILT.relative_to(ROOT)
        command = [sys.executable, "-m", "tools.wheel", folder]
        builders = [subprocess.Popen([*command, level], cwd=ROOT) for level in levels]
        if any([builder.wait() for builder in builders]):  # noqa: C419
            raise SystemExit("a kernel did not compile")
        subprocess.run(
            [sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=tree, check=True
        )
        (plain,) = (tree / "dist").glob("*.whl")
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        tag = [sys.executable, "-m", "wheel", "tags", "--remove", "--platform-tag", platform, plain]
        subprocess.run(tag, check=True)
        (tagged,) = (tree / "dist").glob("*.whl")
        target.mkdir(parents=True, exist_ok=True)
        return Path(shutil.copy(tagged, target))


if __name__ == "__main__":
    if sys.argv[2:]:
        prebuild(sys.argv[2], Path(sys.argv[1]))
    else:
        print(f"wrote {main(Path(*sys.argv[1:] or ['dist']))}")
