"""Reward machines as data."""

from fractions import Fraction

import pytest

from nmrdp.model import TRUE, Edge, InputError, RewardMachine, atom, prv

EDGES = (Edge(1, 2, atom("coffee"), Fraction(1, 4)), Edge(3, 2, TRUE, Fraction(0)))


def test_an_edge_cannot_read_the_history():
    with pytest.raises(InputError, match="temporal"):
        Edge(0, 0, prv(atom("p")), Fraction(1))


def test_the_states_are_the_initial_one_and_the_ends_of_the_edges():
    assert "4 states and 2 edges" in repr(RewardMachine(0, frozenset(), EDGES))


def test_a_notebook_shows_the_edges_and_the_terminal_states():
    table = RewardMachine(1, frozenset({3, 2}), EDGES)._repr_html_()
    assert "Terminal: 2, 3." in table
    assert ">coffee<" in table
    assert ">0.25<" in table
    assert "Terminal: none." in RewardMachine(1, frozenset(), EDGES)._repr_html_()


def test_a_reward_given_as_a_float_is_kept_as_the_fraction_that_it_prints_as():
    reward = Edge(0, 0, TRUE, 0.1).reward
    assert isinstance(reward, Fraction)
    assert reward == Fraction(1, 10)
