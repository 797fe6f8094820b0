"""What the releases promised. Each file in releases/ was recorded from one, and never changes.

Anything may be added. Nothing here may go, move or change its meaning.
"""

import importlib
import inspect
import io
import json
from operator import attrgetter
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from datasets import example
from flashiv_numba import Status, american, bachelier, black, bsm, chains, normalised, ufuncs
from flashiv_numba.cli import main
from flashiv_numba.compat import vollib_vectorized

RELEASES = {
    name: json.loads((Path(__file__).with_name("releases") / f"{name}.json").read_text())
    for name in ("934c9e7", "5fc4469")
}
RELEASE = RELEASES["934c9e7"]
SCOPE = {m.__name__.rpartition(".")[2]: m for m in (bachelier, black, bsm, normalised, ufuncs)}
SCOPE |= {"vectorized": vollib_vectorized, "american": american, "np": np}


def each(section):
    """Every entry of this section, in every release, as `name` and `released`."""
    entries = [
        pytest.param(name, released, id=f"{commit} {name}", marks=[pytest.mark.heavy] * slow)
        for commit, release in RELEASES.items()
        for name, released in release.get(section, {}).items()
        for slow in [name.endswith("torch")]
    ]
    return pytest.mark.parametrize(("name", "released"), entries)


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


@each("modules")
def test_names_and_signatures(name, released):
    module = importlib.import_module(name)
    for member, then in released.items():
        assert member.partition(".")[0] in getattr(module, "__all__", dir(module))
        value = attrgetter(member)(module)
        if then is None:
            continue
        now = parameters(value)
        by_position = [p for p in then if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(by_position)] == by_position, member
        assert all(p in now for p in then), member
        assert all(p[2] or p[1].startswith("VAR") for p in now if p not in then), member


def test_statuses_fields_and_classes():
    from flashiv_numba import ImpliedVolError, ImpliedVolWarning

    assert [status.name for status in sorted(Status)][:7] == RELEASE["statuses"]
    assert [int(Status[name]) for name in RELEASE["statuses"]] == list(range(7))
    assert black.Greeks._fields == bachelier.Greeks._fields == tuple(RELEASE["greeks"][:-1])
    assert bsm.SpotGreeks._fields == tuple(RELEASE["greeks"])
    assert issubclass(ImpliedVolError, ValueError)
    assert issubclass(chains.ChainError, ValueError)
    assert issubclass(ImpliedVolWarning, UserWarning)


@each("flags")
def test_flags(name, released, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    words = set(capsys.readouterr().out.replace(",", " ").split())
    assert set(released) <= words


@each("results")
def test_results(name, released):
    np.testing.assert_allclose(eval(name, dict(SCOPE)), released, rtol=1e-15)


@each("numerical")
def test_numerical_results(name, released):
    """American ones, to the accuracy that the release stated."""
    np.testing.assert_allclose(eval(name, dict(SCOPE)), released, rtol=2e-4)


@each("commands")
def test_commands(name, released, capfd):
    assert main(name.replace("EXAMPLE", str(example.PATH)).split()) == 0
    printed = capfd.readouterr().out
    if isinstance(released, float):
        assert float(printed) == pytest.approx(released, rel=1e-15)
        return
    table = pl.read_csv(io.StringIO(printed))
    assert table.columns[: len(released)] == list(released)
    for column, values in released.items():
        expected = [pytest.approx(v, rel=1e-9) if isinstance(v, float) else v for v in values]
        assert table[column].gather_every(61).to_list() == expected, column


@pytest.mark.parametrize("commit", RELEASES)
def test_the_columns_of_each_step(commit):
    table = chains.read(example.PATH)
    for step, released in RELEASES[commit]["steps"].items():
        table = table if step == "read" else getattr(chains, step)(table)
        found = [[name, str(dtype.base_type())] for name, dtype in table.schema.items()]
        assert found[: len(released)] == released
