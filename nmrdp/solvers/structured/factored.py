"""Value iteration on (memory × state) arrays, with no transition matrix and no reachability."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.logic.product import ProblemMonitor
from nmrdp.logic.tables import Table, tabulate
from nmrdp.model import TRUE, FactoredDynamics, LimitError, Policy, Problem, State, any_of
from nmrdp.model.controller import no_action
from nmrdp.native import Floats, Ints, Longs, kernel
from nmrdp.runtime.budget import Budget
from nmrdp.runtime.threads import core_count
from nmrdp.solvers.bounds import SweepBounds, backup_error, horizon_bounds
from nmrdp.solvers.heuristics import crude_range
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.solvers.listed.table_policy import Stages, TablePolicy
from nmrdp.solvers.listed.value_iteration import should_stop, stop_reason_of
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.solvers.structured.factored_backup import FactoredBackup
from nmrdp.solvers.structured.variable_elimination import assemble, plan_action
from nmrdp.spaces.kinds import state_space
from nmrdp.spaces.state_space import dead_end_error
from nmrdp.spaces.trees import action_reward_range
from nmrdp.translators.expansion import Expansion

MAX_PROPOSITIONS = 30
_BYTES_A_CELL = 48
_LETTER_BATCH = 1 << 16
_SMALL_TABLE = 1 << 14  # cells that fit in any memory

_Node = tuple[int, int, float, int]


class FactoredPlan:
    """The passes of each action, which tell the cost before any large array exists."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        assert isinstance(problem.dynamics, FactoredDynamics)  # the table of fits has seen to it
        self.actions = problem.dynamics.actions
        self.layout = Layout(problem.propositions)
        self.budget = budget
        self.states = 1 << len(problem.propositions)
        if len(problem.propositions) > MAX_PROPOSITIONS:
            raise LimitError(
                f"solver factored needs an array over all 2^{len(problem.propositions)} states, "
                f"and the limit is 2^{MAX_PROPOSITIONS}; try --solver auto"
            )
        self.passes = [plan_action(action, self.layout) for action in self.actions]
        every_pass = list(itertools.chain.from_iterable(self.passes))
        sizes = [1 << len(each.after) for each in every_pass]
        self.work_a_memory = sum(sizes) + 4 * self.states
        lookups = sum(sizes) + sum(32 << len(each.parents) for each in every_pass)
        self._fixed_bytes = 24 * max(sizes) * core_count() + lookups + 12 * self.states
        self.check_room(1)

    def bytes_for(self, memories: int) -> int:
        return self._fixed_bytes + _BYTES_A_CELL * memories * self.states

    def check_room(self, memories: int) -> None:
        if not self.budget.has_memory_for(self.bytes_for(memories)):
            raise LimitError(
                f"solver factored needs at least {self.bytes_for(memories) / 2**30:,.1f} GB, for "
                f"{memories:,} memories × {self.states:,} states; the limit is "
                f"{self.budget.max_memory / 2**30:.1f} GB. Try --solver auto, or raise --max-memory"
            )

    def memory_table(
        self, monitor: ProblemMonitor, max_cells: float = math.inf
    ) -> tuple[Table, Ints]:
        """The smallest table of the monitor, and the column of each state."""
        starts = range(0, self.states, _LETTER_BATCH)
        batches = (np.arange(s, min(s + _LETTER_BATCH, self.states)).reshape(-1, 1) for s in starts)
        letter_of = np.concatenate([monitor.letters(batch) for batch in batches])
        occurs = np.bincount(letter_of) > 0
        letters = np.flatnonzero(occurs).astype(np.int32)
        table = tabulate(monitor, int(min(_SMALL_TABLE, max_cells)), letters)
        if table is None and max_cells > _SMALL_TABLE:
            most = self.budget.max_memory // (_BYTES_A_CELL * self.states + 200 * len(letters))
            table = tabulate(
                monitor, int(min(most * len(letters), max_cells)), letters, self.budget
            )
        if table is None:
            raise LimitError(
                f"solver factored has no room for the rewards' memories beside {self.states:,} "
                "states; try --solver auto, which lists only what is reachable"
            )
        table = table.minimised()
        self.check_room(len(table.memories))
        return table, (np.cumsum(occurs, dtype=np.int32) - 1)[letter_of]


