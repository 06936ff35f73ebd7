"""The HTML by which solutions, policies, reports and machines show themselves in a notebook."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

import nmrdp
import oracle
from tests.support import EXAMPLES, approaches

HOSTILE = "<script>alert('&')</script>"


def cells(thing):
    assert len(repr(thing)) < 200
    page = ElementTree.fromstring(f"<div>{thing._repr_html_()}</div>")
    assert {each.tag for each in page.iter()} <= {"div", "table", "caption", "tr", "th", "td"}
    return [[cell.text for cell in row] for row in page.iter("tr")]


def test_a_solution_and_its_policy_show_users_text_as_text():
    problem = nmrdp.build([nmrdp.action(HOSTILE, {"p": 0.5})], goal="p")
    solution = nmrdp.solve(problem)
    assert ["first action", HOSTILE] in cells(solution)
    rows = cells(solution.policy)[1:]
    assert [row[:3] for row in rows] == [["0", "{}", HOSTILE], ["1", "{p}", None]]
    assert sorted(rows[0][3].split(", ")) == ["0", "1"]


@pytest.mark.parametrize("name", ["coffee.pltl", "rover.prism"])
def test_every_kind_of_policy_is_shown_and_a_long_one_is_cut(name):
    problem = nmrdp.load(EXAMPLES / name)
    for method, solver in approaches(problem, horizon=99):
        solution = nmrdp.solve(problem, method=method, solver=solver, horizon=99)
        rows = cells(solution.policy)
        assert (rows[1][2], len(rows), rows[-1]) == (solution.action, 42, ["…"])


def test_a_report_is_shown_with_its_trace():
    problem = nmrdp.build([nmrdp.action(HOSTILE, {"p": 1})], rewards={"r": (1, "p")})
    report = oracle.verify(replace(problem, rewards=()), nmrdp.translate(problem))
    assert repr(report) == "<Report: 4 proved, 1 refuted>"
    assert cells(report)[-2:] == [
        ["0", "0", "{}", "0", "0", HOSTILE],
        ["1", "1", "{p}", "0", "1", None],
    ]


def test_a_machine_is_shown_as_a_table():
    machine = nmrdp.to_machine(nmrdp.parse("action a p (1) endaction [r, 2]? p"))
    assert ["0", "p", "0", "2"] in cells(machine)
