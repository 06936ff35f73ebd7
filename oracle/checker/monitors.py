"""Monitors: deterministic automata that read the states of a run and output what is due.

A monitor serves one formula or reward machine. Its memory is finite, however long the run is, and
its output is what `meaning.semantics` defines. It follows either the one-step laws of `laws`, or an
automaton that z3 has checked. The states of such an automaton are *tests*, conditions on the
neighbouring position, which `automata` explains with an example.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from fractions import Fraction

from nmrdp.model import Array, Formula, Memory, RewardMachine, State

from ..meaning.semantics import holds, machine_step
from .automata import CheckedAutomaton
from .laws import EDGE, Laws
from .states import formula_truth

Output = Fraction | bool  # the multiple of a reward's value that is due, or that a formula holds
Step = tuple[Memory, Output]


class Monitor(ABC):
    """A deterministic automaton over states. `initial` is its memory before the first state."""

    initial: Memory

    @abstractmethod
    def step(self, memory: Memory, state: State) -> Step:
        """Returns the memory and the output after one more state."""

    def is_hopeless(self, memory: Memory) -> bool:
        """Returns True only if the formula can hold at no later stage."""
        return False


class MachineMonitor(Monitor):
    """Remembers the state of a reward machine, or nothing once the machine has ended."""

    def __init__(self, machine: RewardMachine) -> None:
        self._machine = machine
        self.initial = (machine.initial,)

    def step(self, memory: Memory, state: State) -> Step:
        after, paid = machine_step(self._machine, memory[0] if memory else None, state)
        return (() if after is None else (after,)), paid


class LawsMonitor(Monitor):
    """Remembers the truth of each neighbour variable of a past or propositional formula."""

    def __init__(self, formula: Formula) -> None:
        laws = Laws(formula)
        shifted = laws.shifted()
        self._names = list(shifted)
        self._laws = [*shifted.values(), laws.now[formula]]
        self.initial = tuple(name == EDGE.name for name in self._names)

    def step(self, memory: Memory, state: State) -> Step:
        known = state | {name for name, true in zip(self._names, memory, strict=True) if true}
        *after, output = (holds(law, [known]) for law in self._laws)
        return tuple(after), output

    def step_all(self, memories: Array, truths: Mapping[str, Array]) -> list[Array]:
        """Does `step` on rows of memories, and columns of the propositions' truths.

        Returns a column for each part of the next memory, and then one for the output.
        """
        columns = {**truths, **dict(zip(self._names, memories.T, strict=True))}
        return [formula_truth(law, columns.__getitem__, len(memories)) for law in self._laws]


class PastMonitor(Monitor):
    """Remembers the truth of every test of a past formula's automaton.

    A test is true now just if the test that its case names for this state was true one stage ago.
    Test 0 is the formula, and so is the output.
    """

    def __init__(self, automaton: CheckedAutomaton) -> None:
        tests = range(len(automaton.tests))
        self.initial = tuple(automaton.holds_at_the_edge)
        self._targets = functools.cache(lambda state: [automaton.after(n, state) for n in tests])

    def step(self, memory: Memory, state: State) -> Step:
        truths = tuple(memory[target] for target in self._targets(state))
        return truths, bool(truths[0])


class LtlfMonitor(Monitor):
    """Remembers, for each conjunct of an LTLf formula, the test that the rest of the run must meet.

    The run so far satisfies the conjunct if that test holds where there is no next position.
    """

    def __init__(self, automata: Sequence[CheckedAutomaton]) -> None:
        self._automata = automata
        self.initial = (0,) * len(automata)

    def step(self, memory: Memory, state: State) -> Step:
        tests = tuple(a.after(test, state) for a, test in zip(self._automata, memory, strict=True))
        pairs = zip(self._automata, tests, strict=True)
        return tests, all(automaton.holds_at_the_edge[test] for automaton, test in pairs)

    def is_hopeless(self, memory: Memory) -> bool:
        return any(test in a.false_tests for a, test in zip(self._automata, memory, strict=True))


class FutureMonitor(Monitor):
    """Remembers the test of an $FLTL formula after a history that was paid at every stage.

    Control knowledge is kept while some continuation can still meet that test.
    """

    def __init__(self, automaton: CheckedAutomaton, *, is_reward: bool) -> None:
        self._automaton = automaton
        self._is_reward = is_reward
        self.initial = (0,)

    def step(self, memory: Memory, state: State) -> Step:
        automaton = self._automaton
        after = automaton.after(memory[0], state)
        if self._is_reward:  # it is due if the formula may fail for want of this one payment
            return (after,), automaton.after(memory[0], state, paid=False) in automaton.at_risk
        return (after,), after not in automaton.doomed
