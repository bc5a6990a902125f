"""The manual's code runs, and its links lead somewhere."""

import doctest
import inspect
import operator
import re
import shlex
import sys

import numpy as np
import pytest

import gpusample as gs
from gpusample.cli.main import main
from tests.marks import exhaustive, exhaustive_where
from tests.support import ROOT, run_as_a_cell
from tools import list_compiled_functions

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```", re.M | re.S)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@exhaustive_where(lambda case: case["page"].name not in ("README.md", "tutorial.md"))
@every_page
def test_code_blocks_run(page, tmp_path, monkeypatch, fast, need):
    """A page's blocks run in order, in one folder. Commands that install or test are only checked to exist."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GPUSAMPLE_BACKEND", fast)
    names = {"__name__": "manual"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language not in ("python", "sh"):
            assert language in ("text", "yaml", "cpp") or language.startswith("{")  # those are Sphinx's
            continue
        if language == "python":
            need("cuda" if "cupy" in code else fast)
            run_as_a_cell(code, names)
            continue
        for program, *words in filter(None, (shlex.split(line, comments=True) for line in code.splitlines())):
            assert program in ("gpusample", "make", "pip", "pytest")
            assert program != "gpusample" or main(words) == 0
            assert program != "make" or f"\n{words[0]}:" in (ROOT / "Makefile").read_text()


@every_page
def test_links_and_commands_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    targets = [page.parent / link for link in re.findall(r"\]\(([^)#]+)", BLOCK.sub("", text))]
    targets += [ROOT / f"bench/{name}.py" for name in re.findall(r"-m bench\.(\w+)", text)]
    assert [target for target in targets if not target.exists()] == []


def in_the_reference():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES if page.parent.name == "reference")
    return re.findall(r"^\.\. auto\w+:: gpusample\.([\w.]+)", text, re.M)


def test_every_public_name_is_in_the_reference_with_an_example():
    public = [name for name in gs.__all__ if name[0] != "_"]
    assert set(public) <= set(in_the_reference())
    assert [name for name in public if ">>> " not in getattr(gs, name).__doc__] == []


@exhaustive
@pytest.mark.parametrize("name", [name for name in in_the_reference() if not name.startswith("Generator.")])
def test_the_references_examples_are_true(name, monkeypatch):
    monkeypatch.setenv("GPUSAMPLE_BACKEND", "numpy")
    item = operator.attrgetter(name)(gs)
    members = [member for own, member in inspect.getmembers(item, inspect.isroutine) if own[0] != "_"]
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for documented in (item, *members):
        names = {"gs": gs, "np": np, "rng": gs.Generator(1), "__name__": "reference"}
        example = doctest.DocTestParser().get_doctest(
            documented.__doc__ or "", names, f"{name} {id(documented)}", "", 0
        )
        assert not runner.run(example).failed


@pytest.mark.skipif(sys.version_info < (3, 11), reason="this Python lacks math.cbrt and math.exp2")
def test_the_list_of_compiled_functions_is_that_of_the_rows():
    assert list_compiled_functions.PAGE.read_text(encoding="utf-8") == list_compiled_functions.page()
