"""The manual's code runs, and its links lead somewhere."""

import re
import shlex

import pytest

import gpusample as gs
from gpusample.cli.main import main
from tests.marks import exhaustive_where
from tests.support import ROOT, run_as_a_cell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@exhaustive_where(lambda case: case["page"].name not in ("README.md", "files.md"))
@every_page
def test_code_blocks_run(page, tmp_path, monkeypatch, fast, need):
    """A page's blocks run in order, in one folder. Commands that install or test are only checked to exist."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GPUSAMPLE_BACKEND", fast)
    names = {"__name__": "manual"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("python", "sh", "text")
        if language == "text":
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


def test_every_public_name_is_in_the_manual():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in gs.__all__ if name[0] != "_" and not re.search(rf"\b{name}\b", text)] == []
