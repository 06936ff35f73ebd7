"""Value iteration on dense arrays over a factored MDP, with no transition matrix.

The values are an array with a row for each *memory* of the monitor (the automaton that says which
rewards are due) and a column for each of the 2^n states. An action changes each proposition
independently, so `factored_backup` takes its expectation by variable elimination, in about n passes
over a row. That wins where states have very many successors, or most of them are reachable anyway.

V[m, s] is the value of all that follows a stage's own reward, where s is the stage's state and m is
the memory after reading it. Minus infinity marks a *doomed* pair, from which every policy risks
violating the control knowledge (hard temporal constraints).

The result has true bounds at the start and an `ArrayPolicy`. The bounds are those of ordinary value
iteration (see `bounds`), or of backward induction if there is a horizon.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from nmrdp.logic.circuit import Circuit
from nmrdp.logic.product import ProblemMonitor
from nmrdp.logic.tables import Table
from nmrdp.model import TRUE, Policy, State, any_of
from nmrdp.native import Floats, Ints, Longs, kernel
from nmrdp.solvers.bounds import SweepBounds, backup_error, horizon_bounds
from nmrdp.solvers.heuristics import crude_range
from nmrdp.solvers.listed.stage_tables import StageTables
from nmrdp.solvers.listed.value_iteration import should_stop, stop_reason_of
from nmrdp.solvers.result import Result, TaskWithPrecision, no_policy
from nmrdp.solvers.structured.factored_backup import FactoredBackup
from nmrdp.solvers.structured.factored_plan import FactoredPlan
from nmrdp.solvers.structured.factored_policy import FIRST_MEMORY, ArrayPolicy, MonitorTable
from nmrdp.solvers.structured.variable_elimination import assemble
from nmrdp.spaces.state_space import dead_end_error
from nmrdp.spaces.trees import action_reward_range

# The places in the `extremes` of a backup.
_LEAST_RESIDUAL, _GREATEST_RESIDUAL, _MAGNITUDE, _ANY_NEWLY_DOOMED = range(4)
_ROUNDINGS_A_PASS = 4  # a probability, its complement, their products and the sum
_TRUE_AS_VALUE = 1e300  # so large that it stays positive after very small probabilities


class FactoredSolver:
    """Solves the plan's problem. `table` and `column_of` are from `plan.memory_table(monitor)`."""

    def __init__(
        self,
        plan: FactoredPlan,
        monitor: ProblemMonitor,
        table: Table,
        column_of: Ints,
        start: State,
    ) -> None:
        self._plan = plan
        self._monitor = monitor
        self._table = table
        self._column_of = column_of
        self._budget = plan.budget
        self._rewards = monitor.worth[table.output]  # by memory and letter
        self._monitor_table = MonitorTable(plan, table, column_of, self._rewards)
        self._program = assemble(plan.actions, plan.passes, plan.layout)
        self._action_rewards = action_reward_range(plan.actions)
        self._operations = _ROUNDINGS_A_PASS * max(
            len(passes) + len(action.rewards)
            for passes, action in zip(plan.passes, plan.actions, strict=True)
        )
        memory, index, self._start_reward = self._monitor_table.read(FIRST_MEMORY, start)
        self._start = (memory, index)
        self._shape = (len(table.memories), plan.states)

    def solve(self, request: TaskWithPrecision) -> Result:
        """Returns true bounds and a policy, also when the budget stops it early.

        Raises `NoPolicyError` if the start is doomed, and `InputError` if a dead end is reachable.
        """
        if self._start_reward == -math.inf:
            raise no_policy()
        self._refuse_reachable_dead_ends(request.task.horizon)
        backup = FactoredBackup(self._program, self._table, self._column_of, self._live_memories())
        if request.task.horizon is None:
            return self._value_iteration(backup, request)
        return self._backward_induction(backup, request)

    def _live_memories(self) -> Ints:
        """Returns the memories whose values may differ from 0, and so need backing up."""
        actions = self._plan.actions
        if any(action.precondition is not TRUE or action.rewards for action in actions):
            return np.arange(len(self._table.memories), dtype=np.int32)
        may_be_paid = self._table.can_reach((self._rewards != 0).any(axis=1))
        return np.flatnonzero(may_be_paid).astype(np.int32)

    def _error(self, *arrays: Floats) -> float:
        """Returns a bound on the rounding of a backup that adds up elements of these arrays."""
        sizes = [float(np.abs(each).max(where=each > -math.inf, initial=0)) for each in arrays]
        return backup_error(self._operations, sum(sizes) + max(map(abs, self._action_rewards)))

    def _start_value(self, values: Floats) -> float:
        return self._start_reward + float(values[self._start])

    def _value_iteration(self, backup: FactoredBackup, request: TaskWithPrecision) -> Result:
        values = np.zeros(self._shape)
        reward_error = self._error(self._rewards)
        extremes = np.empty(4)
        for iterations in itertools.count(1):
            old_values = values
            values, _ = backup(old_values, self._rewards, request.discount)
            _measure_backup(old_values.ravel(), values.ravel(), extremes)
            least, greatest, magnitude, any_newly_doomed = extremes.tolist()
            start_value = self._start_value(values)
            if start_value == -math.inf:
                raise no_policy()
            if any_newly_doomed:  # that residual is infinite, so this backup proves nothing
                if reason := self._budget.stop_reason():
                    return self._crude_result(backup, old_values, request, iterations, reason)
                continue
            error = reward_error + backup_error(self._operations, magnitude)
            bounds = SweepBounds.of(start_value, least, greatest, error, request)
            if should_stop(bounds, iterations, request, self._budget):
                break
        # Choosing actions costs extra, so only the last backup is repeated with it.
        values, actions = backup(old_values, self._rewards, request.discount, choose=True)
        shift = (bounds.lower + bounds.upper) / 2 - start_value
        values += shift
        tables = StageTables.constant(actions)
        policy = ArrayPolicy(self._monitor, self._monitor_table, tables, values, None, shift)
        stopped = stop_reason_of(bounds, self._budget)
        return self._result(bounds.lower, bounds.upper, policy, iterations, stopped)

    def _backward_induction(self, backup: FactoredBackup, request: TaskWithPrecision) -> Result:
        horizon = request.task.horizon or 0
        tables = StageTables(horizon, self._budget)
        values = np.zeros(self._shape)
        error = 0.0
        for stage in reversed(range(horizon)):
            if reason := self._budget.stop_reason():
                return self._crude_result(backup, values, request, horizon - 1 - stage, reason)
            # A backup adds the next stage's rewards, and the last stage has no next one.
            rewards = self._rewards if stage < horizon - 1 else np.zeros_like(self._rewards)
            later_values = values
            values, actions = backup(later_values, rewards, request.discount, choose=True)
            tables.add(stage, actions)
            error = max(error, self._error(later_values, values, self._rewards))
        lower, upper, stopped = horizon_bounds(self._start_value(values), error, request)
        policy = ArrayPolicy(self._monitor, self._monitor_table, tables, values, horizon)
        return self._result(lower, upper, policy, horizon, stopped)

    def _crude_result(
        self,
        backup: FactoredBackup,
        values: Floats,
        request: TaskWithPrecision,
        iterations: int,
        reason: str,
    ) -> Result:
        """Returns the bounds that need no solving, with the greedy policy for the values."""
        least, most = crude_range(self._monitor, self._action_rewards, request)
        _, actions = backup(values, self._rewards, request.discount, choose=True)
        tables = StageTables.constant(actions)
        policy = ArrayPolicy(self._monitor, self._monitor_table, tables, None, request.task.horizon)
        lower = self._start_reward + least
        upper = self._start_reward + most
        return self._result(lower, upper, policy, iterations, reason)

    def _result(
        self, lower: float, upper: float, policy: Policy, iterations: int, stopped: str | None
    ) -> Result:
        memories, states = self._shape
        counts = {"memories": memories, "states": states}
        return Result(lower, upper, policy, iterations, memories * states, stopped, counts)

    def _refuse_reachable_dead_ends(self, horizon: int | None) -> None:
        """Raises `InputError` if a run can reach a state in which no action applies.

        Every other solver does so too. The arrays alone would take that state to be doomed.
        """
        plan = self._plan
        if any(action.precondition is TRUE for action in plan.actions):
            return
        some_precondition = any_of(action.precondition for action in plan.actions)
        every_state = np.arange(plan.states).reshape(-1, 1)
        some_applies = Circuit([some_precondition], plan.layout.inputs)(every_state)[:, 0]
        dead_ends = np.flatnonzero(some_applies == 0)
        if not len(dead_ends) or not self._can_reach(dead_ends, horizon):
            return
        while len(dead_ends) > 1:  # bisect, to name one that is reachable
            first_half, second_half = np.array_split(dead_ends, 2)
            dead_ends = first_half if self._can_reach(first_half, horizon) else second_half
        raise dead_end_error(plan.layout.state(dead_ends))

    def _can_reach(self, targets: Longs, horizon: int | None) -> bool:
        """Returns whether a run can enter one of these states without a violation.

        With no rewards, a backup is positive just where some action may lead to a positive value.
        So backups can grow the set that reaches the targets, until it stops growing.
        """
        plan = self._plan
        memories = len(self._table.memories)
        actions_without_rewards = [replace(action, rewards=()) for action in plan.actions]
        program = assemble(actions_without_rewards, plan.passes, plan.layout)
        # A violation leads to one extra memory, from which nothing is reached.
        next_row = np.where(self._rewards > -math.inf, self._table.next_row, memories)
        table = replace(self._table, next_row=next_row)
        backup = FactoredBackup(
            program, table, self._column_of, np.arange(memories, dtype=np.int32)
        )
        no_rewards = np.zeros_like(self._rewards)
        reaches = np.zeros((memories + 1, plan.states), np.bool_)
        reaches[:memories, targets] = True
        steps = itertools.count() if horizon is None else range(horizon - 1)
        for _ in steps:
            self._budget.check()
            backed_up, _ = backup(np.where(reaches, _TRUE_AS_VALUE, 0.0), no_rewards, 1.0)
            grown = reaches | (backed_up > 0)
            if grown.sum() == reaches.sum():
                break
            reaches = grown
        return bool(reaches[self._start])


@kernel
def _measure_backup(old: Floats, new: Floats, extremes: Floats) -> None:
    """Fills `extremes` from the values before and after a backup, leaving out the doomed ones."""
    least = math.inf
    greatest = -math.inf
    magnitude = 0.0
    any_newly_doomed = 0.0
    for index in range(len(new)):
        if new[index] > -math.inf:
            residual = new[index] - old[index]
            least = min(least, residual)
            greatest = max(greatest, residual)
            magnitude = max(magnitude, abs(new[index]) + abs(old[index]))
        elif old[index] > -math.inf:
            any_newly_doomed = 1.0
    extremes[_LEAST_RESIDUAL] = least
    extremes[_GREATEST_RESIDUAL] = greatest
    extremes[_MAGNITUDE] = magnitude
    extremes[_ANY_NEWLY_DOOMED] = any_newly_doomed
