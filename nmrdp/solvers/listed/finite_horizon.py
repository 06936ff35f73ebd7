"""Backward induction over stages 0 to H - 1. Control knowledge binds on those stages only."""

import math

import numpy as np

from nmrdp.model import LimitError
from nmrdp.native import Ints
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bounds import PRECISION_REACHED, discounted_stages
from nmrdp.solvers.listed.bellman import Bellman
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.solvers.result import Objective, Result, no_policy
from nmrdp.translators.array_mdp import ArrayMdp


class StagePolicies:
    """Collects a table of choices for each stage, last stage first, sharing equal neighbours."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._bytes = budget, 0
        self._tables: list[Ints] = []

    def add(self, choices: Ints) -> None:
        if self._tables and np.array_equal(choices, self._tables[-1]):
            choices = self._tables[-1]
        else:
            self._bytes += choices.nbytes
        if not self._budget.has_memory_for(self._bytes):
            raise LimitError(f"a policy for each stage needs over {self._bytes / 2**30:.1f} GB")
        self._tables.append(choices)

    def by_stage(self) -> list[Ints]:
        return self._tables[::-1]


def horizon_bounds(
    value: float, error: float, objective: Objective
) -> tuple[float, float, str | None]:
    """Bounds around a value of which each stage's backup was right to `error`."""
    if value == -math.inf:
        raise no_policy()
    error *= discounted_stages(objective.discount, objective.horizon)
    return (
        value - error,
        value + error,
        PRECISION_REACHED if 2 * error > objective.epsilon else None,
    )


def backward_induction(mdp: ArrayMdp, objective: Objective, budget: Budget) -> Result:
    """The MDP must be expanded to the horizon's depth."""
    horizon = objective.horizon or 0
    bellman, stages = Bellman(mdp, objective.discount), StagePolicies(budget)
    values, error = np.zeros(len(mdp)), 0.0
    for stage in reversed(range(horizon)):
        budget.check()
        budget.report(f"stage {stage}")
        sweep = bellman.sweep(values)
        values, error = sweep.values, max(error, sweep.error)
        stages.add(sweep.choices)
    lower, upper, stopped = horizon_bounds(float(values[mdp.initial]), error, objective)
    policy = TablePolicy(mdp, stages.by_stage(), values, horizon=horizon)
    return Result(lower, upper, policy, horizon, len(mdp), stopped)
