"""Interval analysis against enumeration, and variables at the ends of machine words."""

import contextlib
import itertools
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model.commands import Variable
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis
from nmrdp.spaces.commands.packing import Packing
from oracle.fuzz.networks import term

RANGES = [(-5, -2), (-3, 2), (-1, 4), (0, 3), (2, 5)]
# Each operator as the product holds it, and as Python works it out.
OPERATORS = {
    "x + y": (lambda x, y: term("+", x, y), lambda x, y: x + y),
    "x - y": (lambda x, y: term("-", x, y), lambda x, y: x - y),
    "x * y": (lambda x, y: term("*", x, y), lambda x, y: x * y),
    "x / y": (lambda x, y: term("/", x, y), Fraction),
    "floor": (lambda x, y: term("floor", term("/", x, y)), lambda x, y: x // y),
    "mod": (lambda x, y: term("mod", x, term("max", y, 1)), lambda x, y: x % max(y, 1)),
    "min": (lambda x, y: term("min", x, y), min),
    "max": (lambda x, y: term("max", x, y), max),
    "if": (lambda x, y: term("if", term("<", x, 1), x, y), lambda x, y: x if x < 1 else y),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_an_interval_holds_every_value(name):
    build, compute = OPERATORS[name]
    for x_range, y_range in itertools.product(RANGES, repeat=2):
        x = Variable("x", *x_range)
        y = Variable("y", *y_range)
        low, high = IntervalAnalysis([x, y]).of(build(x.expression, y.expression))
        for point in itertools.product(range(x.low, x.high + 1), range(y.low, y.high + 1)):
            with contextlib.suppress(ZeroDivisionError):
                assert low <= compute(*point) <= high, (x_range, y_range, point)


@pytest.mark.parametrize("bits", range(6, 14))
def test_variables_at_the_end_of_a_word_keep_their_values(bits):
    variables = [
        Variable("wide", -(1 << 52), (1 << 52) - 1),
        Variable("last", -3, (1 << bits) - 3),
        Variable("next", -1, 0),
    ]
    packing = Packing(variables)
    corners = list(itertools.product(*((each.low, each.high) for each in variables)))
    assert [packing.unpack(row) for row in packing.pack(corners)] == corners


def test_a_product_past_64_bits_is_exact(tmp_path):
    x = 1 << 40
    path = tmp_path / "product.prism"
    path.write_text(f"""mdp module m
        x : [{x}..{x + 1}] init {x + 1}; out : [0..1000];
        [] true -> (out'=mod(x * x, 997)); endmodule""")
    states = nmrdp.translate(nmrdp.load(path)).states
    assert {state.true["out"] for state in states} == {0, (x + 1) ** 2 % 997}
