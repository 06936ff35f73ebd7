"""Bounds on what an e-state is worth, from what each reward can still pay."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from nmrdp.logic.monitor import START, Monitor
from nmrdp.logic.product import ProblemMonitor
from nmrdp.logic.tables import Table, tabulate
from nmrdp.model import InputError, State, spell_state
from nmrdp.native import Floats, Ints
from nmrdp.native.arrays import Growing, ranges
from nmrdp.solvers.bounds import discounted_stages
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.translators.expansion import Expansion

HeuristicChoice = Literal["rewards", "crude"] | Callable[[State], float]

_MAX_TABLE_CELLS = 16384
_MAX_CELL_UPDATES = 2_000_000


def crude_range(
    monitor: ProblemMonitor, action_rewards: tuple[float, float], request: TaskWithPrecision
) -> tuple[float, float]:
    """Bounds on all that follows a stage's own reward: the paper's heuristic, made admissible."""
    pays = [
        [float(reward.value * payment) for payment in member.payments]
        for reward, member in zip(monitor.rewards, monitor.members, strict=False)
    ]
    stages = discounted_stages(request.discount, request.task.horizon)
    low = sum(min(0, *each) for each in pays) * (stages - 1) + min(0, action_rewards[0]) * stages
    high = sum(max(0, *each) for each in pays) * (stages - 1) + max(0, action_rewards[1]) * stages
    return low * (1 + 1e-12), high * (1 + 1e-12)


class Heuristic:
    """Lets each reward choose its own best, or worst, sequence of states, feasible or not.

    The lower bound holds of every policy, and the upper bound is admissible. The translation's
    own memories may be too many to analyse, so the rewards' small monitors run beside them. Any
    one history of an e-state will do for that, as all have the same future.

    A user's function bounds from above the discounted return that follows the current stage's
    reward, given the state.
    """

    def __init__(
        self,
        mdp: Expansion,
        small: ProblemMonitor,
        request: TaskWithPrecision,
        choice: HeuristicChoice,
    ) -> None:
        self._mdp = mdp
        self._small = small
        self._choice = choice
        self._memory = Growing(np.int32)  # of the small monitors, by e-state
        self._by_memory: list[tuple[Floats, Floats]] = []
        action_rewards = mdp.space.action_reward_bounds
        if choice == "crude":
            self._low, self._high = crude_range(small, action_rewards, request)
            return
        stages = discounted_stages(request.discount, None)
        self._low = min(0, action_rewards[0]) * stages
        self._high = max(0, action_rewards[1]) * stages
        for reward, member in zip(small.rewards, small.members, strict=False):
            table = tabulate(member, _MAX_TABLE_CELLS)
            most = (
                _most_to_come(member, table, sign * float(reward.value), request.discount)
                for sign in (-1, 1)
            )
            self._by_memory.append((-next(most), next(most)))

    def _new_memories(self, e_states: Ints, expanded: Ints) -> Ints:
        mdp = self._mdp
        if self._small is mdp.monitor:
            return mdp.memory.values[e_states]
        before = np.full(len(mdp), START, np.int32)
        lengths = mdp.space.entry_ranges(mdp.state.values[expanded])[1]
        targets = mdp.targets.values[ranges(mdp.target_start.values[expanded], lengths)]
        before[targets] = self._memory.values[expanded].repeat(lengths)
        letters = self._small.letters(mdp.space.rows_of(mdp.state.values[e_states]))
        self._memory.append(self._small.step(before[e_states], letters)[0])
        return self._memory.values[e_states]

    def bounds(self, e_states: Ints, expanded: Ints) -> tuple[Floats, Floats]:
        """Below and above, with their own rewards, for all the e-states that an expansion added."""
        mdp = self._mdp
        reward = mdp.reward.values[e_states]
        low = reward + self._low
        high = reward + self._high
        memories = self._small.member_memories(self._new_memories(e_states, expanded))
        for own, (least, most) in zip(memories, self._by_memory, strict=False):
            low += least.take(own, mode="clip")
            high += most.take(own, mode="clip")
        if callable(self._choice):
            for index, e_state in enumerate(e_states.tolist()):
                state = mdp.true_in(e_state)
                claimed = float(self._choice(state))
                if not math.isfinite(claimed) or reward[index] + claimed < low[index] - 1e-9:
                    raise InputError(
                        f"the heuristic gives {claimed} in {spell_state(state)}, which is not a "
                        "finite upper bound: every policy earns more"
                    )
                high[index] = min(high[index], reward[index] + claimed)
        return low, high


def _most_to_come(member: Monitor, table: Table | None, value: float, discount: float) -> Floats:
    """By memory, or one figure for all if there is no table. A run may end, so it is at least 0."""
    pays = np.array([value * float(payment) for payment in member.payments]).clip(min=0)
    crude = pays.max() * (discounted_stages(discount, None) - 1)
    if table is None or crude == 0:
        return np.array([crude])
    paid = pays[table.output]
    most = np.where(table.can_reach(paid.any(axis=1)), crude, 0.0)
    for _ in range(min(_MAX_CELL_UPDATES // paid.size, 10_000)):  # each iterate is a bound
        most, before = discount * (paid + most[table.next_row]).max(axis=1), most
        if (before - most).max() <= 1e-9 * crude:
            break
    by_memory = np.full(int(table.memories.max()) + 1, crude)
    by_memory[table.memories] = most
    return by_memory
