"""ADDs and BDDs against the tables of the functions that they stand for."""

import gc
import math
import operator
import pickle
import random

import pytest

from nmrdp import FALSE, TRUE, LimitError, atom, formula
from nmrdp.diagrams.add import AddManager
from nmrdp.diagrams.bdd import Encoder, collector_paused
from tests.traces import holds, states_over

NAMES = ("a", "b", "c", "d")
STATES = states_over(*NAMES)


def diagram_of(manager, table, names=NAMES, true=frozenset()):
    if not names:
        return manager.constant(table[true])
    if_true = diagram_of(manager, table, names[1:], true | {names[0]})
    if_false = diagram_of(manager, table, names[1:], true)
    return manager.variable(names[0]).blend(if_true, if_false)


def table_of(diagram):
    return {state: diagram(state) for state in STATES}


def random_table(source, values=(0.0, 1.0, -2.0, 0.5, 3.0)):
    """A function of a random subset of the variables, so that diagrams skip levels."""
    read = {name for name in NAMES if source.random() < 0.6}
    drawn = {state: source.choice(values) for state in STATES}
    return {state: drawn[state & read] for state in STATES}


@pytest.mark.parametrize(
    ("on_diagrams", "on_numbers"),
    [
        (operator.add, operator.add),
        (operator.sub, operator.sub),
        (operator.mul, operator.mul),
        (lambda f, g: f.maximum(g), max),
        (lambda f, g: f.greater(g), lambda x, y: float(x > y)),
    ],
    ids=["plus", "minus", "times", "maximum", "greater"],
)
def test_operations_are_pointwise_and_results_unique(on_diagrams, on_numbers):
    source = random.Random(0)
    manager = AddManager(NAMES, max_nodes=128)  # So few that garbage is collected often.
    for _ in range(40):
        f = random_table(source)
        g = source.choice([f, random_table(source), random_table(source, (0.0, 1.0))])
        expected = {state: on_numbers(f[state], g[state]) for state in STATES}
        result = on_diagrams(diagram_of(manager, f), diagram_of(manager, g))
        assert table_of(result) == expected
        assert result is diagram_of(manager, expected)


def test_the_expectation_is_the_sum_over_all_successors():
    source = random.Random(1)
    manager = AddManager(NAMES)
    for _ in range(20):
        values = random_table(source)
        changed = source.sample(NAMES, source.randint(0, 4))
        chances = {name: random_table(source, (0.0, 0.25, 1.0)) for name in changed}
        diagrams = {name: diagram_of(manager, table) for name, table in chances.items()}
        result = diagram_of(manager, values).expectation(diagrams)
        for state in STATES:
            true = {p: chances[p][state] if p in chances else float(p in state) for p in NAMES}
            expected = sum(
                values[after] * math.prod(true[p] if p in after else 1 - true[p] for p in NAMES)
                for after in STATES
            )
            assert result(state) == expected


def test_minus_infinity_absorbs_unless_it_has_no_chance():
    manager = AddManager(NAMES)
    never = manager.impossible
    two = manager.constant(2)
    for result in (never + two, two + never, never * manager.zero, manager.zero * never):
        assert result is never
    assert manager.constant(0.5).blend(two, never) is never
    assert manager.one.blend(two, never) is manager.zero.blend(never, two) is two
    assert never.maximum(two) is two


def test_computed_leaves_are_merged_only_within_the_tolerance():
    manager = AddManager(NAMES, tolerance=1e-6)
    assert manager.constant(1 + 1e-9)(()) == 1 + 1e-9
    source = random.Random(2)
    for _ in range(200):
        x = source.uniform(-1e-5, 1e-5)
        y = source.uniform(-1e-5, 1e-5)
        assert abs((manager.constant(x) + manager.constant(y))(()) - (x + y)) <= 1e-6


def test_a_diagram_describes_itself():
    manager = AddManager(NAMES)
    diagram = manager.variable("c").blend(manager.constant(5), manager.constant(7))
    assert (diagram.top_level(), diagram.node_count()) == (2, 3)
    assert sorted(diagram.leaves()) == [5, 7]
    drawing = diagram.drawing(str)
    [(name, high, low)] = drawing.branches.values()
    assert (name, drawing.leaves[high], drawing.leaves[low]) == ("c", "5.0", "7.0")
    nodes = diagram.as_data().nodes
    assert (nodes[2][0], nodes[nodes[2][1]], nodes[nodes[2][2]]) == ("c", 5, 7)
    assert table_of(pickle.loads(pickle.dumps(diagram))) == table_of(diagram)


def test_the_node_limit_counts_live_nodes():
    manager = AddManager([], max_nodes=16)
    kept = [manager.constant(value) for value in range(2, 15)]  # Three more are the manager's.
    with pytest.raises(LimitError, match="16 nodes"):
        manager.constant(99)
    kept.pop()
    assert manager.constant(99)(()) == 99


@pytest.mark.parametrize("back_end", ["cudd", "autoref"])
@pytest.mark.parametrize(
    "text", ["tt", "ff", "~b", "a and ~c", "(a or b) and (c -> d)", "(a <-> d) <-> ~b", "b or c"]
)
def test_a_bdd_has_the_models_of_its_formula(text, back_end, monkeypatch):
    monkeypatch.setenv("NMRDP_BDD", back_end)
    encode = Encoder(map(atom, NAMES))
    models = [state for state in STATES if holds(formula(text), [state], 0)]
    with collector_paused():
        node = encode(formula(text))
        assert encode.count(node, 4) == len(models)
        assert encode.is_constant(node) == (len(models) in (0, 16))
        for state in STATES:
            matching = [c for c in encode.cubes(node) if all(holds(f, [state], 0) for f in c)]
            assert len(matching) == (state in models)
        fewest = encode.fewest_true(node)
        if models:
            assert {leaf.name for leaf in fewest} in models
            assert len(fewest) == min(map(len, models))
        else:
            assert fewest is None


def test_a_temporal_subformula_is_one_variable():
    encode = Encoder()
    assert encode(formula("prv (a and b) or ~prv (a and b)")) == encode(TRUE) != encode(FALSE)
    assert encode.leaves == [formula("prv (a and b)")]
    assert encode.count(encode(TRUE), 0) == 1


def test_the_collector_is_left_as_it_was_found():
    with collector_paused():
        with collector_paused():
            assert not gc.isenabled()
        assert not gc.isenabled()
    assert gc.isenabled()
