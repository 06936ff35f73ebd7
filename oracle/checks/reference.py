"""All that the oracle works out about one problem, kept for the checks that follow."""

import functools
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Generic, TypeVar

from nmrdp.model import Problem, State
from oracle.checks.history import EMPTY, History
from oracle.checks.start import find_start
from oracle.meaning.dynamics import Domain, start_distribution
from oracle.meaning.limits import Deadline, Progress

DEFAULT_TIME_LIMIT = 600.0

_Node = TypeVar("_Node", bound=Hashable)


class Reference:
    def __init__(
        self,
        problem: Problem,
        time_limit: float = DEFAULT_TIME_LIMIT,
        progress: Progress | None = None,
    ) -> None:
        self.problem, self.domain, self.deadline = (
            problem,
            Domain(problem),
            Deadline(time_limit, progress),
        )

    @functools.cached_property
    def starts(self) -> dict[State, Fraction]:
        if not self.domain.has_trees:
            return start_distribution(self.problem)
        return {find_start(self.problem, self.deadline): Fraction(1)}

    @property
    def start(self) -> State:
        """The only one, or the first of several."""
        return next(iter(self.starts))

    @property
    def entrances(self) -> list[tuple[State, int]]:
        """Each start, with the history that it is."""
        return [(start, self.history.read(EMPTY, start)) for start in self.starts]

    @functools.cached_property
    def history(self) -> History:
        return History(self.problem, self.deadline)


class BreadthFirst(Generic[_Node]):
    """`nodes` may be iterated while it grows. Each remembers a shortest way to it."""

    def __init__(self, *firsts: _Node) -> None:
        self.nodes = list(dict.fromkeys(firsts))
        self.number = {node: number for number, node in enumerate(self.nodes)}
        self._came_from: list[tuple[int, str]] = [(-1, "")] * len(self.nodes)

    def reach(self, node: _Node, parent: int, action: str) -> int:
        number = self.number.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            self._came_from.append((parent, action))
        return number

    def way_to(self, number: int) -> tuple[Sequence[_Node], Sequence[str]]:
        nodes, actions = [], []
        while number >= 0:
            nodes.append(self.nodes[number])
            number, action = self._came_from[number]
            actions.append(action)
        return nodes[::-1], actions[::-1][1:]
