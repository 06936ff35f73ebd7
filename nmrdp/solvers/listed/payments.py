"""What each row pays under an objective, signed so that more is better."""

import functools
import math
from fractions import Fraction

import numpy as np

from nmrdp.logic.product import OUTPUT_FLAGS
from nmrdp.model.numbers import ROUNDING, as_float
from nmrdp.native import Bools, Floats
from nmrdp.solvers.listed.topological.graphs import Rows
from nmrdp.solvers.result import Objective
from nmrdp.translators.array_mdp import LEAF, ArrayMdp


class Payments:
    """`by_row` is exactly 0 where nothing is paid. Elsewhere it has the right sign, and is right
    to `operations` roundings of its own size, plus `doubt` if terms of both signs were added."""

    def __init__(self, mdp: ArrayMdp, rows: Rows, objective: Objective) -> None:
        self._mdp, self._rows, self._objective = mdp, rows, objective
        self._scale = -1 if objective.name == "max-cost" else 1
        self.operations = (
            2 * int(np.diff(rows.graph.entry_start).max(initial=0)) + mdp.space.rounding_steps + 8
        )
        self.doubt, rewards = 0.0, np.where(mdp.violates, 0, mdp.reward.values)
        if objective.name == "reward":
            self.at_the_end = rewards
        elif objective.is_probability:
            self.at_the_end = np.where(mdp.meets_goal, float(objective.sign), 0.0)
        else:
            self.at_the_end = np.where(mdp.meets_goal, 0.0, objective.sign * math.inf)
        if objective.counts_rewards:
            self.by_row = self._scale * self._rewards(rewards)
        else:
            self.by_row = np.full(
                rows.count, 0.0 if objective.is_probability else objective.sign, np.float64
            )
        ends = self.at_the_end[(mdp.target_start.values == LEAF) & np.isfinite(self.at_the_end)]
        gains = self.by_row.max(initial=0) > 0 or ends.max(initial=0) > 0
        losses = self.by_row.min(initial=0) < 0 or ends.min(initial=0) < 0
        self.sign = 0 if gains and losses else -1 if losses else 1  # of every value; 0 if mixed

    def _rewards(self, rewards: Floats) -> Floats:
        space, rows = self._mdp.space, self._rows
        if not len(space.action_reward):
            is_paid = rewards[self._mdp.target_start.values >= 0].any()
            return rows.by_row(rewards) if is_paid else np.zeros(rows.count)
        staged, acted = rows.by_row(rewards), space.action_reward.values[rows.choices()]
        paid: Floats = staged + acted
        least, most = space.action_reward_range
        may_cancel = (staged != 0) & (np.sign(staged) == -np.sign(acted))
        if space.sums_rewards and least < 0 < most:
            may_cancel[:] = True
        if may_cancel.any():
            self.doubt = self.operations * ROUNDING * (most - least + float(np.abs(rewards).max()))
            if self._objective.discount == 1:  # then the graph analysis needs the signs
                for row in np.flatnonzero(may_cancel & (np.abs(paid) <= self.doubt)).tolist():
                    paid[row] = as_float(self._scale * self.exactly(row))
        return paid

    def exactly(self, row: int) -> Fraction:
        if not self._objective.counts_rewards:
            return Fraction(self.by_row[row])
        mdp, e_state = self._mdp, int(self._rows.owner[row])
        _, acted = mdp.space.exact_choices(int(mdp.state.values[e_state]))[
            row - self._rows.start[e_state]
        ]
        staged: Fraction = mdp.totals[mdp.output.values[e_state] >> OUTPUT_FLAGS]
        return Fraction(self._scale * (staged + acted))

    @functools.cached_property
    def is_zero(self) -> Bools:
        zero: Bools = self.by_row == 0
        return zero
