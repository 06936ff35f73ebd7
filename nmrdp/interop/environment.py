"""Any problem as a Gymnasium environment."""

from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from nmrdp.logic.monitor import START
from nmrdp.logic.whole_table import whole_table
from nmrdp.model import CommandDynamics, ExplicitDynamics, InputError, Policy, Problem, State, Task
from nmrdp.model.library_lock import in_turn
from nmrdp.spaces.commands.interpreter import CommandWalk
from nmrdp.translators.normal_form import normal_form
from nmrdp.translators.stepper import Arrival, Stepper


class Environment(gymnasium.Env[Any, Any]):
    """A step pays the action's own reward plus the discount times the reward of the stage entered.
    A policy's value is thus the start's reward, which is `info["reward"]` after `reset`, plus its
    discounted return here.

    Under a goal objective the rewards are that objective's, signed so that more is better.

    An episode terminates at the goal, in a terminal state, on a violation of the control knowledge,
    or on an action that is not applicable; the last two add `failure_reward`. The horizon truncates
    it: the last step enters a state, which is observed but not paid for.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        memory: bool,
        failure_reward: float,
        flat: bool = False,
    ) -> None:
        self._arguments = problem, task, memory, failure_reward, flat
        self.problem = problem
        self.discount = task.discount
        self.horizon = task.horizon
        self.actions = problem.dynamics.action_names
        self._failure_reward = failure_reward
        self._form = normal_form(task)
        self._stepper = Stepper(problem)
        self._read = frozenset(name for each in problem.monitored for name in each.mentions())
        self._table = None
        self.action_space = spaces.Discrete(len(self.actions))
        self.observation_space = spaces.MultiBinary(max(len(problem.propositions), 1))
        if isinstance(problem.dynamics, ExplicitDynamics):
            self.observation_space = spaces.Discrete(len(problem.dynamics.states))
        if isinstance(problem.dynamics, CommandDynamics):
            sizes = [each.high - each.low + 1 for each in problem.dynamics.variables]
            self.observation_space = spaces.MultiDiscrete(sizes or [1])
        if memory:
            self._table = whole_table(
                self._stepper.monitor, problem.monitored, self._stepper.layout
            ).table
            self._columns: dict[State, int] = {}
            memories = spaces.Discrete(len(self._table.memories))
            self.observation_space = spaces.Tuple((self.observation_space, memories))
        self._is_flat = flat
        if flat:
            self.observation_space = spaces.MultiDiscrete(_sizes(self.observation_space))
        self._stage: int | None = None  # None while no episode is running
        self._ways: dict[int, tuple[int, State]] = {}  # to each memory: the one before, and a state

    def __getstate__(self) -> dict[str, Any]:
        """Memories are numbered as they are met, so a copy gets states that lead to this one's."""
        kept = (
            "_np_random",
            "_np_random_seed",
            "spec",
            "action_space",
            "observation_space",
            "_stage",
            "_state",
            "_observed",
        )
        state = {name: vars(self)[name] for name in kept if name in vars(self)}
        way = []
        memory = START if self._stage is None else self._before
        while memory != START:
            memory, read = self._ways[memory]
            way.append(read)
        return {**state, "arguments": self._arguments, "way": way[::-1]}

    @in_turn
    def __setstate__(self, state: dict[str, Any]) -> None:
        Environment.__init__(self, *state.pop("arguments"))
        memory = START
        for read in state.pop("way"):
            memory = self._arrive(read, memory).memory
        vars(self).update(state)
        if self._stage is not None:
            self._arrive(self._state, memory)

    def next_memory(self, memory: int, state: State) -> int:
        """The observed memory after reading the state; before the first state it is 0."""
        if self._table is None:
            return 0
        if (state := self._read.intersection(state)) not in self._columns:
            letter = self._stepper.monitor.letters(self._stepper.layout.rows([state]))[0]
            self._columns[state] = self._table.letters.tolist().index(letter)
        return int(self._table.next_row[memory, self._columns[state]])

    def observe(self, state: State, memory: int) -> Any:
        seen: Any
        if isinstance(self.problem.dynamics, ExplicitDynamics):
            seen = self.problem.dynamics.numbered.number_of(state)
        elif isinstance(walk := self._stepper.walk, CommandWalk):
            pairs = zip(walk.dynamics.variables, walk.values_of(state), strict=True)
            seen = np.array([value - each.low for each, value in pairs] or [0], np.int64)
        else:
            seen = np.array(
                [name in state for name in self.problem.propositions] or [False], np.int8
            )
        if self._is_flat:
            return np.append(seen, [memory][: self._table is not None]).astype(np.int64)
        return seen if self._table is None else (seen, memory)

    def _enter(self, state: State, memory: int, observed: int) -> Arrival:
        self._state = state
        self._observed = self.next_memory(observed, state)
        return self._arrive(state, memory)

    def _arrive(self, state: State, memory: int) -> Arrival:
        self._before = memory
        self._arrival = self._stepper.arrive(state, memory)
        self._ways.setdefault(self._arrival.memory, (memory, state))
        if self.horizon is not None and (self._stage or 0) >= self.horizon:  # nothing counts here
            self._arrival = Arrival(self._arrival.memory, Fraction(), (), (), False)
        return self._arrival

    def _on_arrival(self) -> Fraction:
        arrival = self._arrival
        form = self._form
        if arrival.meets_goal and not form.pays_last_stage:
            return Fraction(form.goal_reward)
        return self._weighted(arrival.reward)

    def _for_action(self, name: str) -> Fraction:
        paid = self._weighted(self._stepper.action_reward(self._state, name))
        return paid + self._form.step_reward if self._form.step_reward else paid

    def _weighted(self, reward: Fraction) -> Fraction:
        """A weight of 1 is skipped, as arithmetic on fractions is slow beside a step."""
        weight = self._form.reward_weight
        return reward if weight == 1 else weight * reward

    def _offered(self) -> tuple[str, ...]:
        return () if self._arrival.is_last else self._stepper.applicable(self._state)

    @in_turn
    def action_masks(self) -> np.ndarray:
        """Whether each action is applicable, under the name that sb3-contrib asks for."""
        if self._stage is None:
            raise gymnasium.error.ResetNeeded("call reset() before action_masks()")
        offered = self._offered()
        return np.array([name in offered for name in self.actions])

    def _info(self) -> dict[str, Any]:
        return {
            "true": tuple(sorted(self._state)),
            "reward": float(self._on_arrival()),
            "fired": tuple(name for name, _ in self._arrival.fired),
            "goal": self._arrival.meets_goal,
            "violated": self._arrival.violated,
            "action_mask": self.action_masks().astype(np.int8),
        }

    @in_turn
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._stage = 0
        self._enter(self._stepper.sample_start(self.np_random), START, 0)
        return self.observe(self._state, self._observed), self._info()

    @in_turn
    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._stage is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if not 0 <= action < len(self.actions):
            raise InputError(
                f"an action is a number from 0 to {len(self.actions) - 1}, found {action}"
            )
        name = self.actions[int(action)]
        failed = False
        paid = Fraction()
        self._stage += 1
        truncated = self.horizon is not None and self._stage >= self.horizon
        if name not in self._offered():
            failed = True
        else:
            paid = self._for_action(name)
            successor = self._stepper.walk.sample(self._state, name, self.np_random)
            arrival = self._enter(successor, self._arrival.memory, self._observed)
            paid = paid + self.discount * self._on_arrival()
            failed = bool(arrival.violated)
        reward = float(paid) + (self._failure_reward if failed else 0)
        ended = failed or not self._offered()
        return self.observe(self._state, self._observed), reward, ended, truncated, self._info()

    def policy(self, act: Callable[[Any], Any]) -> Policy:
        """For `nmrdp.evaluate`: `act` maps an observation to an action's number, or to an array of
        probabilities, and is asked once for each observation that it can reach."""
        return _ObservationPolicy(self, act)


def _sizes(space: spaces.Space[Any]) -> list[int]:
    if isinstance(space, spaces.Tuple):
        return [size for part in space.spaces for size in _sizes(part)]
    if isinstance(space, spaces.MultiDiscrete):
        return list(map(int, space.nvec))
    return (
        [int(space.n)]
        if isinstance(space, spaces.Discrete)
        else [2] * int(np.prod(space.shape or ()))
    )


class _ObservationPolicy(Policy):
    def __init__(self, environment: Environment, act: Callable[[Any], Any]) -> None:
        self._environment = environment
        self._act = act
        self.numbered_states = environment.problem.dynamics.numbered or ()

    def start(self, state: State) -> Hashable:
        return state, self._environment.next_memory(0, state)

    def advance(self, node: Any, state: State) -> Hashable:
        return state, self._environment.next_memory(node[1], state)

    def action(self, node: Any) -> Any:
        decision = self._act(self._environment.observe(*node))
        names = self._environment.actions
        if np.ndim(decision) and len(decision) == len(names):
            return dict(zip(names, decision, strict=True))
        if np.ndim(decision) or decision not in range(len(names)):
            raise InputError(f"expected an action from 0 to {len(names) - 1}, found {decision!r}")
        return names[int(decision)]
