"""Bugs in the state spaces and the translators."""

from tests.mutants.mutant import Mutant

MUTANTS = [
    Mutant(
        "the least of x - y is too high",
        "nmrdp/spaces/commands/interval_analysis.py",
        "Interval(left.low - right.high,",
        "Interval(left.low - right.low,",
    ),
    Mutant(
        "a variable straddles two words",
        "nmrdp/spaces/commands/packing.py",
        "if used_bits + bits > WORD_BITS",
        "if used_bits >= WORD_BITS",
    ),
    Mutant(
        "a product's range comes from like ends",
        "nmrdp/spaces/commands/interval_analysis.py",
        "[x * y for x in left for y in right]",
        "[x * y for x, y in zip(left, right, strict=True)]",
    ),
    Mutant(
        "the range of floor is truncated",
        "nmrdp/spaces/commands/interval_analysis.py",
        "math.floor(operand.low)",
        "int(operand.low)",
    ),
    Mutant(
        "machine integers are trusted past 64 bits",
        "nmrdp/spaces/commands/interval_analysis.py",
        "_MACHINE_LIMIT = 1 << 60",
        "_MACHINE_LIMIT = 1 << 70",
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
        "if not len(moved):",
        "if True:",
    ),
    Mutant(
        "minimal does not merge",
        "nmrdp/translators/minimal.py",
        "while partition.block_count < len(mdp):",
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
        "[action.precondition for action in actions]",
        "[action.precondition | ~action.precondition for action in actions]",
    ),
    Mutant(
        "a flip is taken for no change",
        "nmrdp/spaces/trees.py",
        "Branch(name, Fraction(1), Fraction(0))",
        "Branch(name, Fraction(0), Fraction(1))",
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
        "math.fsum(at_starts * self.distribution.chances)",
        "float(at_starts.mean())",
    ),
    Mutant(
        "a lane reads its neighbour's truth",
        "nmrdp/spaces/commands/outcomes.py",
        "holds = machine.masks[code[address + 1]] >> lane & 1",
        "holds = machine.masks[code[address + 1]] & 1",
    ),
    Mutant(
        "repeated outcomes lose their chance",
        "nmrdp/spaces/commands/exploration.py",
        "store.probability[entry] += probability",
        "store.probability[entry] = probability",
    ),
    Mutant(
        "a strict bound is not strict",
        "nmrdp/spaces/commands/expression_compiler.py",
        "lowest = left.value + least_gap",
        "lowest = left.value",
    ),
    Mutant(
        "facts that conditions read are forgotten",
        "nmrdp/spaces/commands/delete_relaxation.py",
        "[effect.condition], effect.effects",
        "[], effect.effects",
    ),
]
