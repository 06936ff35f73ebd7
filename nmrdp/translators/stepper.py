"""One run of a problem at a time, for simulators and for following a given policy."""

import functools
import random
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.logic.monitor import START
from nmrdp.model import ExplicitDynamics, InputError, Problem, State, spell_state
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


class Stepper:
    """Samples an action's effects one by one, so the number of successors does not matter."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, Layout(problem.propositions)
        self.monitor = compiled_monitor(problem, Budget())
        dynamics = problem.dynamics
        if isinstance(dynamics, ExplicitDynamics):
            self.number_of = {state: number for number, state in enumerate(dynamics.states)}
        else:
            self._actions = {action.name: action for action in dynamics.actions}
            self._applies = Circuit([a.precondition for a in dynamics.actions], self.layout.inputs)
        cached = functools.lru_cache(_CACHE_SIZE)
        self.arrive, self.applicable = cached(self._arrive), cached(self._applicable)
        self._effects = cached(self._certain_and_coins)

    def _arrive(self, state: State, memory: int = START) -> Arrival:
        monitor = self.monitor
        step = np.array([memory], np.int32), monitor.letters(self.layout.rows([state]))
        outputs = [int(output[0]) for _, output in monitor.member_steps(*step)]
        paid = zip(monitor.rewards, monitor.members, outputs, strict=False)
        amounts = [
            (reward.name, reward.value * member.payments[out]) for reward, member, out in paid
        ]
        holds = zip(monitor.control, outputs[len(amounts) :], strict=True)
        return Arrival(
            int(monitor.step(*step)[0][0]),
            sum((amount for _, amount in amounts), Fraction()),
            tuple((name, amount) for name, amount in amounts if amount),
            tuple(control.name for control, output in holds if not output),
        )

    def _applicable(self, state: State) -> tuple[str, ...]:
        """A(s), which is empty only in a terminal state."""
        dynamics = self.problem.dynamics
        if isinstance(dynamics, ExplicitDynamics):
            if self.number_of[state] in dynamics.terminal:
                return ()
            names = tuple(dynamics.transitions[self.number_of[state]])
        else:
            numbers = unpack(self._applies(self.layout.rows([state]))[0])
            names = tuple(dynamics.actions[number].name for number in numbers)
        if not names:
            raise dead_end_error(state)
        return names

    def action_reward(self, state: State, action: str) -> Fraction:
        """What the action pays; an `InputError` if it is not applicable."""
        if action not in self.applicable(state):
            raise InputError(f"action {action} is not applicable in {spell_state(state)}")
        dynamics = self.problem.dynamics
        if not isinstance(dynamics, ExplicitDynamics):
            return sum((leaf_in(tree, state) for tree in self._actions[action].rewards), Fraction())
        pays = dynamics.action_rewards[self.number_of[state]] if dynamics.action_rewards else {}
        return pays.get(action, Fraction())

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
            row = dynamics.transitions[self.number_of[state]][action]
            return [(dynamics.states[target], chance) for target, chance in row]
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
