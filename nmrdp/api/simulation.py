"""Plays a policy in its problem."""

import functools
import math
import random
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from nmrdp.api.building import Start, posed
from nmrdp.api.options import check_positive, solvable_task
from nmrdp.logic.monitor import START
from nmrdp.model import Formula, InputError, Number, Policy, Problem, State, Task
from nmrdp.model.library_lock import in_turn
from nmrdp.model.query import Query
from nmrdp.translators.normal_form import NormalForm, normal_form
from nmrdp.translators.stepper import Stepper

_NEGLIGIBLE_WEIGHT = 1e-6
_UNDISCOUNTED_STEPS = 1000
_STEPS_TO_A_GOAL = 10_000


@dataclass(frozen=True)
class Stage:
    """`fired` has each reward that paid, with the amount. `action` is None if the run ended."""

    state: State
    fired: tuple[tuple[str, Fraction], ...]
    violated: tuple[str, ...]
    action: str | None
    action_reward: Fraction
    meets_goal: bool = False


@dataclass(frozen=True)
class Simulation:
    """`low` to `high` is a 95% confidence interval for the objective, over `steps` stages.

    An episode that ends without meeting the goal costs infinity; an unfinished one, what it has so
    far.
    """

    mean: float
    low: float
    high: float
    returns: tuple[float, ...]
    steps: int
    firings: Mapping[str, float]  # of each reward, in the mean episode
    violations: int
    traces: tuple[tuple[Stage, ...], ...]  # of the first episodes
    goals_met: int = 0
    unfinished: int = 0  # episodes that `steps` cut off while a goal was still to be met


@in_turn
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
    """An episode lasts `steps` stages: by default the horizon, or until the discount has left a
    millionth of the weight."""
    check_positive(episodes=episodes, steps=steps)
    if traces < 0:
        raise InputError(f"traces must not be negative, found {traces}")
    problem = posed(problem, init=init, goal=goal, objective=objective)
    task = solvable_task(problem, discount, horizon)
    form = normal_form(task)
    beta = float(task.discount)
    horizon = task.horizon
    if steps is None and horizon is None and beta < 1:
        steps = math.ceil(math.log(_NEGLIGIBLE_WEIGHT, beta)) if beta > 0 else 1
    steps = steps or horizon or (_UNDISCOUNTED_STEPS if problem.goal is None else _STEPS_TO_A_GOAL)
    steps = min(steps, horizon or steps)
    player = _Player(problem, policy, seed, task)
    returns = []
    kept = []
    violations = 0
    goals_met = 0
    unfinished = 0
    firings = Counter({reward.name: 0 for reward in problem.rewards})
    for episode in range(episodes):
        stages = tuple(player.episode(steps))
        is_unfinished = problem.goal is not None and player.was_cut_off and steps != horizon
        worth = task.sign * _total(stages, form, beta, is_unfinished) + 0.0  # never -0.0
        returns.append((problem.query or Query("")).value_of(worth))
        goals_met = goals_met + stages[-1].meets_goal
        unfinished = unfinished + is_unfinished
        firings.update(name for stage in stages for name, _ in stage.fired)
        violations += bool(stages[-1].violated)
        kept += [stages] if episode < traces else []
    mean = statistics.fmean(returns)
    margin = _margin(returns) if math.isfinite(mean) else 0
    rates = {name: count / episodes for name, count in firings.items()}
    return Simulation(
        mean,
        mean - margin,
        mean + margin,
        tuple(returns),
        steps,
        rates,
        violations,
        tuple(kept),
        goals_met,
        unfinished,
    )


def _total(
    stages: tuple[Stage, ...], form: NormalForm, discount: float, is_unfinished: bool
) -> float:
    """What an episode is paid in the normal form. An unfinished one has not yet missed the goal."""
    meets_goal = stages[-1].meets_goal
    if meets_goal and not form.pays_last_stage:
        stages = stages[:-1]
    rewards = (float(s.action_reward) + sum(float(a) for _, a in s.fired) for s in stages)
    total = sum(
        discount**stage * (form.step_reward + form.reward_weight * reward)
        for stage, reward in enumerate(rewards)
    )
    if meets_goal:
        return total + form.goal_reward
    return total if is_unfinished else total + form.miss_reward


class _Player:
    def __init__(self, problem: Problem, policy: Policy, seed: int, task: Task) -> None:
        self._stepper = Stepper(problem)
        self._source = random.Random(seed)
        self.was_cut_off = False
        self._first = functools.cache(policy.start)
        self._ends_if_stuck = task.needs_goal
        cached = functools.lru_cache(1 << 17)
        self._advance = cached(policy.advance)
        self._action = cached(policy.action)
        self._action_reward = cached(self._stepper.action_reward)

    def episode(self, steps: int) -> Iterator[Stage]:
        stepper = self._stepper
        self.was_cut_off = False
        state = stepper.sample_start(self._source)
        memory = START
        node = self._first(state)
        for remaining in reversed(range(steps)):
            arrival = stepper.arrive(state, memory)
            if arrival.is_last or not stepper.applicable(state):
                yield Stage(
                    state, arrival.fired, arrival.violated, None, Fraction(), arrival.meets_goal
                )
                return
            action = self._action(node)
            before = (state, memory, node)
            yield Stage(state, arrival.fired, (), action, self._action_reward(state, action))
            if remaining:
                state = stepper.walk.sample(state, action, self._source)
                memory = arrival.memory
                node = self._advance(node, state)
                if (
                    self._ends_if_stuck
                    and (state, memory, node) == before
                    and stepper.walk.successor_count(state, action) == 1
                ):
                    return  # it stays here for ever, so the goal is never met
        self.was_cut_off = True


def _margin(returns: list[float]) -> float:
    """Half the width of Student's interval."""
    if len(returns) < 2:
        return math.inf
    from scipy.special import stdtrit

    return (
        float(stdtrit(len(returns) - 1, 0.975))
        * statistics.stdev(returns)
        / math.sqrt(len(returns))
    )
