import re
import tomllib

import pytest

import nmrdp
from nmrdp.experiments.spec import parse_spec
from tests.support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for marked, text in fenced if marked == language]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_python_examples_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    for code in blocks(page, "python"):
        exec(code, {})


def test_the_worlds_shown_are_solvable():
    shown = [text for page in PAGES for text in blocks(page, "") if "endaction" in text]
    assert len(shown) == 2
    assert all(nmrdp.solve(nmrdp.parse(text)).converged for text in shown)


def test_the_specification_shown_is_valid():
    (text,) = blocks(ROOT / "docs" / "experiments.md", "toml")
    document = tomllib.loads(text.replace("mypkg.module", "nmrdp"))
    assert len(parse_spec(document, EXAMPLES).runs) == 7 * 3 * 2


def test_the_api_page_names_every_export():
    text = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in nmrdp.__all__ if f"`{name}`" not in text] == []
