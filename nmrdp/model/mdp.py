"""The product MDP, with every state listed: what a translator returns, and the oracle judges.

Its states are called *e-states*, for "expanded states" (Bacchus, Boutilier and Grove, 1996). Each
is a state of the problem with enough memory of the history to make the reward Markovian.

*Control knowledge* is a problem's hard temporal constraints.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from nmrdp.model.states import State
from nmrdp.model.task import Task


@dataclass(frozen=True)
class EState:
    """A state of an `MDP`, which is a state of the problem with a memory of the history.

    Attributes:
        true: The state of the problem, as the set of its true propositions.
        reward: What is received on entering the e-state, even if the run ends there.
        transitions: For each action that applies, pairs (number of an e-state, probability).
        label: A description of the memory, for people to read. By default it is empty.
        violates: Whether the history violates the control knowledge. If so, the run ends here and
            there are no transitions.
        action_rewards: What each action pays here. One that is left out pays 0.
        meets_goal: Whether the history meets the goal. If so, the run ends here and there are no
            transitions.
    """

    true: State
    reward: Fraction
    transitions: Mapping[str, Sequence[tuple[int, Fraction]]]
    label: str = ""
    violates: bool = False
    action_rewards: Mapping[str, Fraction] = field(default_factory=dict)
    meets_goal: bool = False


@dataclass(frozen=True)
class NoTask:
    """Stands for `MDP.asked` where no task is known, so that these three can be read of any MDP."""

    objective = "reward"
    discount = None
    horizon = None


@dataclass(frozen=True)
class MDP:
    """An ordinary Markov decision process, with all its e-states listed.

    Nothing is validated here. `oracle.verify` says whether an MDP is equivalent to a problem.

    Attributes:
        propositions: Every proposition that an e-state may name.
        actions: The name of every action.
        states: The e-states, whose numbers are their positions. The sequence may be a view that
            builds each e-state when it is asked for.
        initial: The e-state in which a run starts, unless there are `starts`. The default is 0.
        rounded: Whether some numbers came as floats, and so can be right only within a tolerance.
        starts: The start distribution as pairs (e-state, probability), or empty for a single start.
        has_goal: Whether the problem has a goal, even if no e-state meets it.
        asked: The `objective`, `discount` and `horizon` of the problem that was translated. Exports
            pass them on, but `solve` does not read them.
    """

    propositions: tuple[str, ...]
    actions: tuple[str, ...]
    states: Sequence[EState]
    initial: int = 0
    rounded: bool = False
    starts: Sequence[tuple[int, Fraction]] = ()
    has_goal: bool = False
    asked: Task | NoTask = field(default=NoTask(), compare=False, repr=False)

    @property
    def e_states(self) -> int:
        """The number of e-states."""
        return len(self.states)

    @property
    def transitions(self) -> int:
        """The number of (e-state, action, successor) triples."""
        # A view of arrays knows the count without building every e-state.
        known: int | None = getattr(self.states, "transition_count", None)
        if known is not None:
            return known
        return sum(len(row) for state in self.states for row in state.transitions.values())
