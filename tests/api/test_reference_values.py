"""The tables of values and minimal sizes, under every method and solver that fits."""

from dataclasses import replace
from fractions import Fraction

import pytest

import nmrdp
import oracle
from nmrdp.domains import generate
from tests.support import PITFALLS, SHARED, approaches, assert_worth, shared, table

WORLDS = SHARED / "nmrdpp-worlds"
LARGE = ("buns.pltl", "buns.fltl", "failingPiano.pltl")
UNMINIMISED = ("pltlsim", "pltlstr", "pltlstr-a")
# The table says 10,030, but the oracle proves an MDP of this size equivalent and minimal.
CORRECTED_SIZES = {"buns.pltl": 8433}


def check(problem, row, *, slack=1e-8, skips=lambda method, solver: False):
    for method, solver in approaches(problem):
        if not skips(method, solver):
            solution = nmrdp.solve(problem, method=method, solver=solver, discount=0.9)
            assert_worth(solution, float(row["value_at_0.9"]), slack)
    if row["minimal_e_states"] != "-":
        size = CORRECTED_SIZES.get(row.get("file"), int(row["minimal_e_states"]))
        assert nmrdp.translate(problem, method="minimal").e_states == size
        if len(problem.rewards) == 1 and ("pltlmin", "vi") in approaches(problem):
            assert nmrdp.translate(problem, method="pltlmin").e_states == size


def prove(problem, name):
    mdp = nmrdp.translate(problem, method="fltl" if name.endswith("fltl") else "pltlmin")
    report = oracle.verify(problem, mdp, minimal=name in CORRECTED_SIZES)
    assert report.ok, str(report)


@pytest.mark.parametrize("row", table(PITFALLS / "expected.tsv", "file"))
def test_each_pitfall_matches_its_table(row):
    problem = nmrdp.load(PITFALLS / row["file"])
    check(problem, row)
    prove(problem, row["file"])


@pytest.mark.parametrize("row", table(WORLDS / "expected.tsv", "file"))
def test_each_world_of_nmrdpp_matches_its_table(row):
    problem = nmrdp.load(WORLDS / row["file"])

    def skips(method, solver):
        return row["file"] in LARGE and (method in UNMINIMISED or solver == "factored")

    # The buns figures are 2.1e-7 below the optimum that the oracle encloses.
    check(problem, row, slack=3e-7 if "buns" in row["file"] else 1e-8, skips=skips)
    prove(problem, row["file"])
    assert nmrdp.parse(nmrdp.unparse(problem)) == problem


@pytest.mark.parametrize("logic", ["pltl", "fltl"])
@pytest.mark.parametrize("row", table(SHARED / "families.tsv", "domain", "reward", "n"))
def test_each_family_matches_its_table(row, logic):
    problem = generate(row["domain"], n=int(row["n"]), reward=row["reward"], logic=logic)
    if row["domain"] == "complete":  # the table's probabilities have six decimals
        actions = [
            replace(action, effects={p: round(chance, 6) for p, chance in action.effects.items()})
            for action in problem.dynamics.actions
        ]
        problem = replace(problem, dynamics=replace(problem.dynamics, actions=tuple(actions)))

    def skips(method, solver):  # listing the structured methods is the same as PLTLSIM here
        is_large = row["n"] == "5" and row["reward"] == "sequence"
        return is_large and method in UNMINIMISED[1:] and solver != "spudd"

    check(problem, row, skips=skips)


@pytest.mark.parametrize("name", ["factory.pltl", "factory.fltl"])
def test_the_factory_has_its_known_value_and_size_from_a_useful_start(name):
    problem = nmrdp.load(shared("nmrdpp-worlds", name))
    init = ["t", "bo", "gl", "sg", "sl"]
    assert_worth(nmrdp.solve(problem, discount=0.9, init=init), 38.30682653)
    assert nmrdp.translate(problem, init=init).e_states == 296


@pytest.mark.parametrize("name", ["buns.pltl", "failingPiano.pltl"])
def test_pltlsim_says_when_it_reaches_its_limit(cli, name):
    result = cli(
        "solve", shared("nmrdpp-worlds", name), "--method", "pltlsim", "--max-e-states", 20000
    )
    assert result.exit_code == 3
    assert "limit of 20,000 e-states" in result.stderr


@pytest.mark.parametrize("row", table(SHARED / "ippc2011" / "expected.tsv", "file"))
def test_each_competition_file_matches_its_table(row):
    problem = nmrdp.load(SHARED / "ippc2011" / row["file"])
    for solver in ("auto", "vi", "factored", "spudd"):
        assert_worth(nmrdp.solve(problem, solver=solver), float(row["value_at_its_horizon"]))
    assert nmrdp.translate(problem).e_states == int(row["reachable_states"])


@pytest.mark.parametrize("solver", ["auto", "vi", "pi", "factored", "spudd"])
@pytest.mark.parametrize("n", [4, 8])
def test_each_on_onoff_has_its_closed_form(n, solver):
    # At n = 8 the hash tables grow while kernels switch from interpreted to compiled.
    beta = Fraction(95, 100)
    switched_on = beta * Fraction(4, 5) / (1 - beta / 5)
    value = beta / (1 - beta) * sum(switched_on**j for j in range(1, n + 1))
    assert_worth(nmrdp.solve(generate("onoff", n=n, reward="each"), solver=solver), value, 0)
