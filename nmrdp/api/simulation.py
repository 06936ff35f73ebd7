"""Plays a policy in its problem."""

import functools
import math
import random
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from nmrdp.api.building import starting_in
from nmrdp.api.options import check_positive, discount_and_horizon
from nmrdp.logic.monitor import START
from nmrdp.logic.start import start_state
from nmrdp.model import InputError, Number, Policy, Problem, State
from nmrdp.translators.stepper import Stepper

_NEGLIGIBLE_WEIGHT = 1e-6
_UNDISCOUNTED_STEPS = 1000


@dataclass(frozen=True)
class Stage:
    """`fired` has each reward that paid, with the amount. `action` is None if the run ended."""

    state: State
    fired: tuple[tuple[str, Fraction], ...]
    violated: tuple[str, ...]
    action: str | None
    action_reward: Fraction


@dataclass(frozen=True)
class Simulation:
    """`low` to `high` is a 95% confidence interval for the expected return of `steps` stages."""

    mean: float
    low: float
    high: float
    returns: tuple[float, ...]
    steps: int
    firings: Mapping[str, float]  # of each reward, in the mean episode
    violations: int
    traces: tuple[tuple[Stage, ...], ...]  # of the first episodes


def simulate(
    problem: Problem,
    policy: Policy,
    *,
    episodes: int = 1000,
    steps: int | None = None,
    seed: int = 0,
    discount: Number | None = None,
    horizon: int | None = None,
    init: Iterable[str] | None = None,
    traces: int = 1,
) -> Simulation:
    """An episode lasts `steps` stages: by default the horizon, or until the discount has left a
    millionth of the weight."""
    check_positive(episodes=episodes, steps=steps)
    if traces < 0:
        raise InputError(f"traces must not be negative, found {traces}")
    problem = starting_in(problem, init)
    exact_discount, horizon = discount_and_horizon(problem, discount, horizon)
    beta = float(exact_discount)
    if steps is None and horizon is None and beta < 1:
        steps = math.ceil(math.log(_NEGLIGIBLE_WEIGHT, beta)) if beta > 0 else 1
    steps = steps or horizon or _UNDISCOUNTED_STEPS
    steps, player = min(steps, horizon or steps), _Player(problem, policy, seed)
    returns, kept, violations = [], [], 0
    firings = Counter({reward.name: 0 for reward in problem.rewards})
    for episode in range(episodes):
        stages = tuple(player.episode(steps))
        paid = (float(s.action_reward) + sum(float(a) for _, a in s.fired) for s in stages)
        returns.append(sum(beta**stage * amount for stage, amount in enumerate(paid)))
        firings.update(name for stage in stages for name, _ in stage.fired)
        violations += bool(stages[-1].violated)
        kept += [stages] if episode < traces else []
    mean, margin = statistics.fmean(returns), _margin(returns)
    rates = {name: count / episodes for name, count in firings.items()}
    return Simulation(
        mean, mean - margin, mean + margin, tuple(returns), steps, rates, violations, tuple(kept)
    )


class _Player:
    def __init__(self, problem: Problem, policy: Policy, seed: int) -> None:
        self._stepper, self._start = Stepper(problem), start_state(problem)
        self._source, self._first = random.Random(seed), policy.start(self._start)
        cached = functools.lru_cache(1 << 17)
        self._advance, self._action = cached(policy.advance), cached(policy.action)
        self._action_reward = cached(self._stepper.action_reward)

    def episode(self, steps: int) -> Iterator[Stage]:
        stepper, state, node, memory = self._stepper, self._start, self._first, START
        for remaining in reversed(range(steps)):
            arrival = stepper.arrive(state, memory)
            if arrival.violated or not stepper.applicable(state):
                yield Stage(state, arrival.fired, arrival.violated, None, Fraction())
                return
            action = self._action(node)
            yield Stage(state, arrival.fired, (), action, self._action_reward(state, action))
            if remaining:
                state, memory = stepper.sample(state, action, self._source), arrival.memory
                node = self._advance(node, state)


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
