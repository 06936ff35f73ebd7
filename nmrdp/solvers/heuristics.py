"""Admissible heuristics for discounted search, from what each reward can still pay.

A *monitor* is the automaton that reads states and says when a reward is due, and its *memory* is
its own state. The heuristic is a relaxation: it forgets the dynamics, and lets each reward's
monitor read whichever sequence of states pays it most. No real run pays more, so the sum over the
rewards is an upper bound. The sequences that pay least give a lower bound, which holds for every
policy.

For example, a reward that is paid only once adds nothing to the heuristic after it has been paid.
The `crude` heuristic does not see that: it assumes that every reward is paid at every stage.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from nmrdp.logic.monitor import START, Monitor
from nmrdp.logic.product import ProblemMonitor
from nmrdp.logic.tables import Table, tabulate
from nmrdp.model import InputError, State, spell_state
from nmrdp.native import Floats, Ints
from nmrdp.native.arrays import GrowingArray, ranges
from nmrdp.solvers.bounds import discounted_stages
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.translators.expansion import Expansion

# A user's function must bound from above the discounted return that follows the current stage's
# own reward, given the state. It is used wherever it is below the bound of "rewards".
HeuristicChoice = Literal["rewards", "crude"] | Callable[[State], float]

_MAX_TABLE_CELLS = 16384  # a reward whose monitor has a larger table gets the crude bound
# Value iteration on a monitor's table stops after this much work, or this many sweeps.
_MAX_CELL_UPDATES = 2_000_000
_MOST_SWEEPS = 10_000
_OUTWARDS = 1 + 1e-12  # multiplies a crude bound, to cover the rounding of its sum


def crude_range(
    monitor: ProblemMonitor, action_rewards: tuple[float, float], request: TaskWithPrecision
) -> tuple[float, float]:
    """Returns bounds on all that follows a stage's own reward, whatever the e-state.

    Each reward pays its least, or its most, at every later stage, and so do the actions from this
    stage on. A run may also end, so the range includes 0. This is the heuristic of Gretton,
    Price and Thiébaux (2003), multiplied by the stages to come so that it is admissible.
    """
    payments = [
        [float(reward.value * payment) for payment in member.payments]
        for reward, member in zip(monitor.rewards, monitor.members, strict=False)
    ]
    least_a_stage = sum(min(0, *each) for each in payments)
    most_a_stage = sum(max(0, *each) for each in payments)
    least_action, most_action = action_rewards
    stages = discounted_stages(request.discount, request.task.horizon)
    lower = least_a_stage * (stages - 1) + min(0, least_action) * stages
    upper = most_a_stage * (stages - 1) + max(0, most_action) * stages
    return lower * _OUTWARDS, upper * _OUTWARDS


class Heuristic:
    """Gives a lower and an upper bound to each e-state, as a search generates it.

    The memories of the MDP's own translation may be too many to analyse. So the bounds come from
    `monitor`, which has a small member for each reward, and which is run beside the MDP's own. Any
    one history of an e-state will do for that, as all its histories have the same future rewards.
    """

    def __init__(
        self,
        mdp: Expansion,
        monitor: ProblemMonitor,
        request: TaskWithPrecision,
        choice: HeuristicChoice,
    ) -> None:
        self._mdp = mdp
        self._monitor = monitor
        self._choice = choice
        self._memory = GrowingArray(np.int32)  # of `monitor`, by e-state
        # A bound is a constant, plus a term for each reward that is looked up by its memory.
        self._to_come: list[tuple[Floats, Floats]] = []
        action_rewards = mdp.space.action_reward_bounds
        if choice == "crude":
            self._least, self._most = crude_range(monitor, action_rewards, request)
            return
        least_action, most_action = action_rewards
        stages = discounted_stages(request.discount, None)
        self._least = min(0, least_action) * stages
        self._most = max(0, most_action) * stages
        for reward, member in zip(monitor.rewards, monitor.members, strict=False):
            table = tabulate(member, _MAX_TABLE_CELLS)
            least = -_most_to_come(member, table, -float(reward.value), request.discount)
            most = _most_to_come(member, table, float(reward.value), request.discount)
            self._to_come.append((least, most))

    def bounds(self, e_states: Ints, expanded: Ints) -> tuple[Floats, Floats]:
        """Returns bounds on the values of all the `e_states` that expanding `expanded` has added.

        They include the e-states' own rewards.
        """
        reward = self._mdp.reward.values[e_states]
        lower = reward + self._least
        upper = reward + self._most
        by_reward = self._monitor.member_memories(self._memories_of_new(e_states, expanded))
        for memories, (least, most) in zip(by_reward, self._to_come, strict=False):
            # Clipping serves an array that has one figure for all memories.
            lower += least.take(memories, mode="clip")
            upper += most.take(memories, mode="clip")
        if callable(self._choice):
            self._apply_users_function(self._choice, e_states, lower, upper)
        return lower, upper

    def _memories_of_new(self, e_states: Ints, expanded: Ints) -> Ints:
        """Returns the monitor's memory in each new e-state, one step on from some parent's."""
        mdp = self._mdp
        if self._monitor is mdp.monitor:
            return mdp.memory.values[e_states]
        parent_memory = np.full(len(mdp), START, np.int32)
        _, entry_counts = mdp.space.entry_ranges(mdp.state.values[expanded])
        children = mdp.targets.values[ranges(mdp.target_start.values[expanded], entry_counts)]
        parent_memory[children] = self._memory.values[expanded].repeat(entry_counts)
        letters = self._monitor.letters(mdp.space.packed_states_of(mdp.state.values[e_states]))
        memories, _ = self._monitor.step(parent_memory[e_states], letters)
        self._memory.append(memories)
        return self._memory.values[e_states]

    def _apply_users_function(
        self, function: Callable[[State], float], e_states: Ints, lower: Floats, upper: Floats
    ) -> None:
        """Lowers `upper` to what the function claims. Raises `InputError` if that is too low."""
        rewards = self._mdp.reward.values[e_states]
        for index, e_state in enumerate(e_states.tolist()):
            state = self._mdp.true_in(e_state)
            claimed = float(function(state))
            if not math.isfinite(claimed) or rewards[index] + claimed < lower[index] - 1e-9:
                raise InputError(
                    f"the heuristic gives {claimed} in {spell_state(state)}, which is not a "
                    "finite upper bound: every policy earns more"
                )
            upper[index] = min(upper[index], rewards[index] + claimed)


def _most_to_come(member: Monitor, table: Table | None, value: float, discount: float) -> Floats:
    """Returns the most that one reward can pay after this stage, by memory of its monitor.

    Without a table it returns one figure for all memories. A run may end, so none is below 0.
    """
    payments = np.array([value * float(payment) for payment in member.payments]).clip(min=0)
    crude = payments.max() * (discounted_stages(discount, None) - 1)
    if table is None or crude == 0:
        return np.array([crude])
    paid = payments[table.output]  # by memory and letter
    # Value iteration in which the letter is chosen. It starts above, so every iterate is a bound.
    most = np.where(table.can_reach(paid.any(axis=1)), crude, 0.0)
    for _ in range(min(_MAX_CELL_UPDATES // paid.size, _MOST_SWEEPS)):
        before = most
        most = discount * (paid + most[table.next_row]).max(axis=1)
        if (before - most).max() <= 1e-9 * crude:
            break
    by_memory = np.full(int(table.memories.max()) + 1, crude)
    by_memory[table.memories] = most
    return by_memory
