"""Seeded bugs in the solvers. Each is a name, a file, the right text in it, and a wrong one."""

from tests.mutants.mutant import Mutant

MUTANTS = [
    Mutant(
        "a search's heuristic sums distances",
        "nmrdp/solvers/search/goal_lao.py",
        "self._h_max.append(h_max)",
        "self._h_max.append(np.where(h_max < 0, h_max, h_sum))",
    ),
    Mutant(
        "a search overlooks rewards that pay",
        "nmrdp/solvers/search/goal_lao.py",
        "if max(payments, default=0) > 0 or greatest_reward",
        "if greatest_reward",
    ),
    Mutant(
        "1 - β is taken after rounding",
        "nmrdp/solvers/listed/topological/solver.py",
        "float(1 - request.task.discount)",
        "1 - request.discount",
    ),
    Mutant(
        "a threshold is rounded to a float",
        "nmrdp/solvers/queries.py",
        "(bound, query.threshold)",
        "(bound, float(query.threshold))",
    ),
    Mutant(
        "a search takes the dearest step for the cheapest",
        "nmrdp/solvers/search/goal_lao.py",
        "_, greatest_reward = space.move_reward_bounds",
        "greatest_reward, _ = space.move_reward_bounds",
    ),
    Mutant(
        "the heuristic discounts rewards twice",
        "nmrdp/solvers/heuristics.py",
        "discount * (paid + most[table.next_row])",
        "discount * (paid + discount * most[table.next_row])",
    ),
    Mutant(
        "extrapolation ignores the rounding of β",
        "nmrdp/solvers/bounds.py",
        "(5 + 1 / (1 - discount))",
        "5",
    ),
    Mutant(
        "states merge whatever the rewards read",
        "nmrdp/solvers/bisimulation.py",
        "merged(self._space, letters,",
        "merged(self._space, letters // 2,",
    ),
    Mutant(
        "a merged policy takes a state's first action",
        "nmrdp/solvers/bisimulation.py",
        "space.action.values[own][is_alike]",
        "space.action.values[own]",
    ),
    Mutant(
        "safe set looks no step ahead",
        "nmrdp/solvers/structured/spudd.py",
        "domain = graph.safe(domain)",
        "domain &= graph.encode(TRUE)",
    ),
    Mutant(
        "early stop",
        "nmrdp/solvers/bounds.py",
        "if upper - lower <= request.epsilon:",
        "if greatest - least <= request.epsilon:",
    ),
    Mutant(
        "upper bound lacks the tail",
        "nmrdp/solvers/bounds.py",
        "(discount * greatest_residual + error) / (1 - discount)",
        "discount * greatest_residual + error",
    ),
    Mutant(
        "inadmissible heuristic",
        "nmrdp/solvers/heuristics.py",
        "payments.max() * (discounted_stages(discount, None) - 1)",
        "payments.max()",
    ),
    Mutant(
        "the paper's heuristic as written",
        "nmrdp/solvers/heuristics.py",
        "most_a_stage * (stages - 1)",
        "most_a_stage",
    ),
    Mutant(
        "search ignores late violations",
        "nmrdp/solvers/search/heuristic_search.py",
        "if not self.mdp.monitor.control:",
        "if alive.all():",
    ),
    Mutant(
        "values cannot be negative",
        "nmrdp/solvers/listed/bellman.py",
        'attains it."""\n    best = -math.inf',
        'attains it."""\n    best = 0.0',
    ),
    Mutant(
        "self-loops not discounted",
        "nmrdp/solvers/listed/bellman.py",
        "value /= 1 - discount * stay",
        "value /= 1 - discount * stay * discount",
    ),
    Mutant(
        "RTDP labels too soon",
        "nmrdp/solvers/search/lrtdp.py",
        "target_residual(self.request)",
        "0.05",
    ),
    Mutant(
        "a stage's policy changes a stage early",
        "nmrdp/solvers/listed/stage_tables.py",
        "self._horizon + stage + 1)",
        "self._horizon + stage)",
    ),
    Mutant(
        "horizon one stage too long",
        "nmrdp/solvers/structured/factored.py",
        "if stage < horizon - 1 else",
        "if stage < horizon else",
    ),
    Mutant(
        "factored pass swaps outcomes",
        "nmrdp/solvers/structured/variable_elimination.py",
        "[[as_float(node)], [as_float(1 - node)]]",
        "[[as_float(1 - node)], [as_float(node)]]",
    ),
    Mutant(
        "costly cycles taken for free",
        "nmrdp/solvers/listed/row_rewards.py",
        "self.by_row == 0",
        "self.by_row <= 0",
    ),
    Mutant(
        "only the first thread's residuals count",
        "nmrdp/solvers/listed/bellman.py",
        "in_parallel(sweep_share, self._threads)",
        "in_parallel(sweep_share, self._threads)\n        extremes = extremes[:1]",
    ),
    Mutant(
        "factored's threads merge actions after the maximum",
        "nmrdp/solvers/structured/factored_backup.py",
        "            if choose:\n                np.copyto(",
        "            np.maximum(best, other, out=best)\n            if choose:\n                "
        "np.copyto(",
    ),
    Mutant(
        "auto's arrays ignore the start state",
        "nmrdp/solvers/auto.py",
        "column_of, run.start)",
        "column_of, frozenset())",
    ),
    Mutant(
        "a horizon shares the wrong stage's table",
        "nmrdp/solvers/listed/stage_tables.py",
        "self._choices.append(self.earliest[changed])",
        "self._choices.append(choices[changed])",
    ),
    Mutant(
        "the policy idles in a free cycle",
        "nmrdp/solvers/listed/topological/solver.py",
        "np.where(towards_exit != NO_ROW, towards_exit, staying)",
        "staying",
    ),
    Mutant(
        "likely is taken for sure",
        "nmrdp/solvers/listed/topological/precomputation.py",
        "almost_sure = known.rows.attract_almost_surely(known.allowed, goals)",
        "almost_sure = known.rows.attract(known.allowed, goals)",
    ),
    Mutant(
        "a run may idle instead of meeting its goal",
        "nmrdp/solvers/listed/topological/precomputation.py",
        "0, at_no_cost.policy)\n    known.collapse_end_components(may_stay=False)",
        "0, at_no_cost.policy)\n    known.collapse_end_components(may_stay=True)",
    ),
    Mutant(
        "a search stops at its first policy",
        "nmrdp/solvers/search/goal_lao.py",
        "self._policy_graph(choices).fringe",
        "self._policy_graph(choices).order",
    ),
    Mutant(
        "a sweep's bounds swap its residuals",
        "nmrdp/solvers/bounds.py",
        "bracket(value, least, greatest,",
        "bracket(value, greatest, least,",
        "proofs",
    ),
]
