"""One run of a problem at a time, for simulators and for following a given policy."""

import bisect
import functools
import itertools
import random
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import numpy as np

from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.logic.monitor import START
from nmrdp.logic.product import MEETS_GOAL
from nmrdp.logic.start import start_state
from nmrdp.model import ExplicitDynamics, InputError, NumberedState, Problem, State, spell_state
from nmrdp.native.arrays import unpack
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import dead_end_error
from nmrdp.spaces.trees import leaf_in
from nmrdp.translators.methods import compiled_monitor

_CACHE_SIZE = 1 << 17


@dataclass(frozen=True)
class Arrival:
    """What reading a state does: `fired` has each reward that paid, with the amount."""

    memory: int
    reward: Fraction
    fired: tuple[tuple[str, Fraction], ...]
    violated: tuple[str, ...]
    meets_goal: bool

    @property
    def is_last(self) -> bool:
        return self.meets_goal or bool(self.violated)


class Stepper:
    """Samples an action's effects one by one, so the number of successors does not matter."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, Layout(problem.propositions)
        self.monitor = compiled_monitor(problem, Budget())
        dynamics = problem.dynamics
        self._read = frozenset(name for each in problem.monitored for name in each.mentions())
        if isinstance(dynamics, ExplicitDynamics):
            self._state = functools.lru_cache(_CACHE_SIZE)(dynamics.states.__getitem__)
        else:
            self._actions = {action.name: action for action in dynamics.actions}
            self._applies = Circuit([a.precondition for a in dynamics.actions], self.layout.inputs)
        cached = functools.lru_cache(_CACHE_SIZE)
        self._arrivals, self.applicable = cached(self._arrive), cached(self._applicable)
        self._rows = cached(self._row)
        self._effects = cached(self._certain_and_coins)

    @functools.cached_property
    def starts(self) -> Sequence[tuple[State, Fraction]]:
        dynamics = self.problem.dynamics
        if not isinstance(dynamics, ExplicitDynamics):
            return [(start_state(self.problem), Fraction(1))]
        return [(self._state(number), chance) for number, chance in dynamics.start_distribution]

    @functools.cached_property
    def _start_thresholds(self) -> list[float]:
        return list(itertools.accumulate(float(chance) for _, chance in self.starts))[:-1]

    def sample_start(self, source: random.Random | np.random.Generator) -> State:
        thresholds = self._start_thresholds
        return self.starts[bisect.bisect(thresholds, source.random()) if thresholds else 0][0]

    def arrive(self, state: State, memory: int = START) -> Arrival:
        return self._arrivals(self._read.intersection(state), memory)

    def _row(self, state: State, action: str) -> tuple[list[tuple[State, Fraction]], Fraction]:
        assert isinstance(self.problem.dynamics, ExplicitDynamics)
        tables = self.problem.dynamics.tables
        choice = tables.choices(int(cast("NumberedState", state)))[action]
        return [(self._state(to), chance) for to, chance in tables.row(choice)], tables.reward(
            choice
        )

    def _arrive(self, state: State, memory: int) -> Arrival:
        monitor = self.monitor
        step = np.array([memory], np.int32), monitor.letters(self.layout.rows([state]))
        outputs = [int(output[0]) for _, output in monitor.member_steps(*step)]
        paid = zip(monitor.rewards, monitor.members, outputs, strict=False)
        amounts = [
            (reward.name, reward.value * member.payments[out]) for reward, member, out in paid
        ]
        holds = zip(monitor.control, outputs[len(amounts) :], strict=False)
        after, output = monitor.step(*step)
        return Arrival(
            int(after[0]),
            sum((amount for _, amount in amounts), Fraction()),
            tuple((name, amount) for name, amount in amounts if amount),
            tuple(control.name for control, output in holds if not output),
            bool(output[0] & MEETS_GOAL),
        )

    def _applicable(self, state: State) -> tuple[str, ...]:
        """A(s), which is empty only in a terminal state."""
        dynamics = self.problem.dynamics
        if isinstance(dynamics, ExplicitDynamics):
            if (number := int(cast("NumberedState", state))) in dynamics.terminal:
                return ()
            names = tuple(dynamics.tables.choices(number))
        else:
            numbers = unpack(self._applies(self.layout.rows([state]))[0])
            names = tuple(dynamics.actions[number].name for number in numbers)
        if not names:
            raise dead_end_error(state)
        return names

    def action_reward(self, state: State, action: str) -> Fraction:
        """What the action pays; an `InputError` if it is not applicable."""
        if action not in self.applicable(state):
            raise InputError(f"action {action} is not applicable in state {spell_state(state)}")
        dynamics = self.problem.dynamics
        if not isinstance(dynamics, ExplicitDynamics):
            return sum((leaf_in(tree, state) for tree in self._actions[action].rewards), Fraction())
        return self._rows(state, action)[1]

    def _certain_and_coins(
        self, state: State, action: str
    ) -> tuple[State, list[tuple[str, Fraction]]]:
        chances = {name: leaf_in(t, state) for name, t in self._actions[action].effects.items()}
        certain = state.difference(chances) | {name for name, p in chances.items() if p == 1}
        return certain, [(name, p) for name, p in chances.items() if 0 < p < 1]

    def successor_count(self, state: State, action: str) -> int:
        if isinstance(self.problem.dynamics, ExplicitDynamics):
            return len(self.successors(state, action))
        return 1 << len(self._effects(state, action)[1])

    def successors(self, state: State, action: str) -> list[tuple[State, Fraction]]:
        dynamics = self.problem.dynamics
        if isinstance(dynamics, ExplicitDynamics):
            return self._rows(state, action)[0]
        certain, coins = self._effects(state, action)
        outcomes = [(certain, Fraction(1))]
        for name, p in coins:
            outcomes = [o for s, c in outcomes for o in ((s, c * (1 - p)), (s | {name}, c * p))]
        return outcomes

    def sample(
        self, state: State, action: str, source: random.Random | np.random.Generator
    ) -> State:
        if not isinstance(self.problem.dynamics, ExplicitDynamics):
            certain, coins = self._effects(state, action)
            return certain.union([name for name, p in coins if source.random() < float(p)])
        left = source.random()
        for successor, chance in self.successors(state, action):
            left -= float(chance)
            if left < 0:
                return successor
        return successor
