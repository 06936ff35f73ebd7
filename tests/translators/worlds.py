"""Problems that are small enough to translate by hand, and ways to look at the result."""

import numpy as np

import nmrdp
from nmrdp.runtime.budget import Budget
from nmrdp.translators.methods import preprocess

# Pays 5 for the first heads, and 1 for each heads, heads, tails.
COIN = """
    [first, 5]? heads and ~prv pdi heads
    [pattern, 1]? prv^2 heads and prv heads and ~heads
    action toss heads (1/2) endaction
    action tilt heads (heads (0.9) (0.1)) endaction
"""
COIN_RUN = ["", "", "heads", "heads", "", "heads", "", "heads", "heads", "heads", ""]
COIN_REWARDS = [0, 0, 5, 0, 1, 0, 0, 0, 0, 0, 1]


def tossing(propositions, statements):
    """A problem in which all the propositions start false, and then any state can follow any."""
    effects = " ".join(f"{name} (1/2)" for name in propositions.split())
    return nmrdp.parse(f"{statements}\naction toss {effects} endaction")


def graph_problem(successors, labels, reward, **options):
    """A problem that moves from state i to one of `successors[i]`, and pays 1 for the formula."""
    matrix = np.zeros((len(successors), len(successors)))
    for state, targets in enumerate(successors):
        matrix[state, targets] = 1 / len(targets)
    return nmrdp.from_arrays({"go": matrix}, labels, rewards={"r": (1, reward)}, **options)


def preprocessed(problem, method="minimal", budget=None):
    return preprocess(problem, method, frozenset(), budget or Budget())


def expanded(problem, method="minimal"):
    """The whole product of the method's monitor with the dynamics, not minimised."""
    expansion = preprocessed(problem, method).expansion
    expansion.expand_all()
    return expansion


def e_states_along(mdp, run):
    """Each state of the run is given as its true propositions, apart by spaces."""
    first, *later = [frozenset(text.split()) for text in run]
    e_states = [mdp.start_e_state(first)]
    for state in later:
        e_states.append(mdp.successor(e_states[-1], state))
    return e_states


def rewards_along(mdp, run):
    return mdp.reward.values[e_states_along(mdp, run)].tolist()
