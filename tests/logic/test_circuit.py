"""Packed states, and formulae evaluated on many of them at once."""

import random

import pytest

from nmrdp import InputError, atom, formula
from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.native.arrays import unpack
from tests.logic.running import LAYOUT, STATES
from tests.traces import holds


@pytest.mark.parametrize(
    "text", ["tt", "ff", "~b", "a and b and c", "a or b or c", "a -> c", "b <-> c"]
)
def test_each_gate_is_right_on_more_rows_than_a_word_has_bits(text):
    states = random.Random(0).choices(STATES, k=130)
    results = Circuit([formula(text)], LAYOUT.inputs)(LAYOUT.pack_states(states))
    assert results[:, 0].tolist() == [holds(formula(text), [state], 0) for state in states]


def test_inputs_and_outputs_may_span_several_words():
    layout = Layout(f"p{number}" for number in range(130))
    mirror = Circuit([atom(name) for name in reversed(layout.names)], layout.inputs)
    results = mirror(layout.pack_states([{"p0", "p62"}, {"p129"}]))
    assert [unpack(row) for row in results] == [[67, 129], [0]]


def test_a_packed_state_can_be_read_back():
    assert [LAYOUT.state(row) for row in LAYOUT.pack_states(STATES)] == STATES


def test_an_unknown_proposition_is_named():
    with pytest.raises(InputError, match="zebra"):
        LAYOUT.pack_states([{"a", "zebra"}])
