"""One run of a problem at a time, for simulators and for following a given policy."""

import bisect
import functools
import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import START
from nmrdp.logic.product import MEETS_GOAL
from nmrdp.model import InputError, Problem, State, spell_state
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.interpreters import CACHE_SIZE, Source
from nmrdp.spaces.kinds import walk_of
from nmrdp.translators.methods import compiled_monitor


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
    """A walk of the dynamics, with the monitors beside it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.layout = Layout(problem.propositions)
        self.monitor = compiled_monitor(problem, Budget())
        self.walk = walk_of(problem)
        self._read = frozenset(name for each in problem.monitored for name in each.mentions())
        cached = functools.lru_cache(CACHE_SIZE)
        self._arrivals = cached(self._arrive)
        self.applicable = cached(self.walk.applicable)

    @functools.cached_property
    def _start_thresholds(self) -> list[float]:
        return list(itertools.accumulate(float(chance) for _, chance in self.walk.starts))[:-1]

    def sample_start(self, source: Source) -> State:
        thresholds = self._start_thresholds
        return self.walk.starts[bisect.bisect(thresholds, source.random()) if thresholds else 0][0]

    def arrive(self, state: State, memory: int = START) -> Arrival:
        return self._arrivals(self._read.intersection(state), memory)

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

    def action_reward(self, state: State, action: str) -> Fraction:
        """What the action pays; an `InputError` if it is not applicable."""
        if action not in self.applicable(state):
            raise InputError(f"action {action} is not applicable in state {spell_state(state)}")
        return self.walk.action_reward(state, action)
