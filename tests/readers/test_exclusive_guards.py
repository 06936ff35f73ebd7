"""Guards are called exclusive only if no state satisfies both, and the usual cases are found."""

import itertools
from random import Random

import pytest

from nmrdp.model.commands import Variable
from nmrdp.readers.arithmetic import evaluate
from nmrdp.readers.exclusive_guards import GuardBoxes, are_disjoint
from nmrdp.readers.prism.scope import Scope
from nmrdp.readers.prism.syntax import Parser, tokenize

SMALL = [Variable("x", 1, 3), Variable("y", -1, 2), Variable("b", is_boolean=True)]
VARIABLES = [*SMALL, Variable("large", 0, 10**6)]
ATOMS = ["b", "x=1", "x=3", "x=7", "2=x", "x<3", "y>=0", "x<y", "y<x", "x<=y", "y<=x", "x=y", "y=x"]


def guard(text):
    scope = Scope({})
    scope.known |= {variable.name: variable.expression for variable in VARIABLES}
    return scope.expression(Parser(tokenize(text), "").expression(), "")


def are_called_exclusive(first, second):
    boxes = GuardBoxes(VARIABLES)
    return are_disjoint(boxes.box(guard(first)), boxes.box(guard(second)))


def can_both_hold(first, second):
    both = guard(f"({first}) & ({second})")
    keys = [variable.expression for variable in SMALL]
    states = itertools.product(*(range(each.low, each.high + 1) for each in SMALL))
    return any(evaluate(both, dict(zip(keys, state, strict=True))) for state in states)


def random_guard(source, depth):
    if depth == 0:
        return source.choice(ATOMS)
    left = random_guard(source, depth - 1)
    right = random_guard(source, source.randrange(depth))
    return source.choice([f"!({left})", f"({left}) & ({right})", f"({left}) | ({right})"])


def test_guards_that_can_hold_together_are_never_called_exclusive():
    source = Random(0)
    pairs = [(random_guard(source, 2), random_guard(source, 1)) for _ in range(300)]
    exclusive = [pair for pair in pairs if are_called_exclusive(*pair)]
    assert len(exclusive) > 20
    assert [pair for pair in exclusive if can_both_hold(*pair)] == []


@pytest.mark.parametrize(
    "atoms", [["x=1", "x=3", "2=x", "x<3"], ["x<y", "y<x", "x<=y", "y<=x", "x=y", "y=x"]]
)
def test_comparisons_of_the_same_variables_are_judged_exactly(atoms):
    literals = [*atoms, *(f"!({atom})" for atom in atoms)]
    for first, second in itertools.product(literals, repeat=2):
        assert are_called_exclusive(first, second) != can_both_hold(first, second), (first, second)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("x=1 & b", "x=1 & !b"),
        ("x=1 | x=2", "x=3"),
        ("!(x=1 | b)", "b"),
        ("x<3 & x>1", "x=1 | x=3"),
        ("large<5", "large>=5"),
        ("1/y>0", "!(1/y>0)"),
        ("b=(x<y)", "b!=(x<y)"),
    ],
)
def test_the_usual_exclusions_are_found(first, second):
    assert are_called_exclusive(first, second)
