"""A monitor as a minimal symbolic automaton, whose transitions are guarded by formulae.

A monitor's letters are numbers that mean nothing outside it. To export the monitor, as a reward
machine or a PRISM module for example, each must become a condition on states. So the states are
split into *cases*, one for each consistent assignment to the propositional parts of the formulae.
The monitor is tabulated with a column for each case, and the table is minimised.
"""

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

# A table with more columns, or more cells, than these is refused.
MAX_LETTERS = 1 << 14
MAX_CELLS = 1 << 20


@dataclass(frozen=True)
class GuardedTable:
    """A minimised table, with a condition for each column. Every state meets exactly one."""

    table: Table
    conditions: list[Formula]

    def cases(self, row: int) -> dict[tuple[int, int], Formula]:
        """Maps each (next row, output) of a row to the condition under which it happens."""
        next_rows = self.table.next_row[row].tolist()
        outputs = self.table.output[row].tolist()
        outcomes = zip(next_rows, outputs, strict=True)
        grouped: dict[tuple[int, int], list[Formula]] = {}
        for outcome, condition in zip(outcomes, self.conditions, strict=True):
            grouped.setdefault(outcome, []).append(condition)
        return {outcome: any_of(conditions) for outcome, conditions in grouped.items()}


def guarded_table(monitor: Monitor, owners: list[Reward | Control], states: Layout) -> GuardedTable:
    """Returns the table of a monitor of the `owners`' formulae, or raises `LimitError`."""
    formulae: list[Formula] = []
    for owner in owners:
        if isinstance(owner.formula, Formula):
            formulae.append(owner.formula)
        else:
            formulae += [edge.condition for edge in owner.formula.edges]
    alphabet = Alphabet(formulae, states)
    cases = list(itertools.islice(alphabet.assignments(list(alphabet.parts)), MAX_LETTERS + 1))
    table = None
    if len(cases) <= MAX_LETTERS:
        # The monitor cannot tell two states of one case apart, so one witness stands for all.
        letters = monitor.letters(states.pack_states(witness for _, witness in cases))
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
    return GuardedTable(table.minimised(), conditions)


def minimal_machine(monitor: ProblemMonitor, states: Layout) -> RewardMachine:
    """Returns the smallest reward machine that pays the sum of the problem's rewards."""
    whole = guarded_table(monitor, [*monitor.rewards], states)
    table = whole.table
    encode = Encoder(map(atom, states.names))
    # Minimisation has merged all the memories that never pay again into one row that loops.
    pays_nothing = (monitor.worth[table.output] == 0).all(axis=1)
    only_loops = (np.arange(len(pays_nothing)) == table.next_row.T).all(axis=0)
    is_terminal = pays_nothing & only_loops
    edges = []
    for row in np.flatnonzero(~is_terminal).tolist():
        for (target, output), condition in whole.cases(row).items():
            # The paths of a BDD leave out the propositions that make no difference.
            shorter = any_of(map(all_of, encode.cubes(encode(condition))))
            edges.append(Edge(row, target, shorter, monitor.totals[output >> OUTPUT_FLAGS]))
    terminal = frozenset(np.flatnonzero(is_terminal).tolist())
    return RewardMachine(initial=0, terminal=terminal, edges=tuple(edges))
