"""The unique and the computed table of ADDs when every hash collides, and what they remember."""

import itertools
import math

import pytest

from nmrdp.diagrams import add_kernels as kernels
from nmrdp.diagrams.add import AddManager

STATES = [set(), {"a"}, {"b"}, {"a", "b"}]


@pytest.fixture(autouse=True, params=[False, True], ids=["hashed", "colliding"])
def _hashes(request, monkeypatch):
    """Kernels are interpreted here, since machine code would not see the change of hash."""
    monkeypatch.setenv("NMRDP_NATIVE", "never")
    for name in ("apply", "exact_leaf", "branch", "expectation", "copy_nodes"):
        monkeypatch.setattr(getattr(kernels, name), "machine_code", None)
    if request.param:
        monkeypatch.setattr(kernels, "mix", lambda hashed, word: -1)  # the last slot


def diagram(manager, values):
    """The function that has these values in `STATES`."""
    neither, only_a, only_b, both = map(manager.constant, values)
    a = manager.variable("a")
    return manager.variable("b").blend(a.blend(both, only_b), a.blend(only_a, neither))


def test_blends_that_share_some_operands_are_not_taken_for_each_other():
    manager = AddManager("ab")
    tables = [(0.5, 0.25, 1, 0), (0, 1, 0, 1), (0.25, 0.25, 0.75, 0.75)]
    operands = [diagram(manager, table) for table in tables]
    for f, g, h in itertools.product(operands, repeat=3):
        blend = f.blend(g, h)
        for state in STATES:
            assert blend(state) == f(state) * g(state) + (1 - f(state)) * h(state)


def test_the_operations_are_not_taken_for_each_other():
    manager = AddManager("ab")
    f = diagram(manager, (1, 2, -math.inf, 0))
    g = diagram(manager, (3, 2, 0, -math.inf))
    assert f + g is diagram(manager, (4, 4, -math.inf, -math.inf))
    assert f - g is diagram(manager, (-2, 0, -math.inf, -math.inf))
    assert f * g is diagram(manager, (3, 4, -math.inf, -math.inf))
    assert f.maximum(g) is diagram(manager, (3, 2, 0, 0))
    assert f.greater(g) is diagram(manager, (0, 0, 0, 1))


def test_a_repeated_blend_is_answered_from_the_computed_table(monkeypatch):
    manager = AddManager("ab")
    f, g, h = (diagram(manager, (0, n / 8, 0.5, 1)) for n in (1, 2, 3))
    first = f.blend(g, h)
    monkeypatch.setattr(kernels, "_cofactor", lambda *_: pytest.fail("it was worked out again"))
    assert f.blend(g, h) is first


@pytest.mark.parametrize(
    "values", [(0, 5, 4, 5), (5, 0, 5, 4), (0, 1, 4, 1), (0, 2, 4, 2), (0, 4, 4, 8), (1, 2, 3, 6)]
)
@pytest.mark.parametrize("chance", [0, 0.5, 1])
def test_an_expectation_keeps_the_top_variable_whichever_of_its_children_changes(values, chance):
    manager = AddManager("ab")
    without_a = chance * values[2] + (1 - chance) * values[0]
    with_a = chance * values[3] + (1 - chance) * values[1]
    expected = manager.variable("a").blend(manager.constant(with_a), manager.constant(without_a))
    assert diagram(manager, values).expectation({"b": manager.constant(chance)}) is expected
