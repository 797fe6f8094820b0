"""The examples in the README and in docs/ run, and their links lead somewhere."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from datasets import example
from flashiv_numba.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def pages(marker):
    found = [page for page in PAGES if marker in page.read_text("utf-8")]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    (tmp_path / "datasets").mkdir()
    shutil.copy(example.PATH, tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)


@pages(">>> ")
def test_python_examples(page):
    text = re.sub(r"^```.*", "", page.read_text("utf-8"), flags=re.M)
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pages("$ flashiv ")
def test_commands(page):
    for line in re.findall(r"^\$ flashiv (.*)", page.read_text("utf-8"), re.M):
        assert main(shlex.split(line, comments=True)) == 0


@pages(".py`")
def test_named_source_files_exist(page):
    for name in re.findall(r"`([\w/]+\.py)`", page.read_text("utf-8")):
        assert any((ROOT / "flashiv_numba").rglob(name)) or (ROOT / name).exists(), name


@pages("](")
def test_links(page):
    for link in re.findall(r"\]\((?!https:)(.*?)\)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
