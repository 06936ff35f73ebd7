"""Bisimulation on spaces whose blocks are known."""

import numpy as np
import pytest

import nmrdp
from nmrdp.runtime.budget import Budget
from nmrdp.spaces import quotient_space
from nmrdp.spaces.quotient_space import MergedSpace, merged, states_of_choices
from tests.spaces.listing import fully_expanded, numbers, transitions_of

NOISE = "x (1/2) y (1/4)"  # four times the states, and no difference to any reward


def space_of(text):
    return fully_expanded(nmrdp.parse(text))


def quotient_by_p(space, most_rounds=10):
    letters = space.labels(np.arange(len(space)))["p"].astype(np.int32)
    return merged(space, letters, most_rounds, Budget())


def test_propositions_that_nothing_reads_are_merged_away():
    space = space_of(f"action go p (p (1) (1/8)) {NOISE} $ (p (3) (0)) endaction")
    quotient = quotient_by_p(space)
    assert quotient.block.tolist() == space.labels(np.arange(8))["p"].tolist()
    assert transitions_of(quotient, 0) == {"go": [(0, 7 / 8), (1, 1 / 8)]}
    assert transitions_of(quotient, 1) == {"go": [(1, 1)]}
    assert quotient.action_reward.values.tolist() == [0, 3]
    assert quotient.rounding_steps > space.rounding_steps


def test_each_round_finds_one_more_proposition_that_leads_to_the_reward():
    space = space_of(f"action go p (a (1) (0)) a (b (1) (0)) b (1/2) {NOISE} endaction")
    assert len(quotient_by_p(space, most_rounds=3)) == 8
    assert quotient_by_p(space, most_rounds=2) is None


def test_the_reward_of_an_action_tells_states_apart():
    assert len(quotient_by_p(space_of(f"action go p (1/2) {NOISE} $ (x (1) (0)) endaction"))) == 4


def test_actions_that_do_the_same_match_whatever_their_names_or_number():
    space = space_of(f"""
        action left precondition x p (1/2) {NOISE} endaction
        action right p (1/2) {NOISE} endaction
    """)
    quotient = quotient_by_p(space)
    assert len(quotient) == 2
    assert quotient.kind.tolist() == quotient.block[states_of_choices(space)].tolist()


def test_a_merge_that_keeps_most_states_is_abandoned():
    assert len(quotient_by_p(space_of("action go p (1/2) x (1/2) endaction"))) == 2
    assert quotient_by_p(space_of("action go p (x (1/2) (1/4)) x (1/2) endaction")) is None


@pytest.mark.parametrize(
    "differences",
    [
        "p (x (0.5) (0.5000000001))",
        "p (x (1) (0))",
        "p (x (0) (1/2))",
        "p (1/2) $ (x (1) (2))",
    ],
)
def test_a_partition_proposed_by_colliding_hashes_is_rejected(differences, monkeypatch):
    monkeypatch.setattr(quotient_space, "_hash_choices", lambda *arguments: arguments[-1].fill(0))
    assert quotient_by_p(space_of(f"action go {differences} {NOISE} endaction")) is None


def test_a_block_is_not_faithful_if_one_of_its_states_lacks_a_kind_of_choice():
    space = space_of("action go p (1) endaction action extra precondition p $ (1) endaction")
    quotient = MergedSpace(space, numbers(0, 0), numbers(0, 0, 1), numbers(0, 2))
    assert not quotient.is_faithful()
