"""Reward machines, as data."""

from dataclasses import dataclass
from fractions import Fraction

from nmrdp.model.display import MOST_ROWS, html_table
from nmrdp.model.errors import InputError
from nmrdp.model.formula import Formula, Logic
from nmrdp.model.numbers import spell_number


@dataclass(frozen=True)
class Edge:
    """Taken from `source` on reading a state that satisfies the propositional `condition`."""

    source: int
    target: int
    condition: Formula
    reward: Fraction

    def __post_init__(self) -> None:
        if self.condition.logic is not Logic.PROPOSITIONAL:
            raise InputError("the condition of a machine's edge must not be temporal")


@dataclass(frozen=True)
class RewardMachine:
    """Reads every state of a run, the first included, and pays for the edge taken at that stage.

    The first matching edge is taken. In a terminal state, or once no edge has matched, the
    machine pays nothing for ever; the run itself goes on.
    """

    initial: int
    terminal: frozenset[int]
    edges: tuple[Edge, ...]

    @property
    def logic(self) -> Logic:
        return Logic.MACHINE

    def __repr__(self) -> str:
        states = {self.initial, *(end for edge in self.edges for end in (edge.source, edge.target))}
        return f"<RewardMachine of {len(states):,} states and {len(self.edges):,} edges>"

    def _repr_html_(self) -> str:
        terminal = ", ".join(map(str, sorted(self.terminal)[:MOST_ROWS])) or "none"
        rows = (
            (e.source, e.condition.abridged(), e.target, spell_number(e.reward)) for e in self.edges
        )
        caption = f"Reward machine. Initial state: {self.initial}. Terminal: {terminal}."
        return html_table(caption, ["from", "if", "to", "pays"], rows)
