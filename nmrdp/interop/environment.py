"""Any problem as a Gymnasium environment, for reinforcement learning.

The environment samples the problem's dynamics one step at a time, and runs the monitors of its
formulae alongside to find the rewards. No MDP is built.

Two memories of the history are kept. The *monitor memory* computes the rewards. Its numbers depend
on the order in which histories were met, so they are of no use to an agent. The *observed memory*
is a state of the minimal automaton for the same formulae, which is tabulated in advance. It is the
same in every copy of the environment, and with it the observations are Markovian.

*Control knowledge* is a problem's hard temporal constraints. In a task's *normal form*, costs and
minimised values are negated, so that every task is maximised.
"""

from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from nmrdp.logic.guarded_table import guarded_table
from nmrdp.logic.monitor import START
from nmrdp.model import CommandDynamics, ExplicitDynamics, InputError, Policy, Problem, State, Task
from nmrdp.model.library_lock import with_library_lock
from nmrdp.native import Bools
from nmrdp.spaces.commands.interpreter import CommandInterpreter
from nmrdp.translators.normal_form import normal_form
from nmrdp.translators.stepper import Arrival, Stepper

# The observed memory before any state has been read.
_FIRST_OBSERVED_MEMORY = 0
# The attributes that a copy takes over as they are. It computes the others afresh.
_COPIED_ATTRIBUTES = (
    "_np_random", "_np_random_seed", "spec", "action_space", "observation_space", "_stage",
    "_state", "_observed_memory",
)  # fmt: skip


