"""A reward machine as a monitor."""

from fractions import Fraction

from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import StepwiseMonitor
from nmrdp.logic.simplify import constant, map_leaves
from nmrdp.model import TRUE, Edge, Formula, RewardMachine, State
from nmrdp.native.interner import Numbering
from nmrdp.runtime.budget import Budget


class MachineMonitor(StepwiseMonitor[int | None]):
    """The memory is the machine's state, or None once it has ended."""

    def __init__(self, machine: RewardMachine, states: Layout, budget: Budget) -> None:
        alphabet = Alphabet([edge.condition for edge in machine.edges], states)
        super().__init__(alphabet, machine.initial, budget)
        self._amounts = Numbering(Fraction(0), *(edge.reward for edge in machine.edges))
        self.payments = self._amounts.items
        self._terminal = machine.terminal
        self._edges: dict[int | None, list[tuple[Formula, Edge]]] = {}
        for condition, edge in zip(alphabet.formulae, machine.edges, strict=True):
            if edge.source not in machine.terminal:
                self._edges.setdefault(edge.source, []).append((condition, edge))

    def advance(self, memory: int | None, true_parts: State) -> tuple[int | None, int]:
        for condition, edge in self._edges.get(memory, ()):
            if map_leaves(condition, lambda part: constant(part.name in true_parts)) is TRUE:
                target = None if edge.target in self._terminal else edge.target
                return target, self._amounts.number(edge.reward)
        return None, 0

    def describe(self, memory: int) -> str:
        state = self.memories.items[memory]
        return "ended" if state is None else f"u{state}"
