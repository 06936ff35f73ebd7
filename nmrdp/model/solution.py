"""What a solver returns: bounds on the optimal value, and a policy that can be run.

An optimal policy for a non-Markovian reward needs a memory, so a `Policy` is a finite-state
controller and not a function of the state.

An *e-state* is a state of the product MDP: a state with a memory of the history. *Control
knowledge* is a problem's hard temporal constraints.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nmrdp.model.certificate import Certificate
from nmrdp.model.display import html_table
from nmrdp.model.errors import InputError
from nmrdp.model.expressions import Expression
from nmrdp.model.formula import Formula
from nmrdp.model.library_lock import with_library_lock
from nmrdp.model.query import Query
from nmrdp.model.states import State
from nmrdp.model.structured import Drawing

# A state as a user may give it: its true propositions, a value for each name, or its number.
Observation = Iterable[str] | Mapping[str, Any] | int


class Policy(ABC):
    """A finite-state controller, which chooses each action from the history of states.

    A *node* of the controller is the current state with what is remembered of the history. There
    are two ways to run a policy. `reset` and `step` keep the current node inside the policy. With
    `start`, `advance` and `action` the caller keeps it, and so can explore many histories at once.

    To write your own policy, subclass this and define those last three. Its nodes must be hashable,
    and finite in number.

    Attributes:
        numbered_states: Under explicit dynamics, the states by number, so that `step(3)` works.
            Otherwise it is empty.
        read_state: Under guarded commands, the function that makes a state of an observation, so
            that `step({"x": 3})` works. Otherwise it is None.
        certify: The function behind `Solution.certificate`, or None if there is no certificate.
        tabulate: The function that gives the rows of the table that a notebook shows, or None.

    Example:
        >>> import nmrdp
        >>> go = nmrdp.action("go", {"there": 1})
        >>> back = nmrdp.action("back", {"there": 0})
        >>> problem = nmrdp.build([go, back], rewards={"arrive": (1, "there and ~prv there")})
        >>> policy = nmrdp.solve(problem).policy
        >>> policy.step(set())
        'go'
        >>> policy.step({"there"})
        'back'
    """

    _node: Hashable = None  # where `step` has got to, or None before the first state of a run
    numbered_states: Sequence[State] = ()
    read_state: Callable[[Any], State] | None = None
    certify: Callable[[], Certificate | None] | None = None
    tabulate: Callable[[], Iterable[Sequence[object]]] | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: run it with reset() and step(state)>"

    @with_library_lock
    def _repr_html_(self) -> str | None:
        if not self.tabulate:
            return None
        columns = ["node", "state", "action", "next nodes"]
        caption = "Policy. A node is a state with what is remembered of the history."
        return html_table(caption, columns, self.tabulate())

    @abstractmethod
    def start(self, state: State) -> Hashable:
        """Reads the first state of a run.

        Args:
            state: The set of the propositions that are true.

        Returns:
            The node at stage 0. A node is never None.

        Raises:
            InputError: If the policy was not made for this start state.
        """

    @abstractmethod
    def advance(self, node: Hashable, state: State) -> Hashable:
        """Reads one more state of a run.

        Args:
            node: The node of the stage before, from `start` or `advance`.
            state: The set of the propositions that are true now.

        Returns:
            The node of this stage.

        Raises:
            InputError: If the state cannot follow the node, or the horizon is over.
        """

    @abstractmethod
    def action(self, node: Hashable) -> str:
        """Chooses an action.

        Args:
            node: The current node, from `start` or `advance`.

        Returns:
            The name of the action to take.

        Raises:
            InputError: If the run is over, or the control knowledge can no longer be obeyed.
        """

    def value(self, node: Hashable) -> float | None:
        """Gives the solver's estimate of a node's value.

        Args:
            node: The current node, from `start` or `advance`.

        Returns:
            The expected return from this stage on, or None if the solver kept no estimate.
        """
        return None

    def drawings(self) -> Mapping[str, Drawing]:
        """Gives the decision diagrams of a policy from the solver `"spudd"`, for `save_drawing`.

        Returns:
            The diagrams under the keys `"value"` and `"policy"`. Any other policy has none.
        """
        return {}

    def reset(self) -> None:
        """Forgets the history, so that the next `step` reads the first state of a run."""
        self._node = None

    @with_library_lock
    def step(self, state: Observation) -> str:
        """Reads the next state of the run, and chooses an action.

        Args:
            state: The true propositions, or a mapping from names to their values. Under explicit
                dynamics it may also be the state's number.

        Returns:
            The name of the action to take.

        Raises:
            InputError: If the state cannot occur here, or the policy has no action for it. The
                policy then remembers what it did before the call.
        """
        true = self._as_state(state)
        node = self.start(true) if self._node is None else self.advance(self._node, true)
        action = self.action(node)
        self._node = node
        return action

    def _as_state(self, observation: Observation) -> State:
        """Returns the state that any of the forms of `Observation` stands for."""
        if isinstance(observation, str):
            raise InputError(f"a state is a set of propositions: write {{{observation!r}}}")
        if self.read_state and isinstance(observation, Iterable):
            return self.read_state(observation)
        if isinstance(observation, Mapping):
            return frozenset(name for name, truth in observation.items() if truth)
        if isinstance(observation, frozenset):
            return observation  # as it is, since a subclass also knows its number or its values
        if isinstance(observation, Iterable):
            return frozenset(observation)
        if not 0 <= observation < len(self.numbered_states):
            raise InputError(f"the problem has no state numbered {observation}")
        return self.numbered_states[observation]


@dataclass(frozen=True)
class Solution:
    """The result of `solve`, with bounds on the optimal value from the start, and a policy.

    The optimum lies between `lower` and `upper` even if the solver was stopped early. If a PRISM or
    JANI property was asked, the value and the bounds are the property's.

    Attributes:
        value: The midpoint of the bounds or, if one is infinite, the one that is nearer to 0.
        lower: A lower bound on the optimum, with rounding errors allowed for.
        upper: An upper bound on the optimum, likewise.
        converged: Whether the bounds are within `epsilon` of each other, and the policy is within
            `epsilon` of optimal. If not, the policy has no guarantee.
        policy: The `Policy` that was found.
        action: The policy's first action. It is None if the run ends at once, or if there are
            several start states.
        method: The translation that was used. It is empty if an `MDP` was solved.
        solver: The solver that was used.
        e_states: The number of e-states that the solver worked on.
        iterations: The number of the solver's iterations, whose kind depends on the solver.
        seconds: The time in seconds of each of the phases `"preprocess"`, `"expand"` and `"solve"`
            that took place.
        counts: Further sizes by name, which vary with the method and the solver.
        discount: The discount factor that was in force.
        epsilon: The precision that was asked for.
        horizon: The number of stages that counted, or None for an infinite horizon.
        stopped: What cut the solver short, or None if it converged.
        reason: Why `"auto"` chose this solver, or None if the caller chose.
        goal: The goal that was in force, or None.
        objective: The name of the objective that was in force.
        relative: Whether `epsilon` is relative to the value, and not absolute.
        values: With `all_states`, `values[s]` is the optimum of a run that starts in state s.
            Otherwise it is None.
        q_values: With `all_states`, `q_values[s, a]` is the optimum of a run that starts in state s
            with action number a. What is not allowed has the worst infinity. Otherwise it is None.
        query: The property that was asked, or None.
        holds: Whether the property's threshold is met. It is None if there is no threshold, or if
            the bounds lie on both sides of it.
        conditions: Under guarded commands, the condition on the variables that each proposition
            stands for, including those of the goal.
    """

    value: float
    lower: float
    upper: float
    converged: bool
    policy: Policy = field(repr=False)
    action: str | None = None
    method: str = ""
    solver: str = ""
    e_states: int = 0
    iterations: int = 0
    seconds: Mapping[str, float] = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)
    discount: Fraction | None = None
    epsilon: float | None = None
    horizon: int | None = None
    stopped: str | None = None
    reason: str | None = None
    goal: Formula | None = None
    objective: str | None = None
    relative: bool = False
    values: NDArray[np.float64] | None = field(default=None, repr=False, compare=False)
    q_values: NDArray[np.float64] | None = field(default=None, repr=False, compare=False)
    query: Query | None = field(default=None, repr=False)
    holds: bool | None = None
    conditions: Mapping[str, Expression] = field(default_factory=dict, repr=False)

    def __repr__(self) -> str:
        ending = "converged" if self.converged else f"NOT converged: {self.stopped}"
        bounds = f"[{self.lower!r}, {self.upper!r}]"
        return f"<Solution {self.value!r} in {bounds}, {ending}, action {self.action}>"

    def _repr_html_(self) -> str:
        facts = {
            "property": None if self.query is None else self.query.name,
            "holds": self.holds,
            "goal": None if self.goal is None else self.goal.abridged(),
            "objective": self.objective,
            "discount": None if self.discount is None else float(self.discount),
            "horizon": self.horizon,
            "value": self.value,
            "bounds": [self.lower, self.upper],
            "converged": "yes" if self.converged else f"NO: {self.stopped}",
            "first action": self.action,
            "found by": f"{self.method} + {self.solver}, on {self.e_states:,} e-states",
        }
        rows = [(name, fact) for name, fact in facts.items() if fact is not None]
        return html_table("Solution", [], rows)

    @with_library_lock
    def certificate(self) -> Certificate | None:
        """Gives the solver's evidence for the bounds, which the oracle completes and checks.

        To prove a solution, call `oracle.check_solution` or `save_certificate`, which use this.

        Returns:
            The certificate that goes with the policy, or None if the solver left none.
        """
        # A solution that a user has made by hand may have anything in place of a policy.
        if isinstance(self.policy, Policy) and self.policy.certify:
            return self.policy.certify()
        return None
