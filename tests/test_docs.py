import re
import shlex
import tomllib

import pytest

import nmrdp
import nmrdp.domains
from nmrdp.experiments.spec import parse_spec
from tests.support import EXAMPLES, ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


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
    assert (EXAMPLES / "delivery.world").read_text() in shown
    assert all(nmrdp.solve(nmrdp.parse(text)).converged for text in shown)


def test_the_specification_shown_is_valid():
    (text,) = blocks(ROOT / "docs" / "experiments.md", "toml")
    document = tomllib.loads(text.replace("mypkg.module", "nmrdp"))
    assert len(parse_spec(document, EXAMPLES).runs) == 7 * 3 * 2


def test_the_api_page_names_every_export():
    text = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in nmrdp.__all__ if f"`{name}`" not in text] == []


def renumbered(dot):
    """The drawing, with its nodes numbered in the order in which they are first mentioned."""
    numbers = {}
    node = re.compile(r"(?:(?<=^  )|(?<=-> ))\d+", re.MULTILINE)
    return node.sub(lambda found: str(numbers.setdefault(found[0], len(numbers))), dot)


def test_the_tutorials_commands_print_and_draw_what_it_shows(cli, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    sessions = [text for text in blocks(TUTORIAL, "") if text.startswith(("nmrdp", "$ nmrdp"))]
    for session in sessions:
        command, *shown = session.removeprefix("$ ").splitlines()
        printed = cli(*shlex.split(command)[1:]).stdout.splitlines()
        assert printed[: len(shown[:-1])] == shown[:-1]
    drawings = sorted(tmp_path.glob("*.dot"))
    assert len(drawings) == 3
    for drawing in drawings:
        kept = ROOT / "docs" / "figures" / drawing.name
        assert renumbered(drawing.read_text()) == renumbered(kept.read_text()), "run `make figures`"
