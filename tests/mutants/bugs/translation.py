"""Bugs in the state spaces and the translators."""

from tests.mutants.mutant import Mutant

MUTANTS = [
    Mutant(
        "the least of x - y is too high",
        "nmrdp/spaces/commands/interval_analysis.py",
        "lows[0] - highs[1], highs[0]",
        "lows[0] - lows[1], highs[0]",
    ),
    Mutant(
        "a variable straddles two words",
        "nmrdp/spaces/commands/packing.py",
        "if used + bits > WORD_BITS",
        "if used >= WORD_BITS",
    ),
    Mutant(
        "a product's range comes from like ends",
        "nmrdp/spaces/commands/interval_analysis.py",
        "[a * b for a in spans[0] for b in factors]",
        "[a * b for a, b in zip(spans[0], factors, strict=True)]",
    ),
    Mutant(
        "the range of floor is truncated",
        "nmrdp/spaces/commands/interval_analysis.py",
        "math.floor(lows[0]), math",
        "int(lows[0]), math",
    ),
    Mutant(
        "machine integers are trusted past 64 bits",
        "nmrdp/spaces/commands/interval_analysis.py",
        "_LARGEST = 1 << 60",
        "_LARGEST = 1 << 70",
    ),
    Mutant(
        "the relaxation needs each side of a disjunctive goal",
        "nmrdp/spaces/commands/delete_relaxation.py",
        "if goal.op is Op.AND else",
        "if goal.op in (Op.AND, Op.OR) else",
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
        "simulation samples the complement",
        "nmrdp/spaces/interpreters.py",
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
        "starts are weighed alike",
        "nmrdp/translators/array_mdp.py",
        "math.fsum(own * self.distribution.chances)",
        "float(own.mean())",
    ),
    Mutant(
        "a lane reads its neighbour's truth",
        "nmrdp/spaces/commands/exploration.py",
        "at + 3 if machine.masks[code[at + 1]] >> lane & 1",
        "at + 3 if machine.masks[code[at + 1]] & 1",
    ),
    Mutant(
        "repeated outcomes lose their chance",
        "nmrdp/spaces/commands/exploration.py",
        "store.probability[entry] += chance",
        "store.probability[entry] = chance",
    ),
    Mutant(
        "a strict bound is not strict",
        "nmrdp/spaces/commands/expression_compiler.py",
        "(value + is_strict, -FAILED)",
        "(value, -FAILED)",
    ),
    Mutant(
        "facts that conditions read are forgotten",
        "nmrdp/spaces/commands/delete_relaxation.py",
        "[effect.condition], effect.effects",
        "[], effect.effects",
    ),
]
