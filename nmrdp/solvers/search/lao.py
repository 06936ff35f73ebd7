"""LAO* (Hansen and Zilberstein, 2001), with value or policy iteration as its subroutine.

LAO* solves a discounted task from the start state without listing the whole MDP. It repeats three
steps: find the best solution graph, which is what the greedy policy reaches; expand its tips, the
e-states (states of the product MDP) that still have only a heuristic value; and update the values
by dynamic programming. It ends when there is no tip and the Bellman residuals are small. What it
never expanded cannot be better, as it lost even at its optimistic heuristic value.
`heuristic_search` derives the bounds.
"""

from dataclasses import replace

import numpy as np

from nmrdp.native import Floats, Ints
from nmrdp.solvers.bounds import backup_error
from nmrdp.solvers.listed.bellman import Bellman, sweep_in_place
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from nmrdp.solvers.listed.policy_iteration import improve_until_stable
from nmrdp.solvers.result import Result
from nmrdp.solvers.search.heuristic_search import Search

_ITERATION_OVERHEAD = 1000  # what an iteration's Python costs, in backups
_PATIENCE = 50  # full solves of one graph, after which only rounding can be in the way


class LaoWithValueIteration(Search):
    """Expands all tips of the best solution graph at once, and then sweeps that graph once."""

    _work_since_full_update = 0

    def search(self) -> Result:
        is_stuck = False
        while True:
            self.begin_iteration()
            solution = self.best_solution_graph()
            tips = self.open_tips(solution)
            if len(tips):
                self.expand(tips)
            else:
                result = self.finish(
                    solution, greatest_residual=self._greatest_residual(), is_last_chance=is_stuck
                )
                if result is not None:
                    return result
            is_stuck = self._update(tips, solution)

    def _greatest_residual(self) -> float:
        """Returns what `finish` needs for the upper bound: 0, since the values are admissible."""
        return 0.0

    def _update_order(self, tips: Ints, solution: PolicyGraph, *, is_full: bool = False) -> Ints:
        """Returns the e-states to update: the solution graph or, now and then, all expanded ones.

        Otherwise stale optimism elsewhere would draw the search back, one e-state an iteration.
        Full updates are spaced so that they at most double the work.
        """
        self._work_since_full_update += _ITERATION_OVERHEAD + len(solution.order)
        if not is_full and self._work_since_full_update < len(self.mdp):
            return np.concatenate([tips, solution.order])
        self._work_since_full_update = 0
        return np.flatnonzero(self.mdp.is_expanded)[::-1].astype(np.int32)

    def _update(self, tips: Ints, solution: PolicyGraph) -> bool:
        """Runs the dynamic programming step, and returns whether it can make no more progress."""
        order = self._update_order(tips, solution)
        choices = self.choices.values
        old_choices = choices[order]
        change = sweep_in_place(
            self.mdp.graph(), order, self.values.values, choices, self.request.discount
        )
        is_rounding_noise = change <= backup_error(0, self.magnitude) / 4
        return is_rounding_noise and np.array_equal(old_choices, choices[order])


class LaoWithPolicyIteration(LaoWithValueIteration):
    """Runs policy iteration after each expansion.

    A policy's value is not admissible, so the upper bound comes from a full sweep's residuals.
    """

    _updates_without_tips = 0

    def admissible_values(self) -> Floats | None:
        return None

    def _greatest_residual(self) -> float:
        sweep = Bellman(self.mdp, self.request.discount).sweep(self.values.values)
        return max(sweep.greatest_residual, 0.0)

    def _update(self, tips: Ints, solution: PolicyGraph) -> bool:
        graph = self.mdp.graph()
        order = self._update_order(tips, solution, is_full=not len(tips))
        stricter = replace(self.request, epsilon=self.request.epsilon / 4)
        values = self.values.values
        choices = self.choices.values
        improve_until_stable(graph, order, values, choices, stricter, self.budget)
        self._updates_without_tips = 0 if len(tips) else self._updates_without_tips + 1
        return self._updates_without_tips > _PATIENCE
