"""Monte Carlo simulation of a policy.

Each episode samples a run of the problem, with the monitors of its formulae reading along, and is
scored by the task's objective. The mean of the scores estimates the policy's value, and Student's t
distribution gives a confidence interval for it. No MDP is built, so the problem may be of any size.
For a value without sampling error, see `evaluate`.

*Control knowledge* is a problem's hard temporal constraints. In a task's *normal form*, costs and
minimised values are negated, so that every task is maximised.
"""

import functools
import math
import random
import statistics
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from nmrdp.api.building import Start, with_overrides
from nmrdp.api.options import check_positive, solvable_task
from nmrdp.logic.monitor import START
from nmrdp.model import Formula, InputError, Number, Policy, Problem, State, Task
from nmrdp.model.library_lock import with_library_lock
from nmrdp.translators.normal_form import NormalForm, normal_form
from nmrdp.translators.stepper import Stepper

# By default, a discounted episode ends when the discount has brought a stage's weight down to this.
_NEGLIGIBLE_WEIGHT = 1e-6
# The default length of an undiscounted episode, without a goal and with one.
_UNDISCOUNTED_STEPS = 1000
_STEPS_TO_A_GOAL = 10_000
# How many of the policy's answers are remembered, since episodes keep meeting the same nodes.
_CACHE_SIZE = 1 << 17
# A two-sided 95% interval leaves 2.5% above it.
_UPPER_QUANTILE = 0.975


@dataclass(frozen=True)
class Stage:
    """One stage of a simulated run.

    Attributes:
        state: The state.
        fired: The name of each reward that paid at this stage, with the amount.
        violated: The names of the control formulae that are violated at this stage.
        action: The action that was taken, or None if the run ended here.
        action_reward: What that action paid.
        meets_goal: Whether the goal is met at this stage.
    """

    state: State
    fired: tuple[tuple[str, Fraction], ...]
    violated: tuple[str, ...]
    action: str | None
    action_reward: Fraction
    meets_goal: bool = False


@dataclass(frozen=True)
class Simulation:
    """The result of `simulate`.

    Under a cost or a number of steps, an episode that ends without meeting the goal counts as
    infinite. One that is merely unfinished counts for what it has cost so far.

    Attributes:
        mean: The mean of `returns`.
        low: The lower end of a 95% confidence interval for the objective over `steps` stages.
        high: The upper end of that interval.
        returns: The value of the objective in each episode.
        steps: The most stages that an episode had room for.
        firings: For each reward, the mean number of stages in an episode at which it paid.
        violations: The number of episodes that ended by violating the control knowledge.
        traces: The stages of each of the first few episodes.
        goals_met: The number of episodes that met the goal.
        unfinished: The number of episodes that `steps` cut off while a goal could still be met.
    """

    mean: float
    low: float
    high: float
    returns: tuple[float, ...]
    steps: int
    firings: Mapping[str, float]
    violations: int
    traces: tuple[tuple[Stage, ...], ...]
    goals_met: int = 0
    unfinished: int = 0


@with_library_lock
def simulate(
    problem: Problem,
    policy: Policy,
    *,
    episodes: int = 1000,
    steps: int | None = None,
    seed: int = 0,
    discount: Number | None = None,
    horizon: int | None = None,
    init: Start | None = None,
    goal: str | Formula | None = None,
    objective: str | None = None,
    traces: int = 1,
) -> Simulation:
    """Estimates the value of a policy by playing random episodes.

    Args:
        problem: The problem.
        policy: A `Policy` that names one action at each node, such as `Solution.policy`.
        episodes: The number of episodes, which is positive. The default is 1,000.
        steps: The most stages in an episode, which is never more than the horizon. The default is
            the horizon, or else as many as bring the discount's weight down to a millionth. With
            neither a horizon nor a discount it is 1,000, or 10,000 if there is a goal.
        seed: The seed of the random draws. The default is 0.
        discount: The discount factor, from 0 to 1. The default is the problem's own, or else 0.95.
            Only the objective `"reward"` is discounted.
        horizon: The number of stages that count. The default is the problem's own, or else no
            limit.
        init: The start, in place of the problem's own, in any form that `build` takes.
        goal: A PLTL or LTLf formula, or its text, in place of the problem's own goal.
        objective: One of the objectives that `solve` takes, in place of the problem's own.
        traces: How many of the first episodes to keep stage by stage. The default is 1.

    Returns:
        The mean with its confidence interval, each episode's return, and the traces.

    Raises:
        InputError: If an option is invalid, or the policy has no applicable action somewhere.

    Example:
        >>> import nmrdp
        >>> go = nmrdp.action("go", {"there": 1})
        >>> problem = nmrdp.build([go], rewards={"arrive": (4, "there and ~prv there")})
        >>> policy = nmrdp.solve(problem).policy
        >>> played = nmrdp.simulate(problem, policy, episodes=10, discount=0.5)
        >>> played.mean, played.firings
        (2.0, {'arrive': 1.0})
    """
    check_positive(episodes=episodes, steps=steps)
    if traces < 0:
        raise InputError(f"traces must not be negative, found {traces}")
    problem = with_overrides(problem, init=init, goal=goal, objective=objective)
    task = solvable_task(problem, discount, horizon)
    steps = _episode_length(steps, task, has_goal=problem.goal is not None)
    player = _Player(problem, policy, seed, task)
    tally = _Tally(problem, task, steps, trace_count=traces)
    for _ in range(episodes):
        tally.add(player.play(steps))
    return tally.result()