class FactoredSolver:
    def __init__(
        self,
        plan: FactoredPlan,
        monitor: ProblemMonitor,
        table: Table,
        column_of: Ints,
        start: State,
    ) -> None:
        self._plan = plan
        self.monitor = monitor
        self.table = table
        self._column_of = column_of
        self._budget = plan.budget
        self.worth = monitor.worth[table.output]
        self._program = assemble(plan.actions, plan.passes, plan.layout)
        self._action_rewards = action_reward_range(plan.actions)
        self._operations = 4 * max(
            len(p) + len(a.rewards) for p, a in zip(plan.passes, plan.actions, strict=True)
        )
        self._start = self.enter(0, start)
        self._shape = (len(table.memories), plan.states)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: vars(self)[name] for name in ("_plan", "table", "_column_of", "worth")
        }  # for `enter`

    def enter(self, row: int, state: State) -> tuple[int, int, float]:
        """The row after reading the state, the state's index, and the reward."""
        index = int(self._plan.layout.rows([state])[0, 0])
        column = self._column_of[index]
        return int(self.table.next_row[row, column]), index, float(self.worth[row, column])

    def _backup(self, *, skips_spent_memories: bool) -> FactoredBackup:
        matters = self.table.can_reach((self.worth != 0).any(axis=1) | (not skips_spent_memories))
        rows = np.flatnonzero(matters).astype(np.int32)
        return FactoredBackup(self._program, self.table, self._column_of, rows)

    def _error(self, *arrays: Floats) -> float:
        sizes = [float(np.abs(each).max(where=each > -math.inf, initial=0)) for each in arrays]
        return backup_error(self._operations, sum(sizes) + max(map(abs, self._action_rewards)))

    def solve(self, request: TaskWithPrecision) -> Result:
        if self._start[2] == -math.inf:
            raise no_policy()
        self._refuse_reachable_dead_ends(request.task.horizon)
        is_plain = all(a.precondition is TRUE and not a.rewards for a in self._plan.actions)
        backup = self._backup(skips_spent_memories=is_plain)
        return (self._iterate if request.task.horizon is None else self._induct)(backup, request)

    def _iterate(self, backup: FactoredBackup, request: TaskWithPrecision) -> Result:
        row, index, reward = self._start
        values = np.zeros(self._shape)
        worth_error = self._error(self.worth)
        for iterations in itertools.count(1):
            old = values
            values, _ = backup(values, self.worth, request.discount)
            extremes = np.empty(4)
            _measure(old.ravel(), values.ravel(), extremes)
            least, greatest, magnitude, newly_doomed = extremes.tolist()
            start_value = reward + float(values[row, index])
            if start_value == -math.inf:
                raise no_policy()
            if newly_doomed:
                if reason := self._budget.stop_reason():
                    return self._crude_result(backup, old, request, iterations, reason)
                continue
            error = worth_error + backup_error(self._operations, magnitude)
            certificate = SweepBounds.of(start_value, least, greatest, error, request)
            if should_stop(certificate, iterations, request, self._budget):
                break
        values, choices = backup(old, self.worth, request.discount, choose=True)
        values += (shift := (certificate.lower + certificate.upper) / 2 - start_value)
        policy = ArrayPolicy(self, self._plan, StageTables.constant(choices), values, None, shift)
        stopped = stop_reason_of(certificate, self._budget)
        return self._result(certificate.lower, certificate.upper, policy, iterations, stopped)

    def _induct(self, backup: FactoredBackup, request: TaskWithPrecision) -> Result:
        horizon = request.task.horizon or 0
        stages = StageTables(horizon, self._budget)
        values = np.zeros(self._shape)
        error = 0.0
        for stage in reversed(range(horizon)):
            if reason := self._budget.stop_reason():
                return self._crude_result(backup, values, request, horizon - 1 - stage, reason)
            worth = self.worth if stage < horizon - 1 else np.zeros_like(self.worth)
            old = values
            values, choices = backup(values, worth, request.discount, choose=True)
            stages.add(stage, choices)
            error = max(error, self._error(old, values, self.worth))
        row, index, reward = self._start
        lower, upper, stopped = horizon_bounds(reward + float(values[row, index]), error, request)
        policy = ArrayPolicy(self, self._plan, stages, values, horizon)
        return self._result(lower, upper, policy, horizon, stopped)

    def _crude_result(
        self,
        backup: FactoredBackup,
        values: Floats,
        request: TaskWithPrecision,
        iterations: int,
        why: str,
    ) -> Result:
        low, high = crude_range(self.monitor, self._action_rewards, request)
        choices = backup(values, self.worth, request.discount, choose=True)[1]
        stages = StageTables.constant(choices)
        policy = ArrayPolicy(self, self._plan, stages, None, request.task.horizon)
        return self._result(self._start[2] + low, self._start[2] + high, policy, iterations, why)

    def _result(
        self, lower: float, upper: float, policy: Policy, iterations: int, stopped: str | None
    ) -> Result:
        counts = {"memories": self._shape[0], "states": self._shape[1]}
        return Result(lower, upper, policy, iterations, math.prod(self._shape), stopped, counts)

    def _refuse_reachable_dead_ends(self, horizon: int | None) -> None:
        plan = self._plan
        if any(action.precondition is TRUE for action in plan.actions):
            return
        some_applies = Circuit([any_of(a.precondition for a in plan.actions)], plan.layout.inputs)
        suspects = np.flatnonzero(some_applies(np.arange(plan.states).reshape(-1, 1))[:, 0] == 0)
        if not len(suspects) or not self._can_reach(suspects, horizon):
            return
        while len(suspects) > 1:
            first, second = np.array_split(suspects, 2)
            suspects = first if self._can_reach(first, horizon) else second
        raise dead_end_error(plan.layout.state(suspects))

    def _can_reach(self, goals: Longs, horizon: int | None) -> bool:
        """Whether a run can enter one of these states without a violation."""
        plan = self._plan
        table = self.table
        count = self._shape[0]
        unpaid = [replace(action, rewards=()) for action in plan.actions]
        program = assemble(unpaid, plan.passes, plan.layout)
        # A violation leads to an extra row, from which nothing is reached.
        table = replace(table, next_row=np.where(self.worth > -math.inf, table.next_row, count))
        backup = FactoredBackup(program, table, self._column_of, np.arange(count, dtype=np.int32))
        reaches = np.zeros((count + 1, plan.states), np.bool_)
        reaches[:count, goals] = True
        for _ in itertools.count() if horizon is None else range(horizon - 1):
            self._budget.check()
            wider = reaches | (
                backup(np.where(reaches, 1e300, 0.0), np.zeros_like(self.worth), 1.0)[0] > 0
            )
            if wider.sum() == reaches.sum():
                break
            reaches = wider
        return bool(reaches[self._start[:2]])


