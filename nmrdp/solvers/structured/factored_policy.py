"""The policy of the solver `factored`: an array with an action for each memory and state.

The *monitor* is the automaton that reads states and says which rewards are due, and a *memory* is
one of its states. The user shows the policy only states, so it runs the monitor's table itself.

*Listed* means explicit-state: enumerated in arrays. An *e-state* is a state of the product MDP: a
state with a memory of the history. *Control knowledge* is a problem's hard temporal constraints.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from nmrdp.logic.product import ProblemMonitor
from nmrdp.logic.tables import Table
from nmrdp.model import Policy, Problem, State
from nmrdp.model.controller import no_action_error
from nmrdp.native import Floats, Ints
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.bellman import NO_CHOICE
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.solvers.listed.table_policy import Stages, TablePolicy
from nmrdp.solvers.structured.factored_plan import FactoredPlan
from nmrdp.spaces.kinds import state_space
from nmrdp.translators.expansion import Expansion

FIRST_MEMORY = 0  # the table's row before any state has been read

_Node = tuple[int, int, float, int]


@dataclass(frozen=True)
class MonitorTable:
    """The monitor as a table, whose rows are its memories."""

    plan: FactoredPlan
    table: Table
    column_of: Ints  # by state
    rewards: Floats  # by row and column; minus infinity for a violation of the control knowledge

    def read(self, memory: int, state: State) -> tuple[int, int, float]:
        """Returns the memory after reading the state, the state's index, and the reward."""
        index = self.plan.index_of(state)
        column = self.column_of[index]
        return int(self.table.next_row[memory, column]), index, float(self.rewards[memory, column])


class ArrayPolicy(Policy):
    """A policy whose node is (memory, state's index, the stage's own reward, stage).

    Every state was solved, so a run may start in any.

    Args:
        monitor: The monitor, which is needed only for a certificate.
        monitor_table: The same monitor as a table.
        actions: An action's number by stage and by (memory, state), negative where none is safe.
        values: What follows the stage's own reward, by memory and state; None after a stop.
        horizon: The number of stages, if that is limited.
        shift: What was added to the values, to put them in the middle of their bounds.
    """

    def __init__(
        self,
        monitor: ProblemMonitor,
        monitor_table: MonitorTable,
        actions: StageTables,
        values: Floats | None,
        horizon: int | None,
        shift: float = 0.0,
    ) -> None:
        self._monitor: ProblemMonitor | None = monitor
        self._monitor_table = monitor_table
        self._plan = monitor_table.plan
        self._actions = actions
        self._values = values
        self._stages = Stages(horizon)
        self._shift = shift

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_monitor": None}  # so a copy can be run, but has no certificate

    def start(self, state: State) -> Hashable:
        """Returns the node of a run that starts in this state."""
        memory, index, reward = self._monitor_table.read(FIRST_MEMORY, state)
        return memory, index, reward, 0

    def advance(self, node: Hashable, state: State) -> Hashable:
        """Returns the node after the run has moved on to this state."""
        old_memory, _, old_reward, stage = cast("_Node", node)
        memory, index, reward = self._monitor_table.read(old_memory, state)
        if old_reward == -math.inf:  # a violation is never made good
            reward = old_reward
        return memory, index, reward, self._stages.after(stage)

    def action(self, node: Hashable) -> str:
        """Returns the name of the action to take, or raises the `no_action_error` error."""
        memory, index, reward, stage = cast("_Node", node)
        number = self._actions.choice(stage, memory * self._plan.states + index)
        if number < 0 or reward == -math.inf:  # no action is safe, or this stage is a violation
            raise no_action_error(self._plan.layout.state(np.array([index])))
        return self._plan.actions[number].name

    def value(self, node: Hashable) -> float | None:
        """Returns the node's value, or None after stage 0 or if the solver was stopped."""
        memory, index, reward, stage = cast("_Node", node)
        if self._values is None or stage:
            return None
        return reward + float(self._values[memory, index])

    def listed(
        self, problem: Problem, start: State, budget: Budget, most_transitions: int
    ) -> TablePolicy | None:
        """Returns the same choices and values on the reachable e-states, for a certificate."""
        row_of = self._monitor_table.table.row_of
        if self._values is None or self._monitor is None or row_of is None:
            return None
        mdp = Expansion(state_space(problem, start), self._monitor, budget)
        mdp.max_transitions = most_transitions
        mdp.expand_all()
        # Each e-state's place in the flattened arrays.
        places = row_of[mdp.memory.values].astype(np.int64) * self._plan.states
        places += mdp.space.packed_states[mdp.state.values, 0]
        choices = _choices_of(mdp, self._actions.earliest[places])
        values = mdp.reward.values + (self._values.reshape(-1)[places] - self._shift)
        return TablePolicy(mdp, choices, values, bounds=(values, values))


def _choices_of(mdp: Expansion, actions: Ints) -> Ints:
    """Returns, for each expanded e-state, the choice of its state that takes the given action."""
    space = mdp.space
    first = space.choice_start.values[mdp.state.values]
    stop = space.choice_stop.values[mdp.state.values]
    choices = np.full(len(mdp), NO_CHOICE, np.int32)
    for offset in range(len(space.actions)):  # every e-state's first choice, then its second...
        e_states = np.flatnonzero(mdp.is_expanded & (first + offset < stop))
        e_states = e_states[space.action.values[first[e_states] + offset] == actions[e_states]]
        choices[e_states] = first[e_states] + offset
    return choices
