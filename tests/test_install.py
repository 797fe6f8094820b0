import subprocess
import sys
from pathlib import Path

import pytest

from datasets import american_chain, example

ROOT = Path(__file__).parents[1]
PROGRAM = f"""
import pathlib, flashiv_numba
from flashiv_numba import chains
solved = chains.solve(chains.imply_forwards(chains.read({str(example.PATH)!r})))
package = pathlib.Path(flashiv_numba.__file__).parent
print(package.parent.name, (package / "py.typed").exists())
print(solved.filter(strike=502.0, kind="call")["iv"][0])
early = chains.solve(chains.imply_forwards(chains.read("american.csv")))
print(early["exercise"][0], early.filter(strike=100.0, kind="put")["iv"][-1])
"""


def pip(*arguments):
    offline = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    subprocess.run([sys.executable, "-m", "pip", *arguments, *offline], check=True)


@pytest.mark.heavy
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_inverts_both_styles(route, python, tmp_path):
    if route == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        (source,) = tmp_path.glob("flashiv_numba-*-py3-none-any.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    pip("install", source, "--target", tmp_path / "site")
    american_chain.quoted(american_chain.chain()).write_csv(tmp_path / "american.csv")
    folder, typed, vol, style, early = python(PROGRAM, path=tmp_path / "site").split()
    assert (folder, typed) == ("site", "True")
    assert (tmp_path / "site" / "bin" / "flashiv").exists()
    truth = example.chain().filter(strike=502.0, kind="call")["vol"][0]
    assert float(vol) == pytest.approx(truth, abs=3e-4)
    assert (style, float(early)) == ("american", pytest.approx(0.25, abs=3e-4))
