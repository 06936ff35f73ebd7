"""Looks for a run on which two problems differ, by breadth-first search of their product.

A node is a state with what each problem's monitors remember. There are finitely many, so the search
covers every feasible run, and the first difference that it finds is on a shortest one.
"""

from collections.abc import Sequence

from nmrdp.model import State, spell_number
from nmrdp.model.certificate import Graph

from ..hints.history import EMPTY
from ..hints.reference import BreadthFirst, Reference
from ..hints.solving_again import graph_of
from ..meaning import semantics
from .objections import AtOddsError, Counterexample


class Comparison:
    """Walks both problems at once. They must have the same dynamics and start.

    `fault` is a shortest run on which they differ. If there is none, `graph` covers every run.
    """

    def __init__(self, first: Reference, second: Reference) -> None:
        self._reference = first
        self.fault: Counterexample | None = None
        a = first.history
        b = second.history
        self._walk = BreadthFirst(*((s, a.read(EMPTY, s), b.read(EMPTY, s)) for s in first.starts))
        self._successors: list[list[int]] = []
        for number, (state, ours, theirs) in enumerate(self._walk.nodes):
            first.deadline.check("comparing")
            if (a.reward[ours], a.marks(ours)) != (b.reward[theirs], b.marks(theirs)):
                nodes, actions = self._walk.way_to(number)
                self.fault = _replayed(first, second, [node[0] for node in nodes], actions)
                return
            targets = set()
            for action in () if a.ends[ours] else first.domain.choices(state):
                for s in first.domain.successors(state, action):
                    after = s, a.read(ours, s), b.read(theirs, s)
                    targets.add(self._walk.reach(after, number, action))
            self._successors.append(list(targets))

    def graph(self) -> Graph:
        """The pairs of histories that were walked, for the checker."""
        states = [state for state, _, _ in self._walk.nodes]
        reference = self._reference
        return graph_of(reference.domain, states, self._successors, len(reference.starts))


def _replayed(
    first: Reference, second: Reference, states: list[State], actions: Sequence[str]
) -> Counterexample:
    """Describes the difference from the definitions. Raises `AtOddsError` if they show none."""
    problems = first.problem, second.problem
    paid = [[semantics.reward(p, states[: i + 1]) for i in range(len(states))] for p in problems]
    violates, meets = zip(*(semantics.marks(problem, states) for problem in problems), strict=True)
    if paid[0][-1] != paid[1][-1]:
        message = f"A pays {spell_number(paid[0][-1])} and B pays {spell_number(paid[1][-1])}"
    elif violates[0] != violates[1]:
        message = f"only {'A' if violates[0] else 'B'}'s control knowledge is violated"
    elif meets[0] != meets[1]:
        message = f"only {'A' if meets[0] else 'B'}'s goal is met"
    else:
        raise AtOddsError
    return Counterexample(
        f"at stage {len(actions)}, {message}", states, actions, (), paid[0], paid[1], ("A", "B")
    )
