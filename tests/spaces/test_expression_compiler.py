"""Compiled expressions on the lane machine, against the exact evaluator in every state."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from nmrdp import InputError
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import ALWAYS, NEVER
from nmrdp.readers.arithmetic import evaluate
from nmrdp.spaces.commands import expression_compiler, lane_machine
from nmrdp.spaces.commands.expression_compiler import FAILED, LaneCircuit
from nmrdp.spaces.commands.interval_analysis import IntervalAnalysis
from nmrdp.spaces.commands.lane_machine import EVERY_LANE, LANES, NO_LANE, STRIDE
from nmrdp.spaces.commands.packing import Packing
from oracle.fuzz.networks import term

# The wide variables leave x at the very end of the first word, and y and b inside the second.
VARIABLES = [
    Variable("wide", 0, (1 << 50) - 1),
    Variable("rest", 0, (1 << 9) - 1),
    Variable("x", -2, 3),
    Variable("y", -1, 3),
    Variable("b", is_boolean=True),
]
X, Y, B = (each.expression for each in VARIABLES[2:])
POINTS = list(itertools.product(range(-2, 4), range(-1, 4), range(2)))
PACKING = Packing(VARIABLES)
RATIO_IS_SMALL = term("<", term("/", X, Y), 1)  # it has no value where y = 0
INVERSE_IS_SMALL = term("<", term("/", 1, X), 1)


@pytest.fixture
def circuit():
    return LaneCircuit(PACKING, IntervalAnalysis(VARIABLES))


def run_once(circuit):
    words = np.zeros((PACKING.width, STRIDE), np.int64)
    words[:, : len(POINTS)] = PACKING.pack((5, 7, *point) for point in POINTS).T
    # Memory views yield Python's integers, as they do in an interpreted kernel.
    machine = lane_machine.Machine(*(array.data for array in circuit.machine))
    return lane_machine.run(machine, words.ravel().data, len(POINTS))


def run(circuit):
    """Runs the program on all the points. One round of answers must be enough."""
    if not run_once(circuit):
        circuit.answer_missing_keys()
        assert run_once(circuit)


def bits_of(circuit, mask):
    return [circuit.machine.masks[mask] >> lane & 1 for lane in range(len(POINTS))]


def numbers_of(circuit, register):
    return circuit.machine.registers[register * STRIDE :][: len(POINTS)].tolist()


def exact_values(expression):
    values = []
    for point in POINTS:
        try:
            values.append(evaluate(expression, dict(zip((X, Y, B), point, strict=True))))
        except InputError:
            values.append(FAILED)
    return values


@pytest.mark.parametrize(
    "test",
    [
        *(term(op, *pair) for op in ("=", "<", "<=") for pair in [(X, Y), (X, 1), (1, Y)]),
        *(term("not", each) for each in (ALWAYS, NEVER, B, RATIO_IS_SMALL)),
        *(
            term(op, *operands)
            for op in ("and", "or")
            for operands in [
                (B, ALWAYS),
                (NEVER, B),
                (B, term("<", X, Y), term("=", Y, 2)),
                (B, RATIO_IS_SMALL),
                (RATIO_IS_SMALL, B),
                (RATIO_IS_SMALL, B, INVERSE_IS_SMALL),
            ]
        ),
        term("=", B, term("<", X, 0)),
        term("if", B, term("<", X, 0), term("<", Y, 1)),
        term("<", term("/", term("+", X, Y), term("-", X, Y)), Fraction(1, 2)),
    ],
    ids=str,
)
def test_a_compiled_test_holds_and_fails_where_the_exact_one_does(test, circuit):
    truth = circuit.truth(test)
    run(circuit)
    lanes = zip(bits_of(circuit, truth.holds), bits_of(circuit, truth.fails), strict=True)
    assert [FAILED if fails else holds for holds, fails in lanes] == exact_values(test)


@pytest.mark.parametrize(
    "expression",
    [
        *(term(op, X, Y) for op in ("-", "*")),
        *(term(op, X, Y, 1) for op in ("+", "min", "max")),
        term("mod", X, 3),
        term("floor", term("/", X, 2)),
        term("if", B, X, term("<", Y, 1), 7, term("=", X, 0), 8, Y),
        term("<", X, Y),
        B,
    ],
    ids=str,
)
def test_a_compiled_number_is_the_exact_one(expression, circuit):
    register = circuit.number(expression)
    run(circuit)
    assert numbers_of(circuit, register) == exact_values(expression)


def test_memoised_expressions_keep_their_keys_apart(circuit):
    expressions = [term("mod", X, Y), term("mod", Y, X), term("floor", term("/", 12, X))]
    registers = [circuit.looked_up([each], int) for each in expressions]
    run(circuit)
    assert [numbers_of(circuit, each) for each in registers] == list(map(exact_values, expressions))


def test_which_gives_the_index_of_the_mask_that_holds(circuit):
    register = circuit.which([circuit.truth(term("=", Y, value)).holds for value in range(-1, 4)])
    run(circuit)
    assert numbers_of(circuit, register) == [y + 1 for _, y, _ in POINTS]


def test_constant_masks_and_repeated_instructions_cost_nothing(circuit):
    first = circuit.truth(B).holds
    second = circuit.truth(term("<", X, Y)).holds
    assert circuit.both(first, second) == circuit.both(second, first)
    assert circuit.both(first, EVERY_LANE) == circuit.either(first, NO_LANE) == first
    assert circuit.both(first, NO_LANE) == circuit.negated(EVERY_LANE) == NO_LANE
    assert circuit.either(first, EVERY_LANE) == circuit.negated(NO_LANE) == EVERY_LANE


@pytest.mark.parametrize(
    ("dividend", "keys"),
    [
        (term("+", X, Y), 10),  # the sum has fewer values than its variables
        (term("*", X, 100), 6),  # the variable has fewer than the product's interval
    ],
)
def test_a_look_up_needs_a_key_for_each_value_of_its_inputs(dividend, keys, circuit, monkeypatch):
    quotient = term("/", dividend, 7)
    monkeypatch.setattr(expression_compiler, "_MOST_KEYS_OF_A_LOOKUP", keys)
    circuit.looked_up([quotient], int)
    monkeypatch.setattr(expression_compiler, "_MOST_KEYS_OF_A_LOOKUP", keys - 1)
    with pytest.raises(InputError, match="combinations"):
        circuit.looked_up([quotient], int)


def test_all_look_ups_share_one_supply_of_keys(circuit, monkeypatch):
    monkeypatch.setattr(expression_compiler, "_MOST_KEYS_IN_ALL", 6 + 5)
    circuit.looked_up([term("/", X, 7)], int)
    circuit.looked_up([term("/", Y, 7)], int)
    with pytest.raises(InputError, match="combinations"):
        circuit.looked_up([term("/", 1, 7)], int)


def test_missing_keys_that_find_no_room_are_reported_by_later_runs(circuit, monkeypatch):
    monkeypatch.setattr(lane_machine, "_MISSING_WORDS", 4)
    circuit.looked_up([term("/", X, 7)], int)
    assert not run_once(circuit)
    assert lane_machine.missing_keys(circuit.machine) == [0, 0, 0]
    circuit.answer_missing_keys()
    assert not run_once(circuit)
    assert lane_machine.missing_keys(circuit.machine) == [1, 1, 1]


def test_the_lowest_lane_is_found_wherever_it_is(circuit):
    masks = [(1 << LANES) - (1 << lane) for lane in range(LANES)]
    assert [lane_machine.lowest_lane(circuit.machine, mask) for mask in masks] == list(range(LANES))
