"""Progression of $FLTL and LTLf formulae."""

import itertools

import pytest

from nmrdp import FALSE, TRUE, Op, formula
from nmrdp.logic.progression import holds_at_end, negation_normal_form, progress
from nmrdp.model import subformulae
from tests.logic.running import STATES
from tests.traces import holds, states_over


@pytest.mark.parametrize(
    ("text", "state", "later"),
    [
        ("a fut b", "b", "tt"),
        ("a fut b", "a", "a fut b"),
        ("a fut b", "", "ff"),
        ("fbx a", "a", "fbx a"),
        ("fbx a", "", "ff"),
        ("a -> nxt nxt b", "a", "nxt b"),
    ],
)
def test_progression_gives_what_must_hold_a_stage_later(text, state, later):
    assert progress(False, set(state), formula(text)) is formula(later)


def test_the_dollar_holds_iff_the_stage_is_paid():
    assert progress(True, set(), formula("$")) is TRUE
    assert progress(False, set(), formula("$")) is FALSE


@pytest.mark.parametrize("text", ["a U b", "a R b", "F a", "G a", "X a", "WX a", "F(a & last)"])
def test_progressing_to_the_last_stage_decides_an_ltlf_formula(text):
    whole = formula(f'ltlf "{text}"')
    for length in (1, 2, 3):
        for run in itertools.product(states_over("a", "b"), repeat=length):
            remaining = whole
            for state in run[:-1]:
                remaining = progress(False, state, remaining)
            assert holds_at_end(remaining, run[-1]) == holds(whole, run, length - 1)


@pytest.mark.parametrize("sign", ["", "~"])
@pytest.mark.parametrize("connective", ["and", "or", "->", "<->"])
def test_negation_normal_form_keeps_the_meaning_and_negates_only_atoms(sign, connective):
    original = formula(f"{sign}((~a) {connective} (nxt b))")
    normal = negation_normal_form(original)
    assert all(each.args[0].op is Op.ATOM for each in subformulae(normal) if each.op is Op.NOT)
    for first, second in itertools.product(STATES, repeat=2):
        expected = progress(False, second, progress(False, first, original))
        assert progress(False, second, progress(False, first, normal)) is expected
