"""Realistic bugs, each a change to one place in the source."""

from typing import NamedTuple


class Mutant(NamedTuple):
    name: str
    file: str
    right: str  # occurs once in the file
    wrong: str


MUTANTS = [
    Mutant(
        "weak since",
        "logic/regression.py",
        "conjoin([args[0], prv(formula)])",
        "conjoin([args[0], negate(prv(negate(formula)))])",
    ),
    Mutant(
        "prv true at the start",
        "logic/regression.py",
        "FALSE if leaf.op is Op.PRV",
        "TRUE if leaf.op is Op.PRV",
    ),
    Mutant(
        "pbx false at the start",
        "logic/regression.py",
        "negate(prv(negate(formula)))",
        "prv(formula)",
    ),
    Mutant(
        "pdi misses the present",
        "logic/regression.py",
        "disjoin([args[0], prv(formula)])",
        "prv(formula)",
    ),
    Mutant(
        "merged variable starts wrong",
        "logic/registers.py",
        "map_leaves(formula, lambda _: FALSE) is TRUE",
        "False",
    ),
    Mutant(
        "p or ~p simplified to false",
        "logic/simplify.py",
        "for member in members):\n        return zero",
        "for member in members):\n        return FALSE",
    ),
    Mutant(
        "fut forgets its release",
        "logic/progression.py",
        "disjoin([now[1], conjoin([now[0], nxt(formula)])])",
        "conjoin([now[0], nxt(formula)])",
    ),
    Mutant(
        "negation lost under nxt",
        "logic/progression.py",
        "nxt(yes[0]), nxt(no[0])",
        "nxt(yes[0]), nxt(yes[0])",
    ),
    Mutant(
        "strong next is weak", "logic/progression.py", "constant(leaf.op is Op.WEAK_NEXT)", "TRUE"
    ),
    Mutant("abnormal formulae accepted", "logic/normality.py", "if future is None:", "if True:"),
    Mutant(
        "last matching edge taken",
        "logic/machine_monitor.py",
        "in self._edges.get(memory, ()):",
        "in reversed(self._edges.get(memory, ())):",
    ),
    Mutant(
        "a duplicate reward is lost",
        "logic/product.py",
        "[reward.value * payment for",
        "[reward.value * payment * all(r.formula != reward.formula\n"
        "    for r in rewards[: rewards.index(reward)]) for",
    ),
    Mutant(
        "only the last control formula binds",
        "logic/product.py",
        "outputs[len(self.rewards) :]",
        "outputs[len(self.rewards) :][-1:]",
    ),
    Mutant(
        "start ties broken backwards",
        "logic/start.py",
        "map(atom, problem.propositions)",
        "map(atom, problem.propositions[::-1])",
    ),
    Mutant(
        "l(s) stops after one round",
        "translators/pltlmin.py",
        "while done < len(labels):",
        "if done < len(labels):",
    ),
    Mutant(
        "refinement ignores the future",
        "translators/minimal.py",
        "if finer_count == count:",
        "if True:",
    ),
    Mutant(
        "minimal does not merge",
        "translators/minimal.py",
        "while count < len(mdp):",
        "while False:",
    ),
    Mutant(
        "a probability is not complemented",
        "spaces/tree_space.py",
        "*= forest.complement[leaf]",
        "*= forest.value[leaf]",
    ),
    Mutant(
        "preconditions ignored",
        "spaces/tree_space.py",
        "[a.precondition for a in dynamics.actions]",
        "[a.precondition | ~a.precondition for a in dynamics.actions]",
    ),
    Mutant(
        "a flip is taken for no change",
        "spaces/trees.py",
        "Branch(n, Fraction(1), Fraction(0))",
        "Branch(n, Fraction(0), Fraction(1))",
    ),
    Mutant(
        "reachability drops rare outcomes",
        "translators/reachability.py",
        "lambda p: p > 0",
        "lambda p: p > 0.2",
    ),
    Mutant(
        "safe set looks no step ahead",
        "solvers/structured/spudd.py",
        "domain = graph.safe(domain)",
        "domain &= graph.encode(TRUE)",
    ),
    Mutant(
        "early stop",
        "solvers/bounds.py",
        "if upper - lower <= objective.epsilon:",
        "if greatest - least <= objective.epsilon:",
    ),
    Mutant(
        "upper bound lacks the tail",
        "solvers/bounds.py",
        "(discount * greatest_residual + error) / (1 - discount)",
        "discount * greatest_residual + error",
    ),
    Mutant(
        "inadmissible heuristic",
        "solvers/heuristics.py",
        "pays.max() * (discounted_stages(discount, None) - 1)",
        "pays.max()",
    ),
    Mutant(
        "the paper's heuristic as written",
        "solvers/heuristics.py",
        "sum(max(0, *each) for each in pays) * (stages - 1)",
        "sum(max(0, *each) for each in pays)",
    ),
    Mutant(
        "search ignores late violations",
        "solvers/search/frontier.py",
        "if not self.mdp.monitor.control:",
        "if alive.all():",
    ),
    Mutant(
        "values cannot be negative",
        "solvers/listed/bellman.py",
        'attains it."""\n    best, best_choice, state = -math.inf,',
        'attains it."""\n    best, best_choice, state = 0.0,',
    ),
    Mutant(
        "self-loops not discounted",
        "solvers/listed/bellman.py",
        "value /= 1 - discount * stay",
        "value /= 1 - discount * stay * discount",
    ),
    Mutant(
        "RTDP labels too soon",
        "solvers/search/lrtdp.py",
        "self.objective.epsilon * (1 - discount) / 2",
        "0.05",
    ),
    Mutant(
        "stage policies reversed",
        "solvers/listed/finite_horizon.py",
        "return self._tables[::-1]",
        "return self._tables",
    ),
    Mutant(
        "horizon one stage too long",
        "solvers/structured/factored.py",
        "if stage < horizon - 1 else",
        "if stage < horizon else",
    ),
    Mutant(
        "factored pass swaps outcomes",
        "solvers/structured/elimination.py",
        "[[as_float(node)], [as_float(1 - node)]]",
        "[[as_float(1 - node)], [as_float(node)]]",
    ),
    Mutant(
        "wrong shortcut in an ADD operation",
        "diagrams/add_kernels.py",
        "return g if f == ONE or g == h",
        "return g if f == ONE or h == ZERO",
    ),
    Mutant(
        "costly cycles taken for free",
        "solvers/listed/total_reward.py",
        "safe & (matrix.reward == 0)",
        "safe & (matrix.reward <= 0)",
    ),
]
