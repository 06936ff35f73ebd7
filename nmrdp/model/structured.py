"""An MDP given by variables rather than by a list of e-states."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from nmrdp.model.dynamics import Action
from nmrdp.model.formula import Formula
from nmrdp.model.states import State


@dataclass(frozen=True)
class StructuredMDP:
    """An e-state gives a truth to each proposition and temporal variable; all formulae but
    `meanings` are propositional over those.

    Whatever the action, each temporal variable next takes the value that `updates` has now. An
    e-state pays the value of each reward that holds in it, and violates the control knowledge
    unless `obeys` holds. `reachable`, if given, is claimed to include every reachable e-state.
    `meanings` says which PLTL formula each variable is claimed to track.
    """

    propositions: tuple[str, ...]
    actions: tuple[Action, ...]
    initial: State
    updates: Mapping[str, Formula]
    meanings: Mapping[str, Formula]
    rewards: tuple[tuple[Fraction, Formula], ...]
    obeys: Formula
    reachable: Formula | None = None
    e_states: int = 0  # reachable ones
    transitions: int = 0


@dataclass(frozen=True)
class Drawing:
    """A decision diagram to look at: (variable, if true, if false) by node, text by leaf."""

    branches: Mapping[int, tuple[str, int, int]]
    leaves: Mapping[int, str]