def _episode_length(steps: int | None, task: Task, *, has_goal: bool) -> int:
    """Returns the most stages in an episode, given the caller's `steps`."""
    if task.horizon is not None:
        return task.horizon if steps is None else min(steps, task.horizon)
    if steps is not None:
        return steps
    discount = float(task.discount)
    if discount == 0:
        return 1
    if discount < 1:
        return math.ceil(math.log(_NEGLIGIBLE_WEIGHT, discount))
    return _STEPS_TO_A_GOAL if has_goal else _UNDISCOUNTED_STEPS


class _Episode(NamedTuple):
    stages: tuple[Stage, ...]
    was_cut_off: bool  # whether it ran out of steps, and did not end by itself


class _Player:
    """Samples the episodes of a policy, all from one stream of random numbers."""

    def __init__(self, problem: Problem, policy: Policy, seed: int, task: Task) -> None:
        self._stepper = Stepper(problem)
        self._random = random.Random(seed)
        self._ends_if_stuck = task.needs_goal
        cached = functools.lru_cache(_CACHE_SIZE)
        self._start = functools.cache(policy.start)
        self._advance = cached(policy.advance)
        self._action = cached(policy.action)
        self._action_reward = cached(self._stepper.action_reward)

    def play(self, steps: int) -> _Episode:
        """Returns one episode of at most this many stages."""
        stepper = self._stepper
        stages: list[Stage] = []
        state = stepper.sample_start(self._random)
        memory = START
        node = self._start(state)
        for steps_left in reversed(range(steps)):
            arrival = stepper.arrive(state, memory)
            if arrival.is_last or not stepper.applicable(state):
                last = Stage(
                    state, arrival.fired, arrival.violated, None, Fraction(), arrival.meets_goal
                )
                return _Episode((*stages, last), was_cut_off=False)
            action = self._action(node)
            action_reward = self._action_reward(state, action)
            stages.append(Stage(state, arrival.fired, (), action, action_reward))
            if steps_left == 0:
                break  # without advancing the policy, which may be at its horizon
            before = (state, memory, node)
            state = stepper.interpreter.sample(state, action, self._random)
            memory = arrival.memory
            node = self._advance(node, state)
            if (
                self._ends_if_stuck
                and (state, memory, node) == before
                and stepper.interpreter.successor_count(state, action) == 1
            ):
                # Nothing has changed and nothing else can happen, so the goal will never be met.
                return _Episode(tuple(stages), was_cut_off=False)
        return _Episode(tuple(stages), was_cut_off=True)


class _Tally:
    """Scores episodes one at a time, and keeps only what the `Simulation` reports."""

    def __init__(self, problem: Problem, task: Task, steps: int, trace_count: int) -> None:
        self._task = task
        self._form = normal_form(task)
        self._query = problem.query
        self._steps = steps
        self._trace_count = trace_count
        # An episode that is cut off at the horizon has missed the goal, and is not unfinished.
        self._may_be_unfinished = problem.goal is not None and steps != task.horizon
        self._returns: list[float] = []
        self._traces: list[tuple[Stage, ...]] = []
        self._firings = Counter({reward.name: 0 for reward in problem.rewards})
        self._violations = 0
        self._goals_met = 0
        self._unfinished = 0

    def add(self, episode: _Episode) -> None:
        """Counts one more episode."""
        stages = episode.stages
        is_unfinished = episode.was_cut_off and self._may_be_unfinished
        total = _total_payment(stages, self._form, float(self._task.discount), is_unfinished)
        value = self._task.sign * total + 0.0  # adding 0.0 turns -0.0 into 0.0
        self._returns.append(value if self._query is None else self._query.value_of(value))
        self._firings.update(name for stage in stages for name, _ in stage.fired)
        if stages[-1].meets_goal:
            self._goals_met += 1
        if stages[-1].violated:
            self._violations += 1
        if is_unfinished:
            self._unfinished += 1
        if len(self._traces) < self._trace_count:
            self._traces.append(stages)

    def result(self) -> Simulation:
        """Returns the statistics of all the episodes so far."""
        episodes = len(self._returns)
        mean = statistics.fmean(self._returns)
        margin = _confidence_margin(self._returns) if math.isfinite(mean) else 0
        return Simulation(
            mean=mean,
            low=mean - margin,
            high=mean + margin,
            returns=tuple(self._returns),
            steps=self._steps,
            firings={name: count / episodes for name, count in self._firings.items()},
            violations=self._violations,
            traces=tuple(self._traces),
            goals_met=self._goals_met,
            unfinished=self._unfinished,
        )


def _total_payment(
    stages: tuple[Stage, ...], form: NormalForm, discount: float, is_unfinished: bool
) -> float:
    """Returns what an episode is paid in the task's normal form, in which more is always better."""
    meets_goal = stages[-1].meets_goal
    if meets_goal and not form.pays_last_stage:
        stages = stages[:-1]
    rewards = (
        float(stage.action_reward) + sum(float(amount) for _, amount in stage.fired)
        for stage in stages
    )
    total = sum(
        discount**time * (form.step_reward + form.reward_weight * reward)
        for time, reward in enumerate(rewards)
    )
    if meets_goal:
        return total + form.goal_reward
    if is_unfinished:  # it has not yet missed the goal
        return total
    return total + form.miss_reward


def _confidence_margin(returns: list[float]) -> float:
    """Returns half the width of Student's 95% confidence interval for the mean."""
    count = len(returns)
    if count < 2:
        return math.inf
    from scipy.special import stdtrit  # the quantile function of Student's t distribution

    quantile = float(stdtrit(count - 1, _UPPER_QUANTILE))
    return quantile * statistics.stdev(returns) / math.sqrt(count)
