"""What a solver returns: bounds on the optimum, and a policy that can be run."""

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
from nmrdp.model.library_lock import in_turn
from nmrdp.model.query import Query
from nmrdp.model.states import State
from nmrdp.model.structured import Drawing

Observation = Iterable[str] | Mapping[str, Any] | int


class Policy(ABC):
    """A finite-state controller.

    Run it with `reset` and `step`, which keep the memory inside. `start`, `advance` and `action`
    are the same controller with the memory (a node) outside, so that it can be explored.
    """

    _node: Hashable = None
    numbered_states: Sequence[State] = ()  # of explicit dynamics, so that `step(3)` works
    read_state: Callable[[Any], State] | None = None  # of guarded commands, for `step({"x": 3})`
    certify: Callable[[], Certificate | None] | None = None  # of a policy from `solve`
    tabulate: Callable[[], Iterable[Sequence[object]]] | None = None  # the rows that it shows

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: run it with reset() and step(state)>"

    @in_turn
    def _repr_html_(self) -> str | None:
        columns = ["node", "state", "action", "next nodes"]
        caption = "Policy. A node is a state with what is remembered of the history."
        return html_table(caption, columns, self.tabulate()) if self.tabulate else None

    @abstractmethod
    def start(self, state: State) -> Hashable:
        """The node after reading the first state. A node is never None."""

    @abstractmethod
    def advance(self, node: Hashable, state: State) -> Hashable:
        """The node after reading one more state."""

    @abstractmethod
    def action(self, node: Hashable) -> str:
        """The action to take; an `InputError` where the run is over or can no longer be safe."""

    def value(self, node: Hashable) -> float | None:
        """The solver's estimate of the return from this stage on, if it has one."""
        return None

    def drawings(self) -> Mapping[str, Drawing]:
        """The `value` and the `policy` as decision diagrams, if that is what they are."""
        return {}

    def reset(self) -> None:
        """Forget the history: the next `step` reads the first state of a run."""
        self._node = None

    @in_turn
    def step(self, state: Observation) -> str:
        """Read a state (its true propositions, a dict of values or its number), and act."""
        true = self._true_propositions(state)
        node = self.start(true) if self._node is None else self.advance(self._node, true)
        action = self.action(node)
        self._node = node
        return action

    def _true_propositions(self, state: Observation) -> State:
        if isinstance(state, str):
            raise InputError(f"a state is a set of propositions: write {{{state!r}}}")
        if self.read_state and isinstance(state, Iterable):
            return self.read_state(state)
        if isinstance(state, Mapping):
            return frozenset(name for name, truth in state.items() if truth)
        if isinstance(state, Iterable):
            return state if isinstance(state, frozenset) else frozenset(state)
        if not 0 <= state < len(self.numbered_states):
            raise InputError(f"the problem has no state numbered {state}")
        return self.numbered_states[state]


@dataclass(frozen=True)
class Solution:
    """`lower <= V*(start) <= upper` always, with `value` between them.

    `converged` means that `upper - lower <= epsilon` and that the policy is within epsilon of
    optimal; if `relative`, within epsilon times the value. Otherwise `stopped` says what cut the
    run short. `action` is the policy's first: None if the run ends at once, or has several starts.
    `reason` says why `auto` chose as it did.

    With `all_states`, `values[s]` is the optimum of a run that starts in s, and `q_values[s, a]` of
    one that also begins with the a-th action. What is not allowed has the worst infinity.

    For a property, the value is the property's. With a threshold, `holds` says whether it is met,
    unless the bounds lie on both sides.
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
    seconds: Mapping[str, float] = field(default_factory=dict)  # preprocess, expand, solve
    counts: Mapping[str, int] = field(default_factory=dict)  # sizes, which vary with the method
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
    conditions: Mapping[str, Expression] = field(default_factory=dict, repr=False)  # the goal's

    def __repr__(self) -> str:
        ending = "converged" if self.converged else f"NOT converged: {self.stopped}"
        bounds = f"[{self.lower!r}, {self.upper!r}]"
        return f"<Solution {self.value!r} in {bounds}, {ending}, action {self.action}>"

    def _repr_html_(self) -> str:
        rows = {
            "property": self.query and self.query.name,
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
        return html_table("Solution", [], (row for row in rows.items() if row[1] is not None))

    @in_turn
    def certificate(self) -> Certificate | None:
        """What the solver can hand over for checking, which goes with its policy."""
        return (
            self.policy.certify()
            if isinstance(self.policy, Policy) and self.policy.certify
            else None
        )
