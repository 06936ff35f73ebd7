"""An explicit MDP over e-states: what a translator returns, and what the oracle judges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from nmrdp.model.states import State
from nmrdp.model.task import Task


@dataclass(frozen=True)
class EState:
    """A state with enough history to make the reward Markovian.

    `reward` is received on entering. `transitions[a]` lists (e-state number, probability).
    An e-state that `violates` the control knowledge still has its reward, and no transitions.
    So has one that `meets_goal`.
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
    """What `MDP.asked` is where no task is known. Programs may read these three of any MDP."""

    objective = "reward"
    discount = None
    horizon = None


@dataclass(frozen=True)
class MDP:
    """Nothing is validated here: whether an MDP is right is for the oracle to say.

    `states` may be a view that builds each e-state when it is asked for. `rounded` says that
    some numbers came as floats, and so can be right only within a tolerance. A run starts in
    `initial`, unless `starts` lists (e-state, probability).

    `asked` is the task of the problem that was translated. Exports pass it on, and solving the MDP
    does not read it.
    """

    propositions: tuple[str, ...]
    actions: tuple[str, ...]
    states: Sequence[EState]
    initial: int = 0
    rounded: bool = False
    starts: Sequence[tuple[int, Fraction]] = ()
    has_goal: bool = False  # even if no e-state meets it
    asked: Task | NoTask = field(default=NoTask(), compare=False, repr=False)

    @property
    def e_states(self) -> int:
        return len(self.states)

    @property
    def transitions(self) -> int:
        """The number of (e-state, action, successor) triples."""
        known: int | None = getattr(self.states, "transition_count", None)
        if known is not None:
            return known
        return sum(len(row) for state in self.states for row in state.transitions.values())
