"""The trusted code stays small, and nothing else can prove."""

import ast
import re

from tests.support import ROOT

ORACLE = ROOT / "oracle"
TRUSTED = [*ORACLE.glob("meaning/*.py"), *ORACLE.glob("checker/*.py")]


def lines_of_code(path):
    """The number of lines that are not blank, a comment or a docstring."""
    source = path.read_text()
    lines = dict(enumerate(source.splitlines(), 1))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            for number in range(node.lineno, node.end_lineno + 1):
                del lines[number]
    return sum(line.strip()[:1] not in ("", "#") for line in lines.values())


def test_the_trusted_code_can_be_read_in_a_day():
    assert sum(map(lines_of_code, TRUSTED)) < 3000
    assert lines_of_code(ORACLE / "checker" / "inequalities.py") < 300


def test_one_place_gives_the_verdict_proved():
    makes_it = re.compile(r'Check\([^()]*"proved"|verdict="proved"')
    places = [
        path.name for path in ORACLE.rglob("*.py") for _ in makes_it.findall(path.read_text())
    ]
    assert places == ["report.py"]


def test_only_the_checker_finds_a_claim_true():
    untrusted = set(ORACLE.rglob("*.py")).difference(TRUSTED)
    assert [
        path.name for path in untrusted if re.search(r"Finding\((?!False)", path.read_text())
    ] == []


def test_the_proof_names_functions_that_exist():
    rows = re.findall(r"^\| [GUL]\d \|.*\| (.*) \|$", (ROOT / "docs/proof.md").read_text(), re.M)
    names = {name for row in rows for name in re.findall(r"(\w+)`", row)}
    source = "".join(path.read_text() for path in TRUSTED)
    assert len(rows) == 14
    assert [name for name in names if not re.search(rf"(def|class) {name}\b", source)] == []
