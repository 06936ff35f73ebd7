"""Reward machines (Toro Icarte, Klassen, Valenzano and McIlraith, 2018), as plain data.

A reward machine is a Mealy machine. It reads the states of a run, and its output is the reward.
"""

from dataclasses import dataclass
from fractions import Fraction

from nmrdp.model.display import MOST_ROWS, html_table
from nmrdp.model.errors import InputError
from nmrdp.model.formula import Formula, Logic
from nmrdp.model.numbers import exact_reward, spell_number


@dataclass(frozen=True)
class Edge:
    """A transition of a `RewardMachine`.

    Attributes:
        source: The number of the machine's state that the edge leaves.
        target: The number of the machine's state that it enters.
        condition: A propositional formula. The edge matches the problem's states that satisfy it.
        reward: What the stage pays at which the edge is taken.

    Raises:
        InputError: If the condition is temporal, or the reward is not a finite number.
    """

    source: int
    target: int
    condition: Formula
    reward: Fraction

    def __post_init__(self) -> None:
        if self.condition.logic is not Logic.PROPOSITIONAL:
            raise InputError("the condition of a machine's edge must not be temporal")
        object.__setattr__(self, "reward", exact_reward(self.reward))


@dataclass(frozen=True)
class RewardMachine:
    """An automaton that reads every state of a run, the first included, and pays for each.

    At each stage it takes the first edge that matches, and pays that edge's reward. Once it is in a
    terminal state, or no edge has matched, it pays nothing for ever. The run itself goes on.

    Attributes:
        initial: The number of the machine's state before it has read anything.
        terminal: The numbers of the states in which the machine stops paying.
        edges: The transitions, in the order in which they are tried.
    """

    initial: int
    terminal: frozenset[int]
    edges: tuple[Edge, ...]

    @property
    def logic(self) -> Logic:
        """Always `Logic.MACHINE`, so that a machine can stand where a formula does."""
        return Logic.MACHINE

    def __repr__(self) -> str:
        states = {self.initial}
        for edge in self.edges:
            states.update((edge.source, edge.target))
        return f"<RewardMachine of {len(states):,} states and {len(self.edges):,} edges>"

    def _repr_html_(self) -> str:
        terminal = ", ".join(map(str, sorted(self.terminal)[:MOST_ROWS])) or "none"
        caption = f"Reward machine. Initial state: {self.initial}. Terminal: {terminal}."
        rows = (
            (edge.source, edge.condition.abridged(), edge.target, spell_number(edge.reward))
            for edge in self.edges
        )
        return html_table(caption, ["from", "if", "to", "pays"], rows)
