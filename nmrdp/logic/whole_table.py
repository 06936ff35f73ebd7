"""The smallest table of a problem's monitor, with the states that each column stands for."""

import itertools
from dataclasses import dataclass

import numpy as np

from nmrdp.diagrams.bdd import Encoder
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import Monitor
from nmrdp.logic.product import OUTPUT_FLAGS, ProblemMonitor
from nmrdp.logic.simplify import conjoin, negate
from nmrdp.logic.tables import Table, tabulate
from nmrdp.model import (
    Control,
    Edge,
    Formula,
    LimitError,
    Reward,
    RewardMachine,
    all_of,
    any_of,
    atom,
)

MAX_LETTERS = 1 << 14
MAX_CELLS = 1 << 20


@dataclass(frozen=True)
class WholeTable:
    table: Table
    conditions: list[Formula]  # by column; every state satisfies exactly one

    def cases(self, row: int) -> dict[tuple[int, int], Formula]:
        """For each (next row, output) of a row, the states that lead to it."""
        outcomes = zip(
            self.table.next_row[row].tolist(), self.table.output[row].tolist(), strict=True
        )
        grouped: dict[tuple[int, int], list[Formula]] = {}
        for outcome, condition in zip(outcomes, self.conditions, strict=True):
            grouped.setdefault(outcome, []).append(condition)
        return {outcome: any_of(conditions) for outcome, conditions in grouped.items()}


def whole_table(monitor: Monitor, owners: list[Reward | Control], states: Layout) -> WholeTable:
    """`monitor` is that of the `owners`, or of the only one."""
    formulae: list[Formula] = []
    for each in (owner.formula for owner in owners):
        formulae += [each] if isinstance(each, Formula) else [e.condition for e in each.edges]
    alphabet = Alphabet(formulae, states)
    cases = list(itertools.islice(alphabet.assignments(list(alphabet.parts)), MAX_LETTERS + 1))
    table = None
    if len(cases) <= MAX_LETTERS:
        letters = monitor.letters(states.rows(witness for _, witness in cases))
        table = tabulate(monitor, MAX_CELLS, letters)
    if table is None:
        raise LimitError(
            f"the memory is too large to write out: the limits are {MAX_LETTERS:,} cases of a "
            f"state and {MAX_CELLS:,} memories × cases"
        )
    conditions = [
        conjoin(part if name in true else negate(part) for name, part in alphabet.parts.items())
        for true, _ in cases
    ]
    return WholeTable(table.minimised(), conditions)


def minimal_machine(monitor: ProblemMonitor, states: Layout) -> RewardMachine:
    """The smallest machine that pays what the rewards do; its terminal state pays no more."""
    whole = whole_table(monitor, [*monitor.rewards], states)
    table = whole.table
    encode = Encoder(map(atom, states.names))
    is_spent = (monitor.worth[table.output] == 0).all(axis=1)
    is_spent &= (np.arange(len(is_spent)) == table.next_row.T).all(axis=0)
    edges = [
        Edge(
            row,
            target,
            any_of(map(all_of, encode.cubes(encode(case)))),
            monitor.totals[output >> OUTPUT_FLAGS],
        )
        for row in np.flatnonzero(~is_spent).tolist()
        for (target, output), case in whole.cases(row).items()
    ]
    return RewardMachine(0, frozenset(np.flatnonzero(is_spent).tolist()), tuple(edges))
