"""Runs all the monitors of a problem in step, and numbers the combinations that are met.

A monitor is a deterministic automaton that reads states and outputs what is due. Two histories get
the same number if every monitor has the same memory and the same last output after both. They are
then due the same on every continuation. Elsewhere such a number is called `past`.
"""

import functools
from collections.abc import Hashable
from fractions import Fraction

from nmrdp.model import State

from ..checker.context import Context

EMPTY = 0  # the number of the history before the first state


class History:
    """A table that grows as histories are read. Each list is indexed by a history's number.

    The lists give the monitors' memories, what each reward pays at the last stage, the sum of that,
    and whether the stage violates the control knowledge, meets the goal, or so ends the run.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._steps = [functools.cache(monitor.step) for monitor in context.monitors]
        self.mentioned = frozenset[str]().union(*context.reads)
        self.memories = [tuple(monitor.initial for monitor in context.monitors)]
        self.payments: list[tuple[Fraction, ...]] = [()]
        self.reward = [Fraction()]
        self.violates = [False]
        self.meets_goal = [False]
        self.ends = [False]
        self._numbers: dict[Hashable, int] = {}
        self._cached = functools.cache(self._read)

    def read(self, past: int, state: State) -> int:
        """The number of the history that is one state longer."""
        return self._cached(past, state & self.mentioned)

    def marks(self, past: int) -> tuple[bool, bool]:
        """Whether it violates the control knowledge, and whether it meets the goal."""
        return self.violates[past], self.meets_goal[past]

    def _read(self, past: int, state: State) -> int:
        parts = zip(self._steps, self.memories[past], self._context.reads, strict=True)
        steps = tuple(step(memory, state & reads) for step, memory, reads in parts)
        number = self._numbers.setdefault(steps, len(self.memories))
        if number == len(self.memories):
            outputs = tuple(output for _, output in steps)
            due = self._context.due(outputs)
            self.memories.append(tuple(memory for memory, _ in steps))
            self.payments.append(tuple(self._context.payments(outputs)))
            self.reward.append(due.reward)
            self.violates.append(due.violates)
            self.meets_goal.append(due.meets_goal)
            self.ends.append(due.ends)
        return number
