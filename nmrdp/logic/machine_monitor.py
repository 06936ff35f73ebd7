"""Runs a reward machine (Toro Icarte, Klassen, Valenzano and McIlraith, 2018) as a monitor.

A reward machine is already a deterministic automaton. At each stage it takes the first edge whose
condition the state satisfies, and pays that edge's reward. It ends, and pays nothing from then on,
once it enters a terminal state or no edge matches.
"""

from fractions import Fraction

from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import StepwiseMonitor
from nmrdp.logic.simplify import holds_in
from nmrdp.model import Edge, Formula, RewardMachine, State
from nmrdp.native.interner import Numbering
from nmrdp.runtime.budget import Budget

_PAYS_NOTHING = 0  # The output whose payment is 0.


class MachineMonitor(StepwiseMonitor[int | None]):
    """A monitor whose memory is the machine's state, or None once the machine has ended."""

    def __init__(self, machine: RewardMachine, states: Layout, budget: Budget) -> None:
        alphabet = Alphabet([edge.condition for edge in machine.edges], states)
        super().__init__(alphabet, machine.initial, budget)
        self._amounts = Numbering(Fraction(0), *(edge.reward for edge in machine.edges))
        self.payments = self._amounts.items
        self._terminal = machine.terminal
        # The edges that leave each state, in order, with their conditions over the alphabet.
        self._edges: dict[int | None, list[tuple[Formula, Edge]]] = {}
        for condition, edge in zip(alphabet.formulae, machine.edges, strict=True):
            if edge.source not in machine.terminal:
                self._edges.setdefault(edge.source, []).append((condition, edge))

    def advance(self, memory: int | None, true_parts: State) -> tuple[int | None, int]:
        for condition, edge in self._edges.get(memory, ()):
            if holds_in(condition, true_parts):
                target = None if edge.target in self._terminal else edge.target
                return target, self._amounts.number(edge.reward)
        return None, _PAYS_NOTHING

    def describe(self, memory: int) -> str:
        state = self.memories.items[memory]
        return "ended" if state is None else f"u{state}"
