"""A policy with a table for each stage, kept as the first table and what changes after it."""

import functools

import numpy as np

from nmrdp.model import LimitError
from nmrdp.native import Ints, Longs
from nmrdp.runtime.budget import Budget

_BYTES_A_CHANGE = 40  # while they are sorted


class StageTables:
    """Stages are added last first. A table may be shorter than the one before: the rest is then of
    e-states that cannot be reached so early."""

    def __init__(self, horizon: int, budget: Budget) -> None:
        self._horizon = horizon
        self._budget = budget
        self._count = 0
        self.earliest: Ints = np.empty(0, np.int32)
        self._keys: list[Longs] = []  # index × horizon + the stage from which it has that choice
        self._choices: list[Ints] = []

    def add(self, stage: int, choices: Ints) -> None:
        choices = choices.reshape(-1)
        if not len(self.earliest):
            self.earliest = choices.copy()
            return
        changed = np.flatnonzero(choices != self.earliest[: len(choices)])
        if len(changed):
            self._count += len(changed)
            if not self._budget.has_memory_for(size := _BYTES_A_CHANGE * self._count):
                raise LimitError(f"a policy for each stage needs over {size / 2**30:.1f} GB")
            self._keys.append(changed * self._horizon + stage + 1)
            self._choices.append(self.earliest[changed])
            self.earliest[changed] = choices[changed]

    @functools.cached_property
    def _changes(self) -> tuple[Longs, Ints]:
        keys = np.concatenate([np.array([-1]), *self._keys])
        order = np.argsort(keys)
        return keys[order], np.concatenate([np.zeros(1, np.int32), *self._choices])[order]

    def changes(self) -> tuple[Longs, Longs, Ints]:
        """The stage from which an index has another choice, that index, and the choice."""
        keys, choices = self._changes
        return keys[1:] % self._horizon, keys[1:] // self._horizon, choices[1:]

    def choice(self, stage: int, index: int) -> int:
        if stage and self._keys:
            keys, choices = self._changes
            last = keys.searchsorted(index * self._horizon + stage, "right") - 1
            if keys[last] >= index * self._horizon:
                return int(choices[last])
        return int(self.earliest[index])

    @staticmethod
    def constant(choices: Ints) -> "StageTables":
        """The same at every stage."""
        tables = StageTables(1, Budget())
        tables.earliest = choices.reshape(-1)
        return tables
