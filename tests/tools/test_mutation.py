"""The mutation runner, tried on a toy project whose survivors are known."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("cosmic_ray")

from tools.mutation.mutants import mutants_of

ROOT = Path(__file__).parents[2]

CODE = """\
LIMIT = 3


def larger(a, b):
    return a if a > b else b


def count_down(n):
    while n > 0:
        n = n - 1
    return n


def checked(n):
    if n == LIMIT:
        raise ValueError(n)
"""

TESTS = """\
import pytest
from toy.code import checked, count_down, larger

def test_larger():
    assert (larger(1, 2), larger(2, 1)) == (2, 2)

def test_count_down():
    assert count_down(3) == 0

def test_checked():
    with pytest.raises(ValueError):
        checked(3)
"""

HARMLESS = """\
[[harmless]]
file = "toy/code.py"
function = "larger"
reason = "Equal numbers are the same either way."
mutants = ["return a if a >= b else b"]
"""


def mutated_lines(tmp_path, source):
    path = tmp_path / "code.py"
    path.write_text(source, encoding="utf-8")
    return {mutant.key.mutated_line for mutant in mutants_of(path) if mutant.is_valid()}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("x = a + b\n", {"x = a - b"}),
        ("x = 'é' <= b\n", {"x = 'é' < b", "x = 'é' >= b"}),
        ("check(x)\n", {"pass # check(x)"}),
        ("def f(a: A | B, *, b: Literal[1]) -> A | None: ...\n", set()),
        ("if TYPE_CHECKING:\n    x = 1\n", set()),
        (
            "match x:\n    case A():\n        y = True\n    case _:\n        assert_never(x)\n",
            {"y = False"},
        ),
    ],
)
def test_the_mutants_of_a_line(tmp_path, source, expected):
    assert mutated_lines(tmp_path, source) == expected


@pytest.fixture
def trusted(tmp_path):
    """Runs the command on the toy project, with the given list and tests."""
    for package in ("toy", "tests"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
    (tmp_path / "toy" / "code.py").write_text(CODE)

    def run(harmless, *options, tests=TESTS):
        (tmp_path / "harmless.toml").write_text(harmless)
        (tmp_path / "tests" / "test_code.py").write_text(tests)
        command = [sys.executable, "-m", "tools.mutation", "trusted", "toy", "--tests", "tests"]
        command += ["--harmless", "harmless.toml", *options]
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def test_survivors_must_be_exactly_those_listed(trusted):
    unlisted = trusted("", "--jobs", "2")
    assert unlisted.returncode == 1
    assert "toy/code.py:5 larger" in unlisted.stdout
    assert "0 listed as harmless, 1 not listed" in unlisted.stdout

    listed = trusted(HARMLESS, "--survivors")
    assert listed.returncode == 0
    assert "0 of 1 killed" in listed.stdout

    stale = trusted(HARMLESS + HARMLESS.replace(">=", "<"), "--survivors")
    assert stale.returncode == 1
    assert "listed, but not a survivor" in stale.stdout


def test_a_test_that_always_fails_kills_nothing(trusted):
    run = trusted(HARMLESS, tests=TESTS + "def test_broken():\n    assert False\n")
    assert run.returncode == 1
    assert "test_broken" in run.stderr
    assert "killed" not in run.stdout
