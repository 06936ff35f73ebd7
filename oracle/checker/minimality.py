"""That no two e-states of an equivalent MDP can be merged, and that none is unreachable.

Two e-states can be merged unless some continuation of their histories is paid or marked
differently. Each e-state gets a signature that is a function of what is due along its
continuations, as in Moore's algorithm. So two with different signatures are told apart by one,
however poor the hash that makes the signatures is.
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
    """Feasible continuations tell every two e-states apart."""
    require(len(each_once(_classes(mdp))) == mdp.count, "some e-states were not told apart")
    return Finding(True, "by partition refinement")


def check_blind_minimal(mdp: Equivalence, continuations: Sequence[Sequence[State]]) -> Finding:
    """Feasible continuations, or else these others, tell apart every two histories that lead to
    different e-states."""
    classes = _classes(mdp).tolist()
    cases = list(zip(*(each.tolist() for each in mdp.visits), strict=True))
    keys: dict[tuple[int, int], Hashable] = {case: classes[case[0]] for case in cases}
    for states in continuations:
        mdp.context.deadline.check("continuations")
        told = {case: (key, _along(mdp, case[1], states)) for case, key in _undecided(keys).items()}
        keys = dict(zip(told, Numbering[Hashable]().add(told.values()).tolist(), strict=True))
    require(not _undecided(keys), "some histories were not told apart")
    return Finding(True, f"by partition refinement and {len(continuations):,} continuations")


def _undecided(keys: dict[tuple[int, int], Hashable]) -> dict[tuple[int, int], Hashable]:
    """The cases that share their key with a case of another e-state."""
    e_states: dict[Hashable, set[int]] = {}
    for (node, _), key in keys.items():
        e_states.setdefault(key, set()).add(node)
    return {case: key for case, key in keys.items() if len(e_states[key]) > 1}


def _along(mdp: Equivalence, history: int, states: Sequence[State]) -> Hashable:
    """What is due at the last stage of the history, and at each of these later ones."""
    monitors = mdp.context.monitors
    memories = mdp.histories.memories(history)
    dues = [mdp.context.due(mdp.histories.outputs(history))]
    for state in itertools.takewhile(lambda _: not dues[-1].ends, states):
        steps = [each.step(memory, state) for each, memory in zip(monitors, memories, strict=True)]
        memories = [memory for memory, _ in steps]
        dues.append(mdp.context.due(tuple(output for _, output in steps)))
    return tuple(dues)


def _classes(mdp: Equivalence) -> Array:
    """A class for each e-state, such that feasible continuations tell different classes apart."""
    graph = mdp.graph
    has_memory = bool(mdp.context.problem.logics)  # if not, `visits` takes each to be reached
    nodes, pasts = mdp.visits if has_memory else mdp.histories.walk(graph)
    require(len(each_once(nodes)) == len(mdp.mdp.states), "an e-state cannot be reached")
    due = np.empty(mdp.count, np.int64)
    due[nodes] = mdp.histories.due[pasts]
    require(due[nodes] == mdp.histories.due[pasts], "an e-state is paid within a tolerance")
    _, classes = np.unique(paired(graph.state, due), return_inverse=True)
    own_salt, salt = np.random.default_rng(0).integers(1 << 63, size=(2, mdp.count))
    degree = np.diff(graph.first)
    known = 0
    while known <= classes.max() < mdp.count - 1:
        known = classes.max() + 1
        mdp.context.deadline.check(f"{known:,} of {mdp.count:,} e-states told apart")
        nodes = np.flatnonzero((np.bincount(classes)[classes] > 1) & (degree > 0))
        terms = salt[classes][graph.target[spans(graph.first, nodes)[0]]]
        signatures = own_salt[classes]
        signatures[nodes] += np.add.reduceat(terms, offsets_of(degree[nodes])[:-1])
        _, classes = np.unique(signatures, return_inverse=True)
    return classes
