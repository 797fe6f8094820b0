"""What release 934c9e7 promised. release.json was recorded from it, and is never regenerated.

Anything may be added. Nothing here may go, move or change its meaning.
"""

import importlib
import inspect
import io
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from datasets import example
from flashiv_numba import Status, bachelier, black, bsm, chains, normalised, ufuncs
from flashiv_numba.cli import main
from flashiv_numba.compat import vollib_vectorized

RELEASE = json.loads(Path(__file__).with_name("release.json").read_text())
SCOPE = {m.__name__.rpartition(".")[2]: m for m in (bachelier, black, bsm, normalised, ufuncs)}
SCOPE["vectorized"] = vollib_vectorized


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


@pytest.mark.parametrize("name", RELEASE["modules"])
def test_names_and_signatures(name):
    module = importlib.import_module(name)
    for member, released in RELEASE["modules"][name].items():
        assert member in getattr(module, "__all__", dir(module))
        value = getattr(module, member)
        if released is None:
            continue
        now = parameters(value)
        by_position = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(by_position)] == by_position, member
        assert all(p in now for p in released), member
        assert all(p[2] or p[1].startswith("VAR") for p in now if p not in released), member


def test_statuses_fields_and_classes():
    from flashiv_numba import ImpliedVolError, ImpliedVolWarning

    assert [status.name for status in sorted(Status)][:7] == RELEASE["statuses"]
    assert [int(Status[name]) for name in RELEASE["statuses"]] == list(range(7))
    assert black.Greeks._fields == bachelier.Greeks._fields == tuple(RELEASE["greeks"][:-1])
    assert bsm.SpotGreeks._fields == tuple(RELEASE["greeks"])
    assert issubclass(ImpliedVolError, ValueError)
    assert issubclass(chains.ChainError, ValueError)
    assert issubclass(ImpliedVolWarning, UserWarning)


@pytest.mark.parametrize("command", RELEASE["flags"])
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = set(capsys.readouterr().out.replace(",", " ").split())
    assert set(RELEASE["flags"][command]) <= words


@pytest.mark.parametrize("call", RELEASE["results"])
def test_results(call):
    np.testing.assert_allclose(eval(call, dict(SCOPE)), RELEASE["results"][call], rtol=1e-15)


@pytest.mark.parametrize("command", RELEASE["commands"])
def test_commands(command, capfd):
    assert main(command.replace("EXAMPLE", str(example.PATH)).split()) == 0
    printed, released = capfd.readouterr().out, RELEASE["commands"][command]
    if isinstance(released, float):
        assert float(printed) == pytest.approx(released, rel=1e-15)
        return
    table = pl.read_csv(io.StringIO(printed))
    assert table.columns[: len(released)] == list(released)
    for name, values in released.items():
        expected = [pytest.approx(v, rel=1e-9) if isinstance(v, float) else v for v in values]
        assert table[name].gather_every(61).to_list() == expected, name


def test_the_columns_of_each_step():
    table = chains.read(example.PATH)
    for step, released in RELEASE["steps"].items():
        table = table if step == "read" else getattr(chains, step)(table)
        found = [[name, str(dtype.base_type())] for name, dtype in table.schema.items()]
        assert found[: len(released)] == released