class Environment(gymnasium.Env[Any, Any]):
    """A problem as a Gymnasium environment. Make one with `nmrdp.to_gymnasium`.

    An observation is a pair of the state and the number of a memory of the history. The state is
    its number under explicit dynamics, each variable's value less its least value under guarded
    commands, and otherwise a bit for each proposition.

    A step pays the action's own reward, plus the discount times the reward of the stage that it
    enters. A policy's value is thus the start's reward, which is `info["reward"]` after `reset`,
    plus its discounted return here. Under an objective about a goal the rewards are that
    objective's, signed so that more is better.

    An episode terminates at the goal, in a terminal state, on a violation of the control knowledge,
    or on an action that does not apply. The horizon truncates it. The last step then enters a
    state, which is observed but not paid for.

    Args:
        problem: The problem.
        task: The objective, the discount and the horizon.
        memory: Whether the memory is observed. If not, an observation is the state alone.
        failure_reward: What a violation, or an action that does not apply, adds to the reward.
        flat: Whether the state and the memory are joined in one `MultiDiscrete` vector. The default
            is False.

    Attributes:
        problem: The problem.
        discount: The discount factor, as a `Fraction`.
        horizon: The number of steps after which an episode is truncated, or None.
        actions: The name of each action, by its number.
        action_space: The `Discrete` space of the actions' numbers.
        observation_space: The space of the observations.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        memory: bool,
        failure_reward: float,
        flat: bool = False,
    ) -> None:
        self._arguments = (problem, task, memory, failure_reward, flat)
        self.problem = problem
        self.discount = task.discount
        self.horizon = task.horizon
        self.actions = problem.dynamics.action_names
        self._failure_reward = failure_reward
        self._is_flat = flat
        self._form = normal_form(task)
        self._stepper = Stepper(problem)
        self._observed_automaton = _MinimalAutomaton(problem, self._stepper) if memory else None

        self.action_space = spaces.Discrete(len(self.actions))
        self.observation_space = _state_space(problem)
        if self._observed_automaton is not None:
            memories = spaces.Discrete(self._observed_automaton.memory_count)
            self.observation_space = spaces.Tuple((self.observation_space, memories))
        if flat:
            self.observation_space = spaces.MultiDiscrete(_axis_sizes(self.observation_space))

        self._stage: int | None = None  # None until the first `reset`
        # For each monitor memory, the memory and the state from which it was first reached.
        self._predecessors: dict[int, tuple[int, State]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Returns what a copy needs to go on from the current stage.

        The number of the monitor memory would mean nothing to the copy's own monitor. So the copy
        gets a history that leads to that memory, and replays it.
        """
        attributes = vars(self)
        copied = {name: attributes[name] for name in _COPIED_ATTRIBUTES if name in attributes}
        history = []
        memory = START if self._stage is None else self._memory_before_state
        while memory != START:
            memory, state = self._predecessors[memory]
            history.append(state)
        history.reverse()
        return {**copied, "arguments": self._arguments, "history": history}

    @with_library_lock
    def __setstate__(self, copied: dict[str, Any]) -> None:
        Environment.__init__(self, *copied.pop("arguments"))
        memory = START
        for state in copied.pop("history"):
            self._run_monitor(state, memory)
            memory = self._arrival.memory
        vars(self).update(copied)
        if self._stage is not None:
            self._run_monitor(self._state, memory)

    @with_library_lock
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts an episode, in a state drawn from the problem's start distribution.

        Args:
            seed: The seed of the environment's random generator. By default a generator that exists
                is kept, and a new one is seeded by the system.
            options: Ignored. It is there for Gymnasium's interface.

        Returns:
            The first observation, and an `info` dict as `step` describes it.
        """
        super().reset(seed=seed)
        self._stage = 0
        self._enter(self._stepper.sample_start(self.np_random), START, _FIRST_OBSERVED_MEMORY)
        return self.observe(self._state, self._observed_memory), self._info()

    @with_library_lock
    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Takes one action. One that does not apply leaves the state as it is, and terminates.

        Args:
            action: The number of the action, from 0 to `len(actions) - 1`.

        Returns:
            The tuple (observation, reward, terminated, truncated, info). In `info`, `"true"` has
            the true propositions and `"reward"` the undiscounted reward of the stage entered.
            `"fired"` names the rewards that paid, and `"violated"` the control formulae that were
            violated. `"goal"` says whether the goal is met, and `"action_mask"` has a 1 for each
            action that applies.

        Raises:
            gymnasium.error.ResetNeeded: If `reset` has not been called.
            InputError: If there is no action of that number.
        """
        if self._stage is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if not 0 <= action < len(self.actions):
            raise InputError(
                f"an action is a number from 0 to {len(self.actions) - 1}, found {action}"
            )
        name = self.actions[int(action)]
        self._stage += 1
        if name in self._applicable():
            reward = float(self._take(name))
            has_failed = bool(self._arrival.violated)
        else:
            reward = 0.0
            has_failed = True
        if has_failed:
            reward += self._failure_reward
        terminated = has_failed or not self._applicable()
        observation = self.observe(self._state, self._observed_memory)
        return observation, reward, terminated, self._is_past_horizon(), self._info()

    @with_library_lock
    def action_masks(self) -> Bools:
        """Says which actions apply now. The name is the one that sb3-contrib asks for.

        Returns:
            A Boolean array by action number. It is all false once the run has ended.

        Raises:
            gymnasium.error.ResetNeeded: If `reset` has not been called.
        """
        if self._stage is None:
            raise gymnasium.error.ResetNeeded("call reset() before action_masks()")
        applicable = self._applicable()
        return np.array([name in applicable for name in self.actions])

    def next_memory(self, memory: int, state: State) -> int:
        """Steps the observed memory, without changing the environment.

        Args:
            memory: The observed memory before the state. Before the first state of a run it is 0.
            state: The set of the propositions that are true.

        Returns:
            The observed memory after the state. It is always 0 if the memory is not observed.
        """
        if self._observed_automaton is None:
            return _FIRST_OBSERVED_MEMORY
        return self._observed_automaton.next_memory(memory, state)

    def observe(self, state: State, memory: int) -> Any:
        """Encodes a state and a memory, without changing the environment.

        Args:
            state: The set of the propositions that are true.
            memory: The observed memory after that state, from `next_memory`.

        Returns:
            The element of `observation_space` that an agent would see.
        """
        encoded: Any = self._encode_state(state)
        has_memory = self._observed_automaton is not None
        if self._is_flat:
            return np.append(encoded, [memory] if has_memory else []).astype(np.int64)
        return (encoded, memory) if has_memory else encoded

    def policy(self, act: Callable[[Any], Any]) -> Policy:
        """Makes a `Policy` of an RL agent, so that `nmrdp.evaluate` can find its exact value.

        Args:
            act: A function from an observation to an action's number, or to an array with a
                probability for each action. It must depend on the observation alone.

        Returns:
            The policy that keeps the observed memory, and acts as the function does.

        Example:
            >>> import nmrdp
            >>> go = nmrdp.action("go", {"there": 1})
            >>> problem = nmrdp.build([go], rewards={"arrive": (4, "there and ~prv there")})
            >>> policy = nmrdp.to_gymnasium(problem).policy(lambda observation: 0)
            >>> round(nmrdp.evaluate(problem, policy, discount=0.5), 4)
            2.0
        """
        return _ObservationPolicy(self, act)

    def _encode_state(self, state: State) -> int | NDArray[np.integer[Any]] | None:
        """Returns the state's element of `_state_space`, or None if no numbered state is this."""
        dynamics = self.problem.dynamics
        if isinstance(dynamics, ExplicitDynamics):
            return dynamics.numbered.number_of(state)
        walk = self._stepper.interpreter
        if isinstance(walk, CommandInterpreter):
            pairs = zip(walk.dynamics.variables, walk.values_of(state), strict=True)
            return np.array([value - variable.low for variable, value in pairs] or [0], np.int64)
        return np.array([name in state for name in self.problem.propositions] or [False], np.int8)

    def _take(self, action: str) -> Fraction:
        """Moves to a random successor under an action that applies, and returns what that pays."""
        action_payment = self._action_payment(action)
        successor = self._stepper.interpreter.sample(self._state, action, self.np_random)
        self._enter(successor, self._arrival.memory, self._observed_memory)
        return action_payment + self.discount * self._stage_payment()

    def _enter(self, state: State, monitor_memory: int, observed_memory: int) -> None:
        """Makes the state the current one, and steps both memories from these values."""
        self._state = state
        self._observed_memory = self.next_memory(observed_memory, state)
        self._run_monitor(state, monitor_memory)

    def _run_monitor(self, state: State, memory: int) -> None:
        """Has the monitor read the state, and keeps what is due there in `_arrival`."""
        self._memory_before_state = memory
        self._arrival = self._stepper.arrive(state, memory)
        self._predecessors.setdefault(self._arrival.memory, (memory, state))
        if self._is_past_horizon():  # where no reward, violation or goal counts
            self._arrival = Arrival(self._arrival.memory, Fraction(), (), (), False)

    def _is_past_horizon(self) -> bool:
        """Returns whether the current stage is beyond stages 0 to H - 1, which count."""
        return self.horizon is not None and self._stage is not None and self._stage >= self.horizon

    def _applicable(self) -> tuple[str, ...]:
        """Returns the actions that may be taken now, which are none if the run has ended."""
        return () if self._arrival.is_last else self._stepper.applicable(self._state)

    def _stage_payment(self) -> Fraction:
        """Returns what entering the current stage pays, in the task's normal form."""
        if self._arrival.meets_goal and not self._form.pays_last_stage:
            return Fraction(self._form.goal_reward)
        return self._weighted(self._arrival.reward)

    def _action_payment(self, action: str) -> Fraction:
        """Returns what taking the action now pays, in the task's normal form."""
        payment = self._weighted(self._stepper.action_reward(self._state, action))
        if self._form.step_reward:
            payment += self._form.step_reward
        return payment

    def _weighted(self, reward: Fraction) -> Fraction:
        """Returns the reward times its weight. Fractions are slow, so a weight of 1 is skipped."""
        weight = self._form.reward_weight
        return reward if weight == 1 else weight * reward

    def _info(self) -> dict[str, Any]:
        return {
            "true": tuple(sorted(self._state)),
            "reward": float(self._stage_payment()),
            "fired": tuple(name for name, _ in self._arrival.fired),
            "goal": self._arrival.meets_goal,
            "violated": self._arrival.violated,
            "action_mask": self.action_masks().astype(np.int8),
        }


