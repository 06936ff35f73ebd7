"""Parts and letters."""

import pytest

from nmrdp import atom, formula, prv
from nmrdp.logic import alphabet as alphabet_module
from nmrdp.logic.alphabet import Alphabet
from tests.logic.running import LAYOUT, STATES
from tests.traces import holds


def alphabet_of(text):
    return Alphabet([formula(text)], LAYOUT)


def test_the_propositional_operands_of_a_conjunction_are_one_part():
    parts = alphabet_of("a and prv c and b").parts
    assert set(parts.values()) == {formula("a and b"), atom("c")}


def test_a_part_and_its_negation_share_an_atom():
    alphabet = alphabet_of("(~~a) snc (~a)")
    assert list(alphabet.parts) == ["a"]
    assert alphabet.formulae == [formula("a snc (~a)")]


def test_a_constant_is_no_part():
    assert not alphabet_of("tt snc ff").parts


def test_parts_that_are_abridged_alike_stay_apart(monkeypatch):
    monkeypatch.setattr(alphabet_module, "_LONGEST_NAME", 4)
    originals = [formula("a and b"), formula("a and c")]
    alphabet = Alphabet([prv(each) for each in originals], LAYOUT)
    assert list(alphabet.parts.values()) == originals


def test_a_letter_has_the_parts_that_hold_in_the_state():
    alphabet = alphabet_of("(a or b) snc c")
    for state, letter in zip(STATES, alphabet.letters(LAYOUT.pack_states(STATES)), strict=True):
        expected = {name for name, part in alphabet.parts.items() if holds(part, [state], 0)}
        assert alphabet.true_parts(letter) == expected


@pytest.mark.parametrize(("text", "count"), [("a snc b", 4), ("(a and b) snc a", 3)])
def test_only_the_letters_of_some_state_are_listed_and_count_against_the_limit(text, count):
    alphabet = alphabet_of(text)
    assert alphabet.every_letter(count - 1) is None
    assert sorted(alphabet.every_letter(count)) == sorted(
        {*alphabet.letters(LAYOUT.pack_states(STATES))}
    )


def test_each_assignment_comes_with_a_state_that_has_it():
    alphabet = alphabet_of("(a and ~b) snc (b or c)")
    assignments = dict(alphabet.assignments(list(alphabet.parts)))
    assert len(assignments) == 4
    for true_parts, witness in assignments.items():
        [letter] = alphabet.letters(LAYOUT.pack_states([witness]))
        assert alphabet.true_parts(letter) == true_parts
