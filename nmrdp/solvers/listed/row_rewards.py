"""What each row pays in a task's normal form, signed so that more is better."""

import functools
from fractions import Fraction

import numpy as np

from nmrdp.logic.product import OUTPUT_FLAGS
from nmrdp.model.numbers import ROUNDING, as_float
from nmrdp.native import Bools, Floats
from nmrdp.solvers.listed.topological.graphs import Rows
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.translators.array_mdp import LEAF, ArrayMdp


class RowRewards:
    """`by_row` is exactly 0 where nothing is paid. Elsewhere it has the right sign, and is right
    to `operations` roundings of its own size, plus `doubt` if terms of both signs were added."""

    def __init__(self, mdp: ArrayMdp, rows: Rows, request: TaskWithPrecision) -> None:
        self._mdp = mdp
        self._rows = rows
        self._form = request.form
        self._discount = request.discount
        self.operations = (
            2 * int(np.diff(rows.graph.entry_start).max(initial=0)) + mdp.space.rounding_steps + 8
        )
        self.doubt = 0.0
        if self._form.reward_weight:
            self.by_row = self._rewards(self._stage_rewards())
            self.by_row *= self._form.reward_weight
        else:
            self.by_row = np.zeros(rows.count)
        if self._form.step_reward:
            self.by_row += self._form.step_reward
        ends = self.at_the_end()[mdp.target_start.values == LEAF]
        ends = ends[np.isfinite(ends)]
        gains = self.by_row.max(initial=0) > 0 or ends.max(initial=0) > 0
        losses = self.by_row.min(initial=0) < 0 or ends.min(initial=0) < 0
        self.sign = 0 if gains and losses else -1 if losses else 1  # of every value; 0 if mixed

    def _stage_rewards(self) -> Floats:
        return np.where(self._mdp.violates, 0, self._mdp.reward.values)

    def at_the_end(self) -> Floats:
        """What each e-state is worth if the run ends in it."""
        mdp = self._mdp
        form = self._form
        if form.pays_last_stage:
            return self._stage_rewards()
        return np.where(
            mdp.meets_goal, float(form.goal_reward) - mdp.cost_to_come, form.miss_reward
        )

    def _rewards(self, rewards: Floats) -> Floats:
        space = self._mdp.space
        rows = self._rows
        if not len(space.action_reward):
            is_paid = rewards[self._mdp.target_start.values >= 0].any()
            return rows.by_row(rewards) if is_paid else np.zeros(rows.count)
        paid: Floats = space.action_reward.values[rows.choices()]
        least, most = space.action_reward_range
        may_cancel = np.zeros(rows.count, np.bool_)
        if rewards.any():
            staged = rows.by_row(rewards)
            may_cancel = (staged != 0) & (np.sign(staged) == -np.sign(paid))
            paid += staged
        if space.sums_rewards and least < 0 < most:
            may_cancel[:] = True
        if may_cancel.any():
            self.doubt = self.operations * ROUNDING * (most - least + float(np.abs(rewards).max()))
            if self._discount == 1:  # then the graph analysis needs the signs
                for row in np.flatnonzero(may_cancel & (np.abs(paid) <= self.doubt)).tolist():
                    paid[row] = as_float(self._form.reward_weight * self.exactly(row))
        return paid

    def exactly(self, row: int) -> Fraction:
        if not self._form.reward_weight:
            return Fraction(self.by_row[row])
        mdp = self._mdp
        e_state = int(self._rows.owner[row])
        _, acted = mdp.space.exact_choices(int(mdp.state.values[e_state]))[
            row - self._rows.start[e_state]
        ]
        staged: Fraction = mdp.totals[mdp.output.values[e_state] >> OUTPUT_FLAGS]
        return Fraction(self._form.reward_weight * (staged + acted))

    @functools.cached_property
    def is_zero(self) -> Bools:
        zero: Bools = self.by_row == 0
        return zero
