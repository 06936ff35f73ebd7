"""LAO* (Hansen and Zilberstein, 2001), with value or policy iteration as its subroutine."""

from dataclasses import replace

import numpy as np

from nmrdp.native import Floats, Ints
from nmrdp.solvers.bounds import backup_error
from nmrdp.solvers.listed.bellman import Bellman, sweep_in_place
from nmrdp.solvers.listed.policy_graph import PolicyGraph
from nmrdp.solvers.listed.policy_iteration import improve_until_stable
from nmrdp.solvers.result import Result
from nmrdp.solvers.search.heuristic_search import Search

_ITERATION_OVERHEAD = 1000  # in backups
_PATIENCE = 50  # full solves of one graph, after which only rounding can be in the way


class LaoWithValueIteration(Search):
    """Expands all tips of the best solution graph at once, then sweeps that graph."""

    _work_since_full_update = 0

    def search(self) -> Result:
        is_stuck = False
        while True:
            self.begin_iteration()
            solution = self.best_solution_graph()
            tips = self.open_tips(solution)
            if len(tips):
                self.expand(tips)
            elif result := self.finish(solution, excess=self._excess(), must=is_stuck):
                return result
            is_stuck = self._update(tips, solution)

    def _excess(self) -> float:
        return 0.0

    def _to_update(self, tips: Ints, solution: PolicyGraph, *, everything: bool = False) -> Ints:
        """The solution graph and, whenever that at most doubles the work, all that is expanded.
        Otherwise stale optimism elsewhere draws the search back, one e-state an iteration."""
        self._work_since_full_update += _ITERATION_OVERHEAD + len(solution.order)
        if not everything and self._work_since_full_update < len(self.mdp):
            return np.concatenate([tips, solution.order])
        self._work_since_full_update = 0
        return np.flatnonzero(self.mdp.target_start.values >= 0)[::-1].astype(np.int32)

    def _update(self, tips: Ints, solution: PolicyGraph) -> bool:
        """The dynamic programming step; returns whether it changed nothing but rounding."""
        order = self._to_update(tips, solution)
        values = self.values.values
        before = self.choices.values[order]
        change = sweep_in_place(
            self.mdp.graph(), order, values, self.choices.values, self.request.discount
        )
        is_noise = change <= backup_error(0, self.magnitude) / 4
        same_graph = np.array_equal(before, self.choices.values[order])
        return is_noise and same_graph


class LaoWithPolicyIteration(LaoWithValueIteration):
    """Runs policy iteration after each expansion. A policy's value is not admissible, so
    the upper bound comes from the residuals instead."""

    _updates_without_tips = 0

    def admissible_values(self) -> Floats | None:
        return None

    def _excess(self) -> float:
        sweep = Bellman(self.mdp, self.request.discount).sweep(self.values.values)
        return max(sweep.greatest_residual, 0.0)

    def _update(self, tips: Ints, solution: PolicyGraph) -> bool:
        graph = self.mdp.graph()
        order = self._to_update(tips, solution, everything=not len(tips))
        stricter = replace(self.request, epsilon=self.request.epsilon / 4)
        values = self.values.values
        choices = self.choices.values
        improve_until_stable(graph, order, values, choices, stricter, self.budget)
        self._updates_without_tips = 0 if len(tips) else self._updates_without_tips + 1
        return self._updates_without_tips > _PATIENCE
