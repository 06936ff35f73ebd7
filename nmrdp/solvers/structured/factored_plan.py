"""What the solver `factored` will cost, worked out before any large array exists.

That solver keeps a value for every pair of a memory of the history and a state, reachable or not.
With n propositions there are 2^n states, and a state's *index* has a bit for each proposition. So
the cost follows from the actions' trees and the size of the monitor alone. `auto` reads it to
choose a solver, and a problem that cannot fit is refused with an estimate.
"""

import itertools
import math

import numpy as np

from nmrdp.logic.circuit import Layout
from nmrdp.logic.product import ProblemMonitor
from nmrdp.logic.tables import Table, tabulate
from nmrdp.model import FactoredDynamics, LimitError, Problem, State
from nmrdp.native import Ints
from nmrdp.runtime.budget import Budget
from nmrdp.runtime.threads import core_count
from nmrdp.solvers.structured.variable_elimination import plan_action

MAX_PROPOSITIONS = 30  # so that a state's index fits in 32 bits
_LETTER_BATCH = 1 << 16  # the monitor's letters are worked out for this many states at a time
_SMALL_TABLE = 1 << 14  # a monitor's table with this many cells fits in any memory

# Estimates of the memory that is needed, in bytes.
_BYTES_A_VALUE = 48  # for each memory and state: old and new values, choices and temporaries
_BYTES_A_STATE = 12  # for its letter and its column
_BYTES_A_TABLE_CELL = 200  # while the monitor's table is built
_BYTES_A_CASE = 32  # for each truth assignment to the propositions that a pass's tree tests
_SCRATCH_BYTES = 24  # for each element of the largest pass, on each core


class FactoredPlan:
    """Plans each action's variable elimination. Raises `LimitError` if the arrays cannot fit.

    Attributes:
        states: The number of states.
        passes: For each action, the passes over an array that compute its Q-values.
        work_a_memory: The array elements that one backup writes for each memory.
    """

    def __init__(self, problem: Problem, budget: Budget) -> None:
        assert isinstance(problem.dynamics, FactoredDynamics)  # `compatibility` has seen to that
        self.actions = problem.dynamics.actions
        self.layout = Layout(problem.propositions)
        self.budget = budget
        self.states = 1 << len(problem.propositions)
        if len(problem.propositions) > MAX_PROPOSITIONS:
            raise LimitError(
                f"solver factored needs an array over all 2^{len(problem.propositions)} states, "
                f"and the limit is 2^{MAX_PROPOSITIONS}; try --solver auto"
            )
        self.passes = [plan_action(action, self.layout) for action in self.actions]
        every_pass = list(itertools.chain.from_iterable(self.passes))
        sizes = [1 << len(each.output_axes) for each in every_pass]
        self.work_a_memory = sum(sizes) + 4 * self.states
        lookup_bytes = sum(sizes) + sum(_BYTES_A_CASE << len(each.parents) for each in every_pass)
        scratch_bytes = _SCRATCH_BYTES * max(sizes) * core_count()
        self._fixed_bytes = scratch_bytes + lookup_bytes + _BYTES_A_STATE * self.states
        self._check_room(memories=1)

    def index_of(self, state: State) -> int:
        """Returns the state's place in an array over all states."""
        return int(self.layout.pack_states([state])[0, 0])

    def memory_table(
        self, monitor: ProblemMonitor, max_cells: float = math.inf
    ) -> tuple[Table, Ints]:
        """Returns the monitor's minimised transition table, and the column that each state reads.

        The table has a row for each memory, and a column for each letter that some state shows.
        Raises `LimitError` if it has more than `max_cells`, or if the arrays would not fit.
        """
        letter_of = self._letter_of_each_state(monitor)
        occurs = np.bincount(letter_of) > 0
        letters = np.flatnonzero(occurs).astype(np.int32)
        table = tabulate(monitor, int(min(_SMALL_TABLE, max_cells)), letters)
        if table is None and max_cells > _SMALL_TABLE:
            bytes_a_memory = _BYTES_A_VALUE * self.states + _BYTES_A_TABLE_CELL * len(letters)
            affordable_cells = self.budget.max_memory // bytes_a_memory * len(letters)
            table = tabulate(monitor, int(min(affordable_cells, max_cells)), letters, self.budget)
        if table is None:
            raise LimitError(
                f"solver factored has no room for the rewards' memories beside {self.states:,} "
                "states; try --solver auto, which lists only what is reachable"
            )
        table = table.minimised()
        self._check_room(len(table.memories))
        column_of_letter = np.cumsum(occurs, dtype=np.int32) - 1
        return table, column_of_letter[letter_of]

    def _letter_of_each_state(self, monitor: ProblemMonitor) -> Ints:
        batches = []
        for first in range(0, self.states, _LETTER_BATCH):
            indices = np.arange(first, min(first + _LETTER_BATCH, self.states))
            batches.append(monitor.letters(indices.reshape(-1, 1)))
        return np.concatenate(batches)

    def _check_room(self, memories: int) -> None:
        needed = self._fixed_bytes + _BYTES_A_VALUE * memories * self.states
        if not self.budget.has_memory_for(needed):
            raise LimitError(
                f"solver factored needs at least {needed / 2**30:,.1f} GB, for "
                f"{memories:,} memories × {self.states:,} states; the limit is "
                f"{self.budget.max_memory / 2**30:.1f} GB. Try --solver auto, or raise --max-memory"
            )
