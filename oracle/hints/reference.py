"""All that the oracle works out about one problem, kept for the checks that follow."""

import copy
import functools
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Generic, Self, TypeVar

from nmrdp.model import Formula, Problem, State
from nmrdp.model.certificate import Automaton

from ..checker.context import Context
from ..meaning.limits import Deadline
from .automata import automata_for
from .history import EMPTY, History
from .start import find_starts
from .stepwise import stepwise_domain_of

DEFAULT_TIME_LIMIT = 600.0

_Node = TypeVar("_Node", bound=Hashable)


class Reference:
    """A problem with its automata, starts, transitions and histories, each worked out once.

    `context` is what the checker uses, with a search for the automata that are not `given`.
    `domain` and `history` serve the hints and the witnesses.
    """

    def __init__(
        self,
        problem: Problem,
        deadline: Deadline | None = None,
        given: Mapping[Formula, Automaton] | None = None,
    ) -> None:
        self.problem = problem
        self.deadline = deadline or Deadline(DEFAULT_TIME_LIMIT)
        automata = automata_for(problem, self.deadline, given or {})
        self.context = Context(problem, automata, self.deadline)
        self.domain = stepwise_domain_of(problem)

    @functools.cached_property
    def starts(self) -> dict[State, Fraction]:
        """The distribution of the first state."""
        return find_starts(self.context)

    def starting_in(self, states: Sequence[State]) -> Self:
        """The same, but with runs that start in each of these states."""
        twin = copy.copy(self)
        twin.starts = dict.fromkeys(states, Fraction(1, len(states)))
        return twin

    @property
    def start(self) -> State:
        """The only start state, or the first of several."""
        return next(iter(self.starts))

    @property
    def start_nodes(self) -> list[tuple[State, int]]:
        """Each start state, with the number of the history that consists of it alone."""
        return [(start, self.history.read(EMPTY, start)) for start in self.starts]

    @functools.cached_property
    def history(self) -> History:
        """The problem's histories, numbered as they are met."""
        return History(self.context)


class BreadthFirst(Generic[_Node]):
    """The queue of a breadth-first search, which numbers nodes and keeps a shortest way to each.

    The caller loops over `nodes`, and calls `reach` for each successor, which extends that list.
    """

    def __init__(self, *firsts: _Node) -> None:
        self.nodes = list(dict.fromkeys(firsts))
        self.number = {node: number for number, node in enumerate(self.nodes)}
        self._came_from: list[tuple[int, str]] = [(-1, "")] * len(self.nodes)

    def reach(self, node: _Node, parent: int, action: str) -> int:
        """The node's number. If it is new, it was reached from `parent` by `action`."""
        number = self.number.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            self._came_from.append((parent, action))
        return number

    def way_to(self, number: int) -> tuple[Sequence[_Node], Sequence[str]]:
        """The nodes of a shortest way to this one, and the actions between them."""
        nodes = []
        actions = []
        while number >= 0:
            nodes.append(self.nodes[number])
            number, action = self._came_from[number]
            actions.append(action)
        return nodes[::-1], actions[::-1][1:]
