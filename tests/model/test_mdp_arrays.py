"""E-states that are built on demand from an MDP's arrays."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

from nmrdp.model import MDP, EState
from nmrdp.model.mdp_arrays import ArrayStates, MdpArrays

THIRD = Fraction(1, 3)
START = frozenset()
END = frozenset({"end"})


class ThreeEStates:
    """E-state 0 has two actions, e-state 1 meets the goal, and e-state 2 is a violation."""

    label = "memory {}".format

    def __init__(self, claimed_probability=THIRD):
        self._claimed_probability = claimed_probability

    def __len__(self):
        return 3

    def as_arrays(self):
        return MdpArrays(
            states=[END, START],
            state=np.array([1, 0, 0]),
            rewards=[Fraction(5), Fraction(0)],
            reward=np.array([1, 0, 1]),
            violates=np.array([False, False, True]),
            meets_goal=np.array([False, True, False]),
            row_start=np.array([0, 2, 2, 2]),
            actions=["wait", "go"],
            action=np.array([1, 0]),
            action_reward=np.array([-1 / 3, 0]),
            entry_start=np.array([0, 2, 3]),
            target=np.array([1, 2, 0]),
            probability=np.array([1 / 3, 2 / 3, 1]),
        )

    def exact_rows(self, e_state):
        rows = [([self._claimed_probability, 2 * THIRD], -THIRD), ([Fraction(1)], Fraction(0))]
        return rows if e_state == 0 else []


EXPECTED = (
    EState(
        START,
        Fraction(0),
        {"go": ((1, THIRD), (2, 2 * THIRD)), "wait": ((0, 1),)},
        label="memory 0",
        action_rewards={"go": -THIRD},
    ),
    EState(END, Fraction(5), {}, meets_goal=True),
    EState(END, Fraction(0), {}, violates=True),
)


def test_e_states_are_built_from_the_arrays_with_exact_numbers():
    assert tuple(ArrayStates(ThreeEStates(), transition_count=3)) == EXPECTED


@pytest.mark.parametrize("error", [Fraction(3, 10**13), Fraction(-3, 10**13)])
def test_a_fraction_that_disagrees_with_the_arrays_gives_way_to_the_float(error):
    e_state = ArrayStates(ThreeEStates(THIRD + error), transition_count=3)[0]
    assert e_state.transitions["go"][0] == (1, Fraction(1 / 3))


def test_a_pickled_view_is_a_plain_tuple():
    copy = pickle.loads(pickle.dumps(ArrayStates(ThreeEStates(), transition_count=3)))
    assert type(copy) is tuple
    assert copy == EXPECTED


def test_an_mdp_counts_its_transitions_unless_its_view_knows_them():
    listed = MDP(("end",), ("wait", "go"), EXPECTED)
    assert (listed.e_states, listed.transitions) == (3, 3)
    viewed = MDP(("end",), ("wait", "go"), ArrayStates(ThreeEStates(), transition_count=77))
    assert viewed.transitions == 77