class _MinimalAutomaton:
    """The minimal automaton for all of a problem's formulae, whose states are observed memories.

    Its table has a column for each *letter*, which is all that the formulae can tell of a state.
    """

    def __init__(self, problem: Problem, stepper: Stepper) -> None:
        self._stepper = stepper
        self._table = guarded_table(stepper.monitor, problem.monitored, stepper.layout).table
        self._read = frozenset(name for each in problem.monitored for name in each.mentions())
        self._column_of: dict[State, int] = {}  # by the true propositions among those read
        self.memory_count = len(self._table.memories)

    def next_memory(self, memory: int, state: State) -> int:
        """Returns the memory after reading the state."""
        relevant = self._read.intersection(state)
        if relevant not in self._column_of:
            letter = self._stepper.monitor.letters(self._stepper.layout.pack_states([relevant]))[0]
            self._column_of[relevant] = self._table.letters.tolist().index(letter)
        return int(self._table.next_row[memory, self._column_of[relevant]])


def _state_space(problem: Problem) -> spaces.Space[Any]:
    """Returns the space of the states. It gets a dummy axis if it would otherwise have none."""
    dynamics = problem.dynamics
    if isinstance(dynamics, ExplicitDynamics):
        return spaces.Discrete(len(dynamics.states))
    if isinstance(dynamics, CommandDynamics):
        sizes = [variable.high - variable.low + 1 for variable in dynamics.variables]
        return spaces.MultiDiscrete(sizes or [1])
    return spaces.MultiBinary(max(len(problem.propositions), 1))


def _axis_sizes(space: spaces.Space[Any]) -> list[int]:
    """Returns how many values each coordinate has, once an observation is one flat vector."""
    if isinstance(space, spaces.Tuple):
        return [size for part in space.spaces for size in _axis_sizes(part)]
    if isinstance(space, spaces.MultiDiscrete):
        return list(map(int, space.nvec))
    if isinstance(space, spaces.Discrete):
        return [int(space.n)]
    bit_count = int(np.prod(space.shape or ()))
    return [2] * bit_count


class _ObservationPolicy(Policy):
    """A function of observations, as a policy whose nodes are pairs (state, observed memory)."""

    def __init__(self, environment: Environment, act: Callable[[Any], Any]) -> None:
        self._environment = environment
        self._act = act
        self.numbered_states = environment.problem.dynamics.numbered or ()

    def start(self, state: State) -> Hashable:
        return state, self._environment.next_memory(_FIRST_OBSERVED_MEMORY, state)

    def advance(self, node: Any, state: State) -> Hashable:
        _, memory = node
        return state, self._environment.next_memory(memory, state)

    def action(self, node: Any) -> Any:
        """Returns an action's name, or a probability for each name."""
        state, memory = node
        decision = self._act(self._environment.observe(state, memory))
        names = self._environment.actions
        is_array = np.ndim(decision) > 0
        if is_array and len(decision) == len(names):
            return dict(zip(names, decision, strict=True))
        if is_array or decision not in range(len(names)):
            raise InputError(f"expected an action from 0 to {len(names) - 1}, found {decision!r}")
        return names[int(decision)]
