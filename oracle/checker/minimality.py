"""Proves by partition refinement, as in Moore's algorithm, that an equivalent MDP is minimal.

An *e-state* is a state with a memory of the history. The MDP is minimal if every e-state is
reachable and no two can be merged. Two over one state can be merged unless some continuation of
their histories is paid or marked differently. A continuation is *feasible* if the dynamics can
produce it. *Blind* minimality ignores the dynamics, and so admits any sequence of states.
"""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from nmrdp.model import Array, State

from .arrays import each_once, offsets_of, paired, spans
from .equivalence import Equivalence
from .findings import Finding, require
from .histories import Numbering


def check_minimal(mdp: Equivalence) -> Finding:
    """Proves that feasible continuations tell every two e-states apart, or raises `FlawError`."""
    require(len(each_once(_classes(mdp))) == mdp.count, "some e-states were not told apart")
    return Finding(True, "by partition refinement")


def check_blind_minimal(mdp: Equivalence, continuations: Sequence[Sequence[State]]) -> Finding:
    """Proves that every two histories that lead to different e-states are told apart.

    Feasible continuations are tried first, and then the given ones. Those need no trust, because
    each is run through the monitors here. Raises `FlawError` if they are not enough.
    """
    classes = _classes(mdp).tolist()
    # A case is an e-state with a history. Two cases share a key until they are told apart.
    cases = list(zip(*(each.tolist() for each in mdp.visits), strict=True))
    keys: dict[tuple[int, int], Hashable] = {case: classes[case[0]] for case in cases}
    for states in continuations:
        mdp.context.deadline.check("continuations")
        told = {case: (key, _along(mdp, case[1], states)) for case, key in _undecided(keys).items()}
        keys = dict(zip(told, Numbering[Hashable]().add(told.values()).tolist(), strict=True))
    require(not _undecided(keys), "some histories were not told apart")
    return Finding(True, f"by partition refinement and {len(continuations):,} continuations")


def _undecided(keys: dict[tuple[int, int], Hashable]) -> dict[tuple[int, int], Hashable]:
    """Returns the cases that share their key with a case of another e-state."""
    e_states: dict[Hashable, set[int]] = {}
    for (node, _), key in keys.items():
        e_states.setdefault(key, set()).add(node)
    return {case: key for case, key in keys.items() if len(e_states[key]) > 1}


def _along(mdp: Equivalence, history: int, states: Sequence[State]) -> Hashable:
    """Returns what is due at the last stage of the history, and at each of these later ones."""
    monitors = mdp.context.monitors
    memories = mdp.histories.memories(history)
    dues = [mdp.context.due(mdp.histories.outputs(history))]
    for state in itertools.takewhile(lambda _: not dues[-1].ends, states):
        steps = [each.step(memory, state) for each, memory in zip(monitors, memories, strict=True)]
        memories = [memory for memory, _ in steps]
        dues.append(mdp.context.due(tuple(output for _, output in steps)))
    return tuple(dues)


def _classes(mdp: Equivalence) -> Array:
    """Returns a class for each e-state, such that those in different classes cannot be merged.

    The first classes are by state and by what is due now. Each round then gives an e-state a
    *signature*: a random number for its own class, plus one for the class of each successor. Equal
    signatures make the next classes.

    Two e-states that can be merged start in one class, and their successors pair off into e-states
    that can be merged too. So by induction they always get the same signature, whatever the random
    numbers are. A collision can only join classes, which may lose a proof but cannot make one.
    """
    graph = mdp.graph
    has_memory = bool(mdp.context.problem.logics)  # if not, `visits` takes each to be reached
    nodes, pasts = mdp.visits if has_memory else mdp.histories.walk(graph)
    require(len(each_once(nodes)) == len(mdp.mdp.states), "an e-state cannot be reached")
    due = np.empty(mdp.count, np.int64)
    due[nodes] = mdp.histories.due[pasts]
    # If an e-state's histories were due slightly different rewards, it would have no one class.
    require(due[nodes] == mdp.histories.due[pasts], "an e-state is paid within a tolerance")
    _, classes = np.unique(paired(graph.state, due), return_inverse=True)
    # Any seed is sound, and a fixed one makes the check repeatable. The sums below may wrap round,
    # which is harmless, as equal terms still give equal sums.
    own_salt, salt = np.random.default_rng(0).integers(1 << 63, size=(2, mdp.count))
    degree = np.diff(graph.first)
    class_count = 0
    # `class_count` is that of the round before. It stops once a round adds none, or each
    # e-state has its own.
    while class_count <= classes.max() < mdp.count - 1:
        class_count = classes.max() + 1
        mdp.context.deadline.check(f"{class_count:,} of {mdp.count:,} e-states told apart")
        # Only e-states that share a class and have successors can still be split.
        nodes = np.flatnonzero((np.bincount(classes)[classes] > 1) & (degree > 0))
        terms = salt[classes][graph.target[spans(graph.first, nodes)[0]]]
        signatures = own_salt[classes]
        signatures[nodes] += np.add.reduceat(terms, offsets_of(degree[nodes])[:-1])
        _, classes = np.unique(signatures, return_inverse=True)
    return classes
