"""Follows single runs of a problem through its product MDP, without building that MDP.

Simulators, the Gymnasium environment and the evaluation of a given policy use this. The caller
keeps the current state and *memory*, which is what the reward formulae need to know of the history.
It gets the next state from the interpreter of the dynamics. `arrive` then gives the next memory,
with the rewards that are due, in exact fractions. These come from the same monitors that the
translation `minimal` uses, so a run is paid here just as it is in the MDP.

*Control knowledge* is a problem's hard temporal constraints.
"""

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
from nmrdp.spaces.kinds import interpreter_of
from nmrdp.translators.methods import compiled_monitor


@dataclass(frozen=True)
class Arrival:
    """What happens when a run enters a state."""

    memory: int  # afterwards; it goes with the next call of `arrive`
    reward: Fraction  # the sum of the amounts in `fired`
    fired: tuple[tuple[str, Fraction], ...]  # the name and amount of each reward that paid
    violated: tuple[str, ...]  # the names of the control knowledge that has failed
    meets_goal: bool

    @property
    def is_last(self) -> bool:
        """Whether the goal or a violation ends the run here."""
        return self.meets_goal or bool(self.violated)


class Stepper:
    """The interpreter of a problem's dynamics, with the monitor of its formulae.

    It holds no current state, so one stepper can serve any number of runs. `applicable(state)`
    returns a state's actions.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.layout = Layout(problem.propositions)
        self.monitor = compiled_monitor(problem, Budget())
        self.interpreter = interpreter_of(problem)
        self.applicable = functools.lru_cache(CACHE_SIZE)(self.interpreter.applicable)
        self._mentioned = frozenset(name for each in problem.monitored for name in each.mentions())
        self._cached_arrival = functools.lru_cache(CACHE_SIZE)(self._compute_arrival)

    def sample_start(self, source: Source) -> State:
        """Draws a start state. If there is only one, no random number is used."""
        thresholds = self._start_thresholds
        index = bisect.bisect(thresholds, source.random()) if thresholds else 0
        state, _ = self.interpreter.starts[index]
        return state

    @functools.cached_property
    def _start_thresholds(self) -> list[float]:
        """The points that cut [0, 1] into an interval for each start, as long as its chance."""
        return list(itertools.accumulate(float(chance) for _, chance in self.interpreter.starts))[
            :-1
        ]

    def arrive(self, state: State, memory: int = START) -> Arrival:
        """Returns what happens on entering the state. By default it is the first of its run."""
        # Dropping what no formula mentions lets many states share one cached result.
        return self._cached_arrival(self._mentioned.intersection(state), memory)

    def _compute_arrival(self, state: State, memory: int) -> Arrival:
        monitor = self.monitor
        memories = np.array([memory], np.int32)
        letters = monitor.letters(self.layout.pack_states([state]))
        # The monitor has a member for each reward, then for each piece of control knowledge.
        outputs = [int(output[0]) for _, output in monitor.member_steps(memories, letters)]
        fired = []
        for reward, member, output in zip(monitor.rewards, monitor.members, outputs, strict=False):
            amount = reward.value * member.payments[output]
            if amount:
                fired.append((reward.name, amount))
        control_outputs = zip(monitor.control, outputs[len(monitor.rewards) :], strict=False)
        (next_memory,), (joint_output,) = monitor.step(memories, letters)
        return Arrival(
            memory=int(next_memory),
            reward=sum((amount for _, amount in fired), Fraction()),
            fired=tuple(fired),
            violated=tuple(control.name for control, holds in control_outputs if not holds),
            meets_goal=bool(joint_output & MEETS_GOAL),
        )

    def action_reward(self, state: State, action: str) -> Fraction:
        """Returns what the action pays. Raises an `InputError` if it is not applicable."""
        if action not in self.applicable(state):
            raise InputError(f"action {action} is not applicable in state {spell_state(state)}")
        return self.interpreter.action_reward(state, action)
