"""Tests a Gymnasium environment against its own table `P`, by playing it at random.

An environment's `step` may do more than its table says. Solving the table would then answer another
question than the user's, so the user should be warned. A start or a step that the table rules out
shows a difference for certain. A wrong probability is found by Hoeffding's inequality (Hoeffding,
1963). This is only a sample, so a rare difference may be missed.
"""

import math
import random
from collections import Counter
from collections.abc import Collection
from typing import Any

from nmrdp.interop.outcome_table import Outcome, OutcomeTable

# No episode is begun after this many resets and steps, and none is longer than the second number.
_PLAYED_STEPS = 6000
_LONGEST_EPISODE = 100
# A frequency is reported if the table gives it a probability below about e to the minus this.
_SIGNIFICANCE_EXPONENT = 20
# The relative difference that is allowed between two rewards, since one may be a float32.
_REWARD_TOLERANCE = 1e-6


class TrialRun:
    """One test of an environment, which is changed by it and so should be a copy.

    Args:
        env: The environment, with the interface of Gymnasium or of the older Gym.
        table: What it should do.
        own_rewards: Whether its rewards are used, and so must agree with the table too.
    """

    def __init__(self, env: Any, table: OutcomeTable, own_rewards: bool) -> None:
        self._env = env
        self._table = table
        self._own_rewards = own_rewards
        self._random = random.Random(0)  # so that the same environment always gets the same warning
        self._steps_left = _PLAYED_STEPS
        self._successor_counts: dict[tuple[int, int], Counter[int]] = {}  # by state and action

    def find_difference(self, starts: Collection[int] | None) -> str | None:
        """Describes the first difference that is found, or returns None.

        `starts` are the states in which the environment claims to start, or None to allow any.
        """
        while self._steps_left > 0:
            state = self._reset()
            if starts is not None and state not in starts:
                return f"it started in state {state}"
            difference = self._play_episode(state)
            if difference is not None:
                return difference
        return self._find_unlikely_frequency()

    def _state_number(self, observation: Any) -> int:
        number_of = self._table.state_numbers
        return int(observation) if number_of is None else number_of[observation]

    def _reset(self) -> int:
        """Begins an episode, and returns its first state."""
        self._steps_left -= 1
        result = self._env.reset(seed=self._random.randrange(1 << 30))
        has_info = isinstance(result, tuple) and isinstance(result[-1], dict)  # Gym gave none
        return self._state_number(result[0] if has_info else result)

    def _play_episode(self, state: int) -> str | None:
        """Plays from the first state, and describes any step that the table rules out."""
        visited = {state}
        for _ in range(_LONGEST_EPISODE):
            outcomes_by_action = self._table.rows[state]
            if not outcomes_by_action:
                break
            action = self._choose_action(outcomes_by_action, visited)
            observation, reward, terminated, *extras = self._env.step(action)
            self._steps_left -= 1
            successor = self._state_number(observation)
            if not self._is_listed(outcomes_by_action[action], successor, reward, bool(terminated)):
                ending = ", terminated" if terminated else ""
                outcome = f"state {successor}, reward {reward}{ending}"
                return f"action {action} in state {state} gave {outcome}"
            self._successor_counts.setdefault((state, action), Counter())[successor] += 1
            # After `terminated`, Gymnasium gives `truncated`, where Gym gave a dict.
            if terminated or extras[0] is True:
                break
            state = successor
            visited.add(state)
        return None

    def _choose_action(
        self, outcomes_by_action: dict[int, list[Outcome]], visited: set[int]
    ) -> int:
        """Prefers an action that may lead somewhere new, as differences tend to lie deep."""
        exploring = [
            action
            for action, outcomes in outcomes_by_action.items()
            if any(target not in visited for _, target, _, _ in outcomes)
        ]
        return self._random.choice(exploring or list(outcomes_by_action))

    def _is_listed(
        self, outcomes: list[Outcome], successor: int, reward: Any, terminated: bool
    ) -> bool:
        """Returns whether what a step gave is one of the table's outcomes."""
        for _, listed_successor, listed_reward, listed_terminated in outcomes:
            reward_agrees = not self._own_rewards or math.isclose(
                listed_reward, reward, rel_tol=_REWARD_TOLERANCE
            )
            if reward_agrees and listed_successor == successor and listed_terminated == terminated:
                return True
        return False

    def _find_unlikely_frequency(self) -> str | None:
        """Describes a successor that came far more or less often than the table says.

        By Hoeffding's inequality, the frequency in n tries is off by d or more with a probability
        of at most 2 exp(-2 n d²).
        """
        for (state, action), counts in self._successor_counts.items():
            outcomes = self._table.rows[state][action]
            tries = counts.total()
            for successor, count in counts.items():
                probability = sum(
                    float(chance) for chance, target, _, _ in outcomes if target == successor
                )
                deviation = count / tries - probability
                if 2 * tries * deviation**2 > _SIGNIFICANCE_EXPONENT:
                    share = f"{count} of {tries} tries"
                    return f"action {action} in state {state} led to {successor} in {share}"
        return None
