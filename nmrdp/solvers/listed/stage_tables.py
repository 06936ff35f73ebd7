"""A non-stationary policy, stored as its table for stage 0 and the changes after that.

With a horizon, the best choice depends on the stage (the time step). A table for each stage would
take horizon × e-states words, but most choices change only a few times. For example, if index 7
takes choice 2 at stages 0 to 97 and choice 3 afterwards, we keep `earliest[7] == 2` and the one
change (stage 98, index 7, choice 3). An index is an e-state, or a cell of a solver's own array.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

import functools

import numpy as np

from nmrdp.model import LimitError
from nmrdp.native import Ints, Longs
from nmrdp.runtime.budget import Budget

_BYTES_A_CHANGE = 40  # the memory that each change needs while they are sorted


class StageTables:
    """A table of choices for each stage. `earliest` is that of the earliest stage added so far."""

    def __init__(self, horizon: int, budget: Budget) -> None:
        self._horizon = horizon
        self._budget = budget
        self._change_count = 0
        self.earliest: Ints = np.empty(0, np.int32)
        # A change's key is index × horizon + the stage from which the index has the new choice.
        self._keys: list[Longs] = []
        self._choices: list[Ints] = []

    @staticmethod
    def constant(choices: Ints) -> "StageTables":
        """Returns a stationary policy, which has this table at every stage."""
        tables = StageTables(1, Budget())
        tables.earliest = choices.reshape(-1)
        return tables

    def add(self, stage: int, choices: Ints) -> None:
        """Adds a stage's table. Stages must come last first, as backward induction finds them.

        The table may be shorter than the last one, if the other indices cannot be reached so early.
        Raises `LimitError` if the changes outgrow the memory limit.
        """
        choices = choices.reshape(-1)
        if not len(self.earliest):
            self.earliest = choices.copy()
            return
        changed = np.flatnonzero(choices != self.earliest[: len(choices)])
        if not len(changed):
            return
        self._change_count += len(changed)
        size = _BYTES_A_CHANGE * self._change_count
        if not self._budget.has_memory_for(size):
            raise LimitError(f"a policy for each stage needs over {size / 2**30:.1f} GB")
        # Stages come last first, so the choice that is replaced is the one from `stage + 1` on.
        self._keys.append(changed * self._horizon + stage + 1)
        self._choices.append(self.earliest[changed])
        self.earliest[changed] = choices[changed]

    @functools.cached_property
    def _sorted_changes(self) -> tuple[Longs, Ints]:
        """The keys and their choices, after a sentinel that is below every key."""
        keys = np.concatenate([np.array([-1]), *self._keys])
        choices = np.concatenate([np.zeros(1, np.int32), *self._choices])
        order = np.argsort(keys)
        return keys[order], choices[order]

    def changes(self) -> tuple[Longs, Longs, Ints]:
        """Returns three arrays by change: its first stage, its index and its choice."""
        keys, choices = self._sorted_changes
        indices, stages = np.divmod(keys[1:], self._horizon)
        return stages, indices, choices[1:]

    def choice(self, stage: int, index: int) -> int:
        """Returns the choice of the index's latest change up to this stage, or else its first."""
        if stage and self._keys:
            keys, choices = self._sorted_changes
            first_key = index * self._horizon
            latest = keys.searchsorted(first_key + stage, "right") - 1
            if keys[latest] >= first_key:
                return int(choices[latest])
        return int(self.earliest[index])
