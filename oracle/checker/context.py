"""A problem with what every check of it needs: its domain, its monitors and a deadline."""

import functools
from collections.abc import Mapping

from nmrdp.model import Formula, Problem
from nmrdp.model.certificate import Automaton

from ..meaning.dynamics import domain_of
from ..meaning.limits import Deadline
from .monitors import Monitors


class Context:
    """The automata come from a certificate or from the hints, and are checked before any use."""

    def __init__(
        self, problem: Problem, automata: Mapping[Formula, Automaton], deadline: Deadline
    ) -> None:
        self.problem = problem
        self.automata = automata
        self.deadline = deadline
        self.domain = domain_of(problem)
        self.action_number = {name: n for n, name in enumerate(problem.dynamics.action_names)}

    @functools.cached_property
    def monitors(self) -> Monitors:
        """Made when first needed, so that a check of the dynamics alone needs no automaton."""
        return Monitors(self.problem, self.automata, self.deadline)