@kernel
def _measure(old: Floats, new: Floats, extremes: Floats) -> None:
    """The least and greatest residual, the largest size, and whether a cell is newly doomed."""
    least = math.inf
    greatest = -math.inf
    magnitude = 0.0
    newly_doomed = 0.0
    for cell in range(len(new)):
        if new[cell] > -math.inf:
            least = min(least, new[cell] - old[cell])
            greatest = max(greatest, new[cell] - old[cell])
            magnitude = max(magnitude, abs(new[cell]) + abs(old[cell]))
        elif old[cell] > -math.inf:
            newly_doomed = 1.0
    extremes[0] = least
    extremes[1] = greatest
    extremes[2] = magnitude
    extremes[3] = newly_doomed


class ArrayPolicy(Policy):
    """A node is (row, state index, reward, stage). It is optimal from every start state."""

    def __init__(
        self,
        solver: FactoredSolver,
        plan: FactoredPlan,
        choices: StageTables,
        values: Floats | None,
        horizon: int | None,
        shift: float = 0.0,
    ) -> None:
        self._enter = solver.enter
        self._plan = plan
        self._choices = choices
        self._monitor = solver.monitor
        self._row_of = solver.table.row_of
        self._shift = shift  # what was added to the values to centre them in their bounds
        self._values = values
        self._stages = Stages(horizon)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_monitor": None, "_row_of": None}  # so a copy has no certificate

    def start(self, state: State) -> Hashable:
        return (*self._enter(0, state), 0)

    def advance(self, node: Hashable, state: State) -> Hashable:
        row, _, reward, stage = cast("_Node", node)
        row, index, new_reward = self._enter(row, state)
        return row, index, new_reward if reward > -math.inf else reward, self._stages.after(stage)

    def action(self, node: Hashable) -> str:
        row, index, reward, stage = cast("_Node", node)
        choice = self._choices.choice(stage, row * self._plan.states + index)
        if choice < 0 or reward == -math.inf:
            raise no_action(self._plan.layout.state(np.array([index])))
        return self._plan.actions[choice].name

    def value(self, node: Hashable) -> float | None:
        row, index, reward, stage = cast("_Node", node)
        return None if self._values is None or stage else reward + float(self._values[row, index])

    def listed(
        self, problem: Problem, start: State, budget: Budget, most_transitions: int
    ) -> TablePolicy | None:
        """The same choices and values, on the e-states that can be reached."""
        if self._values is None or self._row_of is None:
            return None
        mdp = Expansion(state_space(problem, start), self._monitor, budget)
        mdp.max_transitions = most_transitions
        mdp.expand_all()
        space = mdp.space
        states = mdp.state.values
        cells = self._row_of[mdp.memory.values].astype(np.int64) * self._plan.states
        cells += space.rows[states, 0]
        actions = self._choices.earliest[cells]
        choices = np.full(len(mdp), -1, np.int32)
        first = space.choice_start.values[states]
        stop = space.choice_stop.values[states]
        for offset in range(len(space.actions)):
            found = np.flatnonzero((mdp.target_start.values >= 0) & (first + offset < stop))
            found = found[space.action.values[first[found] + offset] == actions[found]]
            choices[found] = first[found] + offset
        values = mdp.reward.values + (self._values.reshape(-1)[cells] - self._shift)
        return TablePolicy(mdp, choices, values, bounds=(values, values))
