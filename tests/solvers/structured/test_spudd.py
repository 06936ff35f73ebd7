"""ADDs against dense arrays, and the structured methods."""

import itertools
import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nmrdp
import oracle
from nmrdp.diagrams.add import AddManager
from nmrdp.domains import generate
from tests.support import EXAMPLES, assert_worth

NAMES = ["a", "b", "c", "d"]
POINTS = [
    frozenset(itertools.compress(NAMES, bits)) for bits in itertools.product([0, 1], repeat=4)
]


def tables(*values):
    return st.lists(st.sampled_from(values), min_size=16, max_size=16).map(np.array)


NUMBERS = tables(0.0, 1.0, -2.5, 3.0, 0.125)
CHANCES = tables(0.0, 1.0, 1.0, 0.5, 0.25)


def diagram(manager, table, names=NAMES):
    if not names:
        return manager.constant(table[0])
    low, high = (diagram(manager, half, names[1:]) for half in np.split(table, 2))
    return manager.variable(names[0]).blend(high, low)


def dense(add):
    return np.array([add(point) for point in POINTS])


@given(NUMBERS, NUMBERS, CHANCES, st.permutations(NAMES), st.sampled_from([160, 10_000]))
def test_operations_agree_with_arrays_and_are_canonical(x, y, p, order, room):
    manager = AddManager(order, max_nodes=room)
    f, g, h = (diagram(manager, table) for table in (x, y, p))
    cases = [
        (lambda: f + g, x + y), (lambda: f - g, x - y), (lambda: f * g, x * y),
        (lambda: f.maximum(g), np.maximum(x, y)), (lambda: f.greater(g), (x > y) * 1.0),
        (lambda: h.blend(f, g), p * x + (1 - p) * y),
    ]  # fmt: skip
    for operation, expected in cases:
        result = operation()
        manager.collect_garbage()
        assert np.array_equal(dense(result), expected)
        assert result is diagram(manager, expected)


@given(NUMBERS, st.dictionaries(st.sampled_from(NAMES), CHANCES), st.permutations(NAMES))
def test_expectation_agrees_with_the_transition_matrix(x, chances, order):
    manager = AddManager(order)
    matrix = np.ones((16, 16))
    for name in NAMES:
        truth = np.array([name in point for point in POINTS], float)
        p = chances.get(name, truth)
        matrix *= np.outer(p, truth) + np.outer(1 - p, 1 - truth)
    result = diagram(manager, x).expectation({n: diagram(manager, p) for n, p in chances.items()})
    assert np.allclose(dense(result), matrix @ x)


@pytest.mark.parametrize(("tolerance", "is_compact"), [(0.0, False), (1e-13, True)])
def test_leaves_that_differ_by_rounding_are_merged(tolerance, is_compact):
    manager = AddManager([f"x{i}" for i in range(12)], tolerance=tolerance)
    total = manager.zero
    for i, name in enumerate(manager.variables):
        total += manager.variable(name) * manager.constant([0.1, 0.2, 0.3][i % 3])
    assert (len(total.leaves()) == 25) == is_compact
    assert total(manager.variables) == pytest.approx(2.4, abs=24 * tolerance + 1e-15)


def test_the_node_limit_ends_in_a_message_and_exit_3(cli):
    cli("generate", "onoff", "-n", 8, "--reward", "ago", "-o", "w")
    result = cli("solve", "w", "--solver", "spudd", "--max-nodes", 2000, "--json")
    assert result.exit_code == 3
    assert "limit of 2,000 nodes" in result.stderr
    answer = json.loads(result.stdout)
    assert answer["lower"] < nmrdp.solve(nmrdp.load("w")).value < answer["upper"]


@pytest.mark.parametrize("method", ["pltlstr", "pltlstr-a"])
@pytest.mark.parametrize("domain", ["linear", "complete"])
def test_forty_propositions_are_solved_and_proved(domain, method):
    problem = generate(domain, n=40, reward="first")
    hit = 40 / 41 / 2**39
    value = 0.95**40 if domain == "linear" else 0.95 * hit / (1 - 0.95 * (1 - hit))
    assert_worth(nmrdp.solve(problem, method=method), value, 1e-14)
    assert oracle.verify(problem, nmrdp.translate_structured(problem, method=method)).ok


def test_symbolic_counts_are_those_of_listing():
    problem = generate("onoff", n=3, reward="ago")
    structured = nmrdp.translate_structured(problem)
    listed = nmrdp.translate(problem, method="pltlstr")
    assert (structured.e_states, structured.transitions) == (listed.e_states, listed.transitions)
    assert nmrdp.solve(problem, method="pltlstr-a").e_states == listed.e_states


def broken(mdp):
    variable = next(iter(mdp.updates))
    (value, paid) = mdp.rewards[0]
    first, *others = mdp.actions
    yield replace(mdp, initial=mdp.initial | {variable})
    yield replace(mdp, initial=mdp.initial | {"p1"})
    yield replace(mdp, updates={**mdp.updates, variable: nmrdp.FALSE})
    yield replace(mdp, rewards=((2 * value, paid),))
    yield replace(mdp, obeys=~nmrdp.atom("p2"))
    yield replace(mdp, reachable=~nmrdp.atom("p2"))
    yield replace(mdp, actions=tuple(others))
    yield replace(mdp, actions=(replace(first, precondition=nmrdp.atom("p2")), *others))
    yield replace(mdp, actions=(replace(first, effects={"p1": Fraction(1, 2)}), *others))


def test_a_wrong_structured_mdp_is_refuted_if_small_and_never_proved_if_large(monkeypatch):
    problem = generate("onoff", n=2, reward="first")
    mdps = list(broken(nmrdp.translate_structured(problem)))
    assert all(oracle.verify(problem, mdp).refuted for mdp in mdps)
    monkeypatch.setattr("oracle.meaning.trees.MAX_LISTED_TRANSITIONS", 0)
    assert not any(oracle.verify(problem, mdp).ok for mdp in mdps)


def test_value_and_policy_are_drawn(cli, tmp_path):
    assert (
        cli(
            "solve", EXAMPLES / "coin.pltl", "--draw-value", "v.dot", "--draw-policy", "p.dot"
        ).exit_code
        == 0
    )
    assert '[label="tilt", shape=box]' in (tmp_path / "p.dot").read_text()
    assert "prv pdi heads" in (tmp_path / "v.dot").read_text()
