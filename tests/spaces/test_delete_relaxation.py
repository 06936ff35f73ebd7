"""The delete relaxation in every state of a small model, against its rounds worked on sets."""

import itertools

import numpy as np
import pytest

import nmrdp
from nmrdp.api.building import with_overrides
from nmrdp.native.arrays import pack, unpack, words_for
from nmrdp.spaces.commands.delete_relaxation import UNREACHABLE, DeleteRelaxation
from tests.readers.editing import loaded

FACTS = ["key", "door", "lamp", "gold", "gem", "luck", "junk"]
COMMANDS = """
    [unlock] key -> (door' = true) & (key' = false);
    [light] door -> (luck ? 0.5 : 0.25) : (lamp' = true) + (luck ? 0.5 : 0.75) : (junk' = true);
    [dig] door & lamp -> (gold' = true);
    [pick] lamp -> (gem' = true) & (door' = false);
"""
# Each move: the facts that it requires, those that it adds, and those that it reads.
RULES = [
    ({"key"}, {"door"}, {"key"}),
    ({"door"}, {"lamp", "junk"}, {"door", "luck"}),
    ({"door", "lamp"}, {"gold"}, {"door", "lamp"}),
    ({"lamp"}, {"gem"}, {"lamp"}),
]
GOAL = {"gold", "gem"}
# There are 128 states, which fill the lanes twice and leave a few over.
STATES = [set(each) for size in range(8) for each in itertools.combinations(FACTS, size)]


@pytest.fixture(params=[0, 59], ids=["in one word", "across two words"])
def names(request):
    return [*(f"pad{n}" for n in range(request.param)), *FACTS]


@pytest.fixture
def problem(names, tmp_path):
    variables = " ".join(f"{name} : bool;" for name in names)
    return loaded(tmp_path, "m.prism", f"mdp module m {variables} {COMMANDS} endmodule")


def rows_of(names):
    width = words_for(len(names))
    return np.array([pack(map(names.index, state), width) for state in STATES], np.int64)


def rounds_from(state):
    """The facts that are reached after each number of rounds, until they surely stop growing."""
    rounds = [state]
    for _ in RULES:
        added = [adds for requires, adds, _ in RULES if requires <= rounds[-1]]
        rounds.append(rounds[-1].union(*added))
    return rounds


def test_the_distances_are_the_most_and_the_sum_of_the_rounds_to_each_goal_fact(problem, names):
    relaxation = DeleteRelaxation(with_overrides(problem, goal="gold and gem"))
    maxima, sums = relaxation.distances(rows_of(names))
    for state, maximum, total in zip(STATES, maxima, sums, strict=True):
        rounds = rounds_from(state)
        waits = [sum(fact not in reached for reached in rounds) for fact in GOAL]
        if rounds[-1] >= GOAL:
            assert (maximum, total) == (max(waits), sum(waits)), state
        else:
            assert maximum == UNREACHABLE, state


def test_a_state_keeps_just_the_facts_that_the_goal_or_a_reachable_move_reads(problem, names):
    rows = rows_of(names)
    DeleteRelaxation(with_overrides(problem, goal="gold and gem")).forget(rows)
    for state, row in zip(STATES, rows, strict=True):
        reached = rounds_from(state)[-1]
        read = GOAL.union(*(reads for requires, _, reads in RULES if requires <= reached))
        assert {names[fact] for fact in unpack(row)} == state & read, state


@pytest.mark.parametrize("goal", [None, "gold or gem", "~gold", "prv gold"])
def test_a_goal_without_plain_conjuncts_is_no_distance_away(goal, problem, names):
    maxima, _ = DeleteRelaxation(with_overrides(problem, goal=goal)).distances(rows_of(names)[:3])
    assert maxima.tolist() == [0, 0, 0]


def test_the_relaxation_fits_only_commands_over_booleans(problem, tmp_path):
    text = "mdp module m b : bool; x : [0..1]; [] b -> true; endmodule"
    assert DeleteRelaxation.fits(problem)
    assert not DeleteRelaxation.fits(loaded(tmp_path, "n.prism", text))
    assert not DeleteRelaxation.fits(nmrdp.parse("action go p (1) endaction"))
