"""The reward of each row (state-action pair) in a task's normal form, with its rounding error.

In the normal form more is better, so a cost is a negative reward. A row's reward is a sum of
floats: its e-state's reward and its action's. If those have opposite signs, the sum may cancel to
rounding noise. At discount 1 the graph analysis must know for certain whether a cycle pays, costs
or is free, so such a sum is then worked out again from the exact fractions.

An *e-state* is a state of the product MDP: a state with a memory of the history. In a task's
*normal form*, costs and minimised values are negated, so that every task is maximised.
"""

import functools
from fractions import Fraction

import numpy as np

from nmrdp.logic.product import OUTPUT_FLAGS
from nmrdp.model.numbers import ROUNDING, as_float
from nmrdp.native import Bools, Floats
from nmrdp.solvers.listed.graphs import Rows
from nmrdp.solvers.result import TaskWithPrecision
from nmrdp.translators.array_mdp import LEAF, ArrayMdp


class RowRewards:
    """The rewards of an MDP's rows.

    Attributes:
        by_row: Each row's reward. At discount 1 its sign is exact, and so is a reward of 0.
        operations: A bound on the roundings in a reward and in a backup that uses it. Each is
            relative to the size of its terms.
        absolute_error: What a reward may be off by beyond that. It is 0 unless terms may cancel.
        sign: 1 if no value can be negative, else -1 if none can be positive, and otherwise 0.
    """

    def __init__(self, mdp: ArrayMdp, rows: Rows, request: TaskWithPrecision) -> None:
        self._mdp = mdp
        self._rows = rows
        self._form = request.form
        self._discount = request.discount
        longest_row = int(np.diff(rows.graph.entry_start).max(initial=0))
        # Bounds rest on this count, so it may be too high but not too low. It allows two roundings
        # for each outcome of a row, those in the model's own numbers, and 8 for the steps that a
        # backup takes once, such as discounting and adding the reward.
        self.operations = 2 * longest_row + mdp.space.rounding_steps + 8
        self.absolute_error = 0.0
        # The normal form pays a row `reward_weight` × the model's reward, plus `step_reward`.
        if self._form.reward_weight:
            self.by_row = self._add_action_rewards(self._e_state_rewards())
            self.by_row *= self._form.reward_weight
        else:
            self.by_row = np.zeros(rows.count)
        if self._form.step_reward:
            self.by_row += self._form.step_reward
        self.sign = self._sign_of_values()

    @functools.cached_property
    def is_zero(self) -> Bools:
        """Whether each row pays nothing."""
        is_zero: Bools = self.by_row == 0
        return is_zero

    def final_values(self) -> Floats:
        """Returns a new array of what each e-state is worth if the run ends in it."""
        mdp = self._mdp
        form = self._form
        if form.pays_last_stage:
            return self._e_state_rewards()
        return np.where(
            mdp.meets_goal, float(form.goal_reward) - mdp.cost_to_come, form.miss_reward
        )

    def exactly(self, row: int) -> Fraction:
        """Returns the row's reward without rounding."""
        if not self._form.reward_weight:
            return Fraction(self.by_row[row])  # a whole number
        mdp = self._mdp
        e_state = int(self._rows.owner[row])
        choices = mdp.space.exact_choices(int(mdp.state.values[e_state]))
        _, action_reward = choices[row - self._rows.start[e_state]]
        # An output is an index into the exact `totals`, above a few bits of flags.
        e_state_reward: Fraction = mdp.totals[mdp.output.values[e_state] >> OUTPUT_FLAGS]
        return Fraction(self._form.reward_weight * (e_state_reward + action_reward))

    def _e_state_rewards(self) -> Floats:
        """Returns each e-state's own reward, with 0 for the minus infinity of a violation."""
        return np.where(self._mdp.violates, 0, self._mdp.reward.values)

    def _add_action_rewards(self, e_state_rewards: Floats) -> Floats:
        """Returns the two rewards' sum for each row, and sets `absolute_error`."""
        space = self._mdp.space
        rows = self._rows
        if not len(space.action_reward):
            if e_state_rewards[self._mdp.is_expanded].any():
                return rows.by_row(e_state_rewards)
            return np.zeros(rows.count)  # pages that are never written take no memory
        sums: Floats = space.action_reward.values[rows.choices()]
        least, most = space.action_reward_range
        may_cancel = np.zeros(rows.count, np.bool_)
        if e_state_rewards.any():
            own = rows.by_row(e_state_rewards)
            may_cancel = (own != 0) & (np.sign(own) == -np.sign(sums))
            sums += own
        if space.sums_rewards and least < 0 < most:  # an action's reward is itself a mixed sum
            may_cancel[:] = True
        if may_cancel.any():
            magnitude = most - least + float(np.abs(e_state_rewards).max())
            self.absolute_error = self.operations * ROUNDING * magnitude
            if self._discount == 1:
                is_sign_unsure = may_cancel & (np.abs(sums) <= self.absolute_error)
                for row in np.flatnonzero(is_sign_unsure).tolist():
                    # The weight is ±1, so this takes it out again.
                    sums[row] = as_float(self._form.reward_weight * self.exactly(row))
        return sums

    def _sign_of_values(self) -> int:
        at_leaves = self.final_values()[self._mdp.target_start.values == LEAF]
        at_leaves = at_leaves[np.isfinite(at_leaves)]
        has_gains = self.by_row.max(initial=0) > 0 or at_leaves.max(initial=0) > 0
        has_losses = self.by_row.min(initial=0) < 0 or at_leaves.min(initial=0) < 0
        if not has_losses:
            return 1
        return 0 if has_gains else -1
