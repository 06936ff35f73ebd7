"""Bisimilar nodes are merged before solving exactly, and a wrong merge is caught."""

from fractions import Fraction

import pytest

from nmrdp.model import Task
from oracle.hints.lumping import lumped
from oracle.hints.values import value_bounds
from oracle.meaning.limits import Deadline, UndecidedError

HALF = Fraction(1, 2)


def coin_tosses(remembered):
    """A node is the last tosses. Each costs 1, and three heads in a row end the run."""
    size = 1 << remembered
    return [
        [(Fraction(), [])]
        if node & 7 == 7
        else [(Fraction(-1), [(2 * node % size, HALF), ((2 * node + 1) % size, HALF)])]
        for node in range(size)
    ]


def least_cost(model):
    return value_bounds(model, Task.named("min-cost"), Deadline(60))[0]


def test_memory_that_the_objective_ignores_is_merged_before_solving_exactly():
    model = coin_tosses(12)
    assert len(lumped(model, Deadline(60))[0]) == 4
    assert least_cost(model) == (-14, -14)


def test_nodes_that_differ_by_a_hair_stay_apart():
    model = coin_tosses(8)
    hair = Fraction(1, 10**30)
    model[128] = [(Fraction(-1), [(0, HALF + hair), (1, HALF - hair)])]
    block = lumped(model, Deadline(60))[1]
    assert block[128] != block[0]
    assert max(block) < 128  # others did merge


def test_a_deep_model_is_solved_as_it_is():
    chain = [[(Fraction(-1), [(node + 1, Fraction(1))])] for node in range(200)]
    chain.append([(Fraction(), [])])
    assert lumped(chain, Deadline(60))[0] is chain
    assert least_cost(chain) == (-200, -200)


def test_a_wrong_merge_proves_nothing(monkeypatch):
    monkeypatch.setattr(
        "oracle.hints.lumping._blocks", lambda model, _: [int(not own[0][1]) for own in model]
    )
    with pytest.raises(UndecidedError):
        least_cost(coin_tosses(8))
