"""Bugs in the oracle."""

from tests.mutants.mutant import Mutant

MUTANTS = [
    Mutant(
        "a certificate's nodes may merge any histories",
        "oracle/checker/product.py",
        "require(is_shared, ",
        "require(True, ",
        "direct tests",
    ),
    Mutant(
        "a certificate's lower bound is not checked",
        "oracle/checker/inequalities.py",
        "lower, -1) > 0",
        "lower, -1) > 1",
        "direct tests",
    ),
    Mutant(
        "a certificate's leaves are not checked",
        "oracle/checker/inequalities.py",
        "form.is_leaf & (upper < form.ceiling)",
        "form.is_leaf & False",
        "direct tests",
    ),
    Mutant(
        "a run may stay where the upper bound is negative",
        "oracle/checker/inequalities.py",
        "may_stay &= upper[form.rows.owner[rows]] >= 0",
        "pass",
        "direct tests",
    ),
    Mutant(
        "a least-cost policy may loop for free",
        "oracle/checker/inequalities.py",
        '{"rank": RankDemand(rows, np.zeros(len(rows), bool), region)}',
        '{"rank": RankDemand(rows, np.ones(len(rows), bool), region)}',
        "direct tests",
    ),
    Mutant(
        "a sum's lower bound is rounded up",
        "oracle/checker/intervals.py",
        "low = -np.add.reduceat(-self.low, firsts)",
        "low = np.add.reduceat(self.low, firsts)",
        "direct tests",
    ),
    Mutant(
        "a node is hopeless if any of its histories is",
        "oracle/checker/normal_form.py",
        "is_hopeless[product.visited[np.array(has_hope)[product.visitor]]] = False",
        "is_hopeless[:] = False\n"
        "    is_hopeless[product.visited[~np.array(has_hope)[product.visitor]]] = True",
        "direct tests",
    ),
    Mutant(
        "the checker forgets an assignment's old bits",
        "oracle/checker/effects.py",
        "& ~outcomes.cleared | outcomes.put",
        "| outcomes.put",
        "direct tests",
    ),
    Mutant(
        "the oracle looks one stage ahead",
        "oracle/checker/automata.py",
        "return self._leading_to_false(all)",
        "return self.false_tests",
        "direct tests",
    ),
    Mutant(
        "the oracle lists without temporal variables",
        "oracle/meaning/trees.py",
        "outcomes(action, true)",
        "outcomes(action, true.difference(mdp.updates))",
        "direct tests",
    ),
    Mutant(
        "the oracle lets a successor be split",
        "oracle/checker/equivalence.py",
        "require(len(distinct) == len(source), ",
        "require(True, ",
        "direct tests",
    ),
    Mutant(
        "the oracle allows twice epsilon",
        "oracle/checker/claims.py",
        "return Fraction(self.epsilon) *",
        "return 2 * Fraction(self.epsilon) *",
        "direct tests",
    ),
    Mutant(
        "the oracle's laws drop a third operand",
        "oracle/checker/laws.py",
        "Formula(formula.op, now, formula.name)",
        "Formula(formula.op, now[:2], formula.name)",
        "proofs",
    ),
    Mutant(
        "a neighbour loses its negation",
        "oracle/checker/laws.py",
        "return ~self.neighbour(",
        "return self.neighbour(",
        "proofs",
    ),
    Mutant(
        "the shifted edge is true",
        "oracle/checker/laws.py",
        "EDGE.name: FALSE",
        "EDGE.name: ~FALSE",
        "proofs",
    ),
]
