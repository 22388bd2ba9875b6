"""The code in the docs and in examples/ runs, and the links between pages lead somewhere."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import jcens

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CODE = {page: re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL) for page in PAGES}

pytestmark = pytest.mark.filterwarnings("ignore::jcens.FitWarning")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if CODE[page]], ids=lambda page: page.name)
def test_a_pages_code_runs(page, scratch):
    names = {"__name__": "__main__"}
    for block in CODE[page]:
        exec(compile(block, page.name, "exec"), names)
    assert "jcens" in names


@pytest.mark.optimised
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_an_example_runs(script, scratch, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)


@pytest.mark.parametrize("spec", sorted(ROOT.glob("examples/*.toml")), ids=lambda spec: spec.name)
def test_an_example_specification_is_valid(spec):
    assert isinstance(jcens.Study.from_toml(spec), jcens.Study)


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    links = {page: re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")) for page in PAGES}
    assert [(page.name, link) for page in PAGES for link in links[page] if not (page.parent / link).exists()] == []
    assert {ROOT / link for link in links[PAGES[0]]} >= set(PAGES[1:])
