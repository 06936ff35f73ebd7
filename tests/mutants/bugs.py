"""Realistic bugs, each a change to one place in the source."""

from typing import NamedTuple


class Mutant(NamedTuple):
    name: str
    file: str
    right: str  # occurs once in the file
    wrong: str
    hunter: str = "campaign"  # or "proofs"


MUTANTS = [
    Mutant(
        "weak since",
        "nmrdp/logic/regression.py",
        "conjoin([args[0], prv(formula)])",
        "conjoin([args[0], negate(prv(negate(formula)))])",
    ),
    Mutant(
        "prv true at the start",
        "nmrdp/logic/regression.py",
        "FALSE if leaf.op is Op.PRV",
        "TRUE if leaf.op is Op.PRV",
    ),
    Mutant(
        "pbx false at the start",
        "nmrdp/logic/regression.py",
        "negate(prv(negate(formula)))",
        "prv(formula)",
    ),
    Mutant(
        "pdi misses the present",
        "nmrdp/logic/regression.py",
        "disjoin([args[0], prv(formula)])",
        "prv(formula)",
    ),
    Mutant(
        "merged variable starts wrong",
        "nmrdp/logic/registers.py",
        "map_leaves(formula, lambda _: FALSE) is TRUE",
        "False",
    ),
    Mutant(
        "p or ~p simplified to false",
        "nmrdp/logic/simplify.py",
        "for member in members):\n        return zero",
        "for member in members):\n        return FALSE",
    ),
    Mutant(
        "fut forgets its release",
        "nmrdp/logic/progression.py",
        "disjoin([now[1], conjoin([now[0], nxt(formula)])])",
        "conjoin([now[0], nxt(formula)])",
    ),
    Mutant(
        "negation lost under nxt",
        "nmrdp/logic/progression.py",
        "nxt(yes[0]), nxt(no[0])",
        "nxt(yes[0]), nxt(yes[0])",
    ),
    Mutant(
        "strong next is weak",
        "nmrdp/logic/progression.py",
        "constant(leaf.op is Op.WEAK_NEXT)",
        "TRUE",
    ),
    Mutant(
        "abnormal formulae accepted", "nmrdp/logic/normality.py", "if future is None:", "if True:"
    ),
    Mutant(
        "last matching edge taken",
        "nmrdp/logic/machine_monitor.py",
        "in self._edges.get(memory, ()):",
        "in reversed(self._edges.get(memory, ())):",
    ),
    Mutant(
        "a duplicate reward is lost",
        "nmrdp/logic/product.py",
        "[reward.value * payment for",
        "[reward.value * payment * all(r.formula != reward.formula\n"
        "    for r in rewards[: rewards.index(reward)]) for",
    ),
    Mutant(
        "only the last control formula binds",
        "nmrdp/logic/product.py",
        "outputs[len(self.rewards) :]",
        "outputs[len(self.rewards) :][-1:]",
    ),
    Mutant(
        "start ties broken backwards",
        "nmrdp/logic/start.py",
        "map(atom, problem.propositions)",
        "map(atom, problem.propositions[::-1])",
    ),
    Mutant(
        "l(s) stops after one round",
        "nmrdp/translators/pltlmin.py",
        "while done < len(labels):",
        "if done < len(labels):",
    ),
    Mutant(
        "refinement ignores the future",
        "nmrdp/translators/minimal.py",
        "if not moves.any():",
        "if True:",
    ),
    Mutant(
        "minimal does not merge",
        "nmrdp/translators/minimal.py",
        "while count < len(mdp):",
        "while False:",
    ),
    Mutant(
        "a probability is not complemented",
        "nmrdp/spaces/tree_space.py",
        "* forest.complement[leaf]",
        "* forest.value[leaf]",
    ),
    Mutant(
        "preconditions ignored",
        "nmrdp/spaces/tree_space.py",
        "[a.precondition for a in dynamics.actions]",
        "[a.precondition | ~a.precondition for a in dynamics.actions]",
    ),
    Mutant(
        "a flip is taken for no change",
        "nmrdp/spaces/trees.py",
        "Branch(n, Fraction(1), Fraction(0))",
        "Branch(n, Fraction(0), Fraction(1))",
    ),
    Mutant(
        "reachability drops rare outcomes",
        "nmrdp/translators/reachability.py",
        "lambda p: p > 0",
        "lambda p: p > 0.2",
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
        "if upper - lower <= objective.epsilon:",
        "if greatest - least <= objective.epsilon:",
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
        "pays.max() * (discounted_stages(discount, None) - 1)",
        "pays.max()",
    ),
    Mutant(
        "the paper's heuristic as written",
        "nmrdp/solvers/heuristics.py",
        "sum(max(0, *each) for each in pays) * (stages - 1)",
        "sum(max(0, *each) for each in pays)",
    ),
    Mutant(
        "search ignores late violations",
        "nmrdp/solvers/search/frontier.py",
        "if not self.mdp.monitor.control:",
        "if alive.all():",
    ),
    Mutant(
        "values cannot be negative",
        "nmrdp/solvers/listed/bellman.py",
        'attains it."""\n    best, best_choice, state = -math.inf,',
        'attains it."""\n    best, best_choice, state = 0.0,',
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
        "self.objective.epsilon * (1 - discount) / 2",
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
        "nmrdp/solvers/structured/elimination.py",
        "[[as_float(node)], [as_float(1 - node)]]",
        "[[as_float(1 - node)], [as_float(node)]]",
    ),
    Mutant(
        "wrong shortcut in an ADD operation",
        "nmrdp/diagrams/add_kernels.py",
        "return g if f == ONE or g == h",
        "return g if f == ONE or h == ZERO",
    ),
    Mutant(
        "costly cycles taken for free",
        "nmrdp/solvers/listed/payments.py",
        "self.by_row == 0",
        "self.by_row <= 0",
    ),
    Mutant(
        "only the first thread's residuals count",
        "nmrdp/solvers/listed/bellman.py",
        "extremes[:, 0].min(), extremes[:, 1:].max(axis=0)",
        "extremes[0, 0], extremes[0, 1:]",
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
        "columns, run.start)",
        "columns, frozenset())",
    ),
    Mutant(
        "a horizon shares the wrong stage's table",
        "nmrdp/solvers/listed/stage_tables.py",
        "self._choices.append(self._earliest[changed])",
        "self._choices.append(choices[changed])",
    ),
    Mutant(
        "the policy idles in a free cycle",
        "nmrdp/solvers/listed/topological/solver.py",
        "np.where(heading >= 0, heading, staying)",
        "staying",
    ),
    Mutant(
        "the first action is read from the empty state",
        "nmrdp/api/solving.py",
        "policy.start(starts[0])",
        "policy.start(frozenset())",
    ),
    Mutant(
        "R binds looser than &",
        "nmrdp/readers/formula_syntax.py",
        '"or", "and", "U", "R")',
        '"or", "R", "and", "U")',
    ),
    Mutant(
        "a machine keeps one terminal state",
        "nmrdp/readers/reward_machine.py",
        "re.findall(_STATE, terminal))",
        "re.findall(_STATE, terminal)[:1])",
    ),
    Mutant(
        "SPUDD's true comes first",
        "nmrdp/readers/spudd.py",
        'Branch(test, sides["true"], sides["false"])',
        "Branch(test, *sides.values())",
    ),
    Mutant(
        "DRN misindexes action rewards",
        "nmrdp/writers/drn.py",
        "graph.action_reward[choices]",
        "graph.action_reward[choices - choices[:1]]",
    ),
    Mutant(
        "hash-consing ignores the order of operands",
        "nmrdp/model/formula.py",
        "key = (op._value_, name, args)",
        "key = (op._value_, name, tuple(sorted(args, key=id)))",
    ),
    Mutant(
        "prv^k is capped at 2",
        "nmrdp/model/formula.py",
        "for _ in range(steps):",
        "for _ in range(min(steps, 2)):",
    ),
    Mutant(
        "a saved policy loses a successor",
        "nmrdp/writers/policy_json.py",
        '"next": node.successors',
        '"next": node.successors[:3]',
    ),
    Mutant(
        "the environment forgets the discount",
        "nmrdp/interop/environment.py",
        "paid + self.discount * self._on_arrival()",
        "paid + self._on_arrival()",
    ),
    Mutant(
        "simulation samples the complement",
        "nmrdp/translators/stepper.py",
        "source.random() < float(p)",
        "source.random() > float(p)",
    ),
    Mutant(
        "a second word of propositions is misread",
        "nmrdp/spaces/trees.py",
        "rows[row_start + forest.word[node]]",
        "rows[row_start]",
    ),
    Mutant(
        "PRISM starts all false",
        "nmrdp/writers/prism.py",
        "str(proposition in self.start)",
        "str(False)",
    ),
    Mutant(
        "likely is taken for sure",
        "nmrdp/solvers/listed/topological/question.py",
        "sure, _, policy = rows.surely_attract(question.allowed, goals)",
        "sure, policy = rows.attract(question.allowed, goals)",
    ),
    Mutant(
        "a run may idle instead of meeting its goal",
        "nmrdp/solvers/listed/topological/question.py",
        "0, policy)\n    question.collapse(may_idle=False)",
        "0, policy)\n    question.collapse(may_idle=True)",
    ),
    Mutant(
        "a violation meets the goal",
        "nmrdp/logic/product.py",
        "(outputs[-1] != 0) & (joint & VIOLATES == 0)",
        "outputs[-1] != 0",
    ),
    Mutant(
        "starts are weighed alike",
        "nmrdp/translators/array_mdp.py",
        "math.fsum(own * self.distribution.chances)",
        "float(own.mean())",
    ),
    Mutant(
        "the oracle looks one stage ahead",
        "oracle/checks/history.py",
        "        return self._closure(all)",
        "        return {n for n, test in enumerate(self.tests) if test not in self._satisfiable}",
    ),
    Mutant(
        "the oracle lists without temporal variables",
        "oracle/checks/structured.py",
        "outcomes(action, true)",
        "outcomes(action, state)",
    ),
    Mutant(
        "the oracle lets a successor be split",
        "oracle/checks/equivalence.py",
        "if over.setdefault(true[target], target) != target:",
        "if False:",
    ),
    Mutant(
        "the oracle allows twice epsilon",
        "oracle/checks/solutions.py",
        "epsilon = Fraction(self._epsilon[0])",
        "epsilon = 2 * Fraction(self._epsilon[0])",
    ),
    Mutant(
        "regression drops a third operand",
        "nmrdp/logic/regression.py",
        "connect(op, args)",
        "connect(op, args[:2])",
        "proofs",
    ),
    Mutant(
        "progression drops a third operand",
        "nmrdp/logic/progression.py",
        "connect(op, now)",
        "connect(op, now[:2])",
        "proofs",
    ),
    Mutant(
        "negation normal form drops a third operand",
        "nmrdp/logic/progression.py",
        "pair = disjoin(yes), conjoin(no)",
        "pair = disjoin(yes), conjoin(no[:2])",
        "proofs",
    ),
    Mutant(
        "the oracle's laws drop a third operand",
        "oracle/meaning/laws.py",
        "Formula(formula.op, now, formula.name)",
        "Formula(formula.op, now[:2], formula.name)",
        "proofs",
    ),
    Mutant(
        "a neighbour loses its negation",
        "oracle/meaning/laws.py",
        "return ~self.neighbour(",
        "return self.neighbour(",
        "proofs",
    ),
    Mutant(
        "the shifted edge is true",
        "oracle/meaning/laws.py",
        "EDGE.name: FALSE",
        "EDGE.name: ~FALSE",
        "proofs",
    ),
    Mutant(
        "a certificate swaps its residuals",
        "nmrdp/solvers/bounds.py",
        "bracket(value, least, greatest,",
        "bracket(value, greatest, least,",
        "proofs",
    ),
]
