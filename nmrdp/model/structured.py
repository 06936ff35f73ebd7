"""The product MDP in factored form (Bacchus, Boutilier and Grove, 1997).

No e-state is listed. The problem's propositions are joined by Boolean *temporal variables*, which
remember the history. For the reward `q and prv p`, one variable v tracks `prv p`. Its update is
`p`, and the reward becomes `q and v`, which depends on the current e-state alone.

*Control knowledge* is a problem's hard temporal constraints.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from nmrdp.model.dynamics import Action
from nmrdp.model.formula import Formula
from nmrdp.model.states import State


@dataclass(frozen=True)
class StructuredMDP:
    """An MDP given by variables, as `translate_structured` returns it.

    An e-state gives a truth to each proposition, and to each *temporal variable*, which is a bit of
    memory. All formulae but the `meanings` are propositional formulae over those two kinds of name.

    Attributes:
        propositions: The problem's propositions.
        actions: The problem's actions, which change the propositions.
        initial: The propositions and temporal variables that are true at the start.
        updates: For each temporal variable, the formula whose truth now is the variable's truth at
            the next stage, whatever the action.
        meanings: For each temporal variable, the PLTL formula that it is claimed to track.
        rewards: Pairs (value, formula). An e-state pays the value of each formula that holds in it.
        obeys: The formula that holds in the e-states that do not violate the control knowledge.
        reachable: A formula that is claimed to hold in every reachable e-state, or None.
        e_states: The number of reachable e-states.
        transitions: The number of (e-state, action, successor) triples among those.
    """

    propositions: tuple[str, ...]
    actions: tuple[Action, ...]
    initial: State
    updates: Mapping[str, Formula]
    meanings: Mapping[str, Formula]
    rewards: tuple[tuple[Fraction, Formula], ...]
    obeys: Formula
    reachable: Formula | None = None
    e_states: int = 0
    transitions: int = 0


@dataclass(frozen=True)
class Drawing:
    """A decision diagram, in a form for drawing.

    Attributes:
        branches: For each inner node, its variable and its children if that is true and if false.
        leaves: For each leaf, the text to show.
    """

    branches: Mapping[int, tuple[str, int, int]]
    leaves: Mapping[int, str]
