"""Bugs in the logics, the diagrams and the kernels' runtime."""

from tests.mutants.mutant import Mutant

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
        "if has_complements:\n        return absorbing",
        "if has_complements:\n        return FALSE",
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
        "nxt(plain[0]), nxt(negated[0])",
        "nxt(plain[0]), nxt(plain[0])",
    ),
    Mutant(
        "strong next is weak",
        "nmrdp/logic/progression.py",
        "TRUE if leaf.op is Op.WEAK_NEXT else FALSE",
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
        "for holds in control_outputs:",
        "for holds in control_outputs[-1:]:",
    ),
    Mutant(
        "start ties broken backwards",
        "nmrdp/logic/start.py",
        "map(atom, problem.propositions)",
        "map(atom, problem.propositions[::-1])",
    ),
    Mutant(
        "wrong shortcut in an ADD operation",
        "nmrdp/diagrams/add_kernels.py",
        "if f == ONE or g == h:",
        "if f == ONE or h == ZERO:",
    ),
    Mutant(
        "a violation meets the goal",
        "nmrdp/logic/product.py",
        "(outputs[-1] != 0) & (joint & VIOLATES == 0)",
        "outputs[-1] != 0",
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
        "return disjoin(plain), conjoin(negated)",
        "return disjoin(plain), conjoin(negated[:2])",
        "proofs",
    ),
]
