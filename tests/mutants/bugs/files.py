"""Bugs in the readers and the writers."""

from tests.mutants.mutant import Mutant

MUTANTS = [
    Mutant(
        "F>k is read as F>=k",
        "nmrdp/readers/prism/properties.py",
        "(steps[0] + 1, None)",
        "(steps[0], None)",
    ),
    Mutant(
        "JANI's 1 ≤ P is mirrored as P > 1",
        "nmrdp/readers/jani/properties.py",
        '"<=": ">=", ">"',
        '"<=": ">", ">"',
    ),
    Mutant(
        "a PPDDL parameter hides a quantifier's variable",
        "nmrdp/readers/pddl/instances.py",
        "{**outer, **dict(zip(candidates, objects, strict=True))}",
        "{**dict(zip(candidates, objects, strict=True)), **outer}",
    ),
    Mutant(
        "C<k counts k steps",
        "nmrdp/readers/prism/properties.py",
        "self._steps(parser.expression(SUM)) - 1",
        "self._steps(parser.expression(SUM))",
    ),
    Mutant(
        "JANI's exclusive lower bound is inclusive",
        "nmrdp/readers/jani/properties.py",
        "first += 1",
        "first += 0",
    ),
    Mutant(
        "P>p is asked of the best policy",
        "nmrdp/readers/properties.py",
        'comparison in (">", ">=")',
        'comparison == ">="',
    ),
    Mutant(
        "an interval of one step is empty",
        "nmrdp/readers/properties.py",
        "until.last < until.first:",
        "until.last <= until.first:",
    ),
    Mutant(
        "a renamed module's init is not renamed",
        "nmrdp/readers/prism/model.py",
        'kind, "init", renaming)',
        'kind, "init")',
    ),
    Mutant(
        "a JANI function sees its caller's names",
        "nmrdp/readers/jani/expressions.py",
        "inside = Scope(home)",
        "inside = Scope(self)",
    ),
    Mutant(
        "a JANI local may hide a global",
        "nmrdp/readers/jani/expressions.py",
        "if name.text in self.meanings:",
        "if name.text in self.meanings.maps[0]:",
    ),
    Mutant(
        "R binds looser than &",
        "nmrdp/readers/tokens.py",
        '("and",), ("W",), ("U",), ("R",),',
        '("R",), ("and",), ("W",), ("U",),',
    ),
    Mutant(
        "a machine keeps one terminal state",
        "nmrdp/readers/reward_machine.py",
        "re.findall(_STATE, second.text))",
        "re.findall(_STATE, second.text)[:1])",
    ),
    Mutant(
        "SPUDD's true comes first",
        "nmrdp/readers/spudd/syntax.py",
        "tuple(children[value] for value in values)",
        "tuple(children.values())",
    ),
    Mutant(
        "DRN misindexes action rewards",
        "nmrdp/writers/drn.py",
        "graph.action_reward[choices]",
        "graph.action_reward[choices - choices[:1]]",
    ),
    Mutant(
        "a saved policy loses a successor",
        "nmrdp/writers/policy_json.py",
        '"next": node.successors',
        '"next": node.successors[:3]',
    ),
    Mutant(
        "PRISM starts all false",
        "nmrdp/writers/prism.py",
        "str(proposition in self.start)",
        "str(False)",
    ),
    Mutant(
        "PRISM's | binds as loosely as =>",
        "nmrdp/readers/prism/syntax.py",
        '"|": (5, "or")',
        '"|": (3, "or")',
    ),
    Mutant(
        "overlapping guards are taken to exclude",
        "nmrdp/readers/exclusive_guards.py",
        '(condition.op == "and") == truth',
        'condition.op == "and"',
    ),
    Mutant(
        "JANI's rewards in locations are lost",
        "nmrdp/readers/jani/model.py",
        "if each.cases or each.default.value",
        "if each.default.value",
    ),
    Mutant(
        "PPDDL's deleted facts are static",
        "nmrdp/readers/pddl/grounding.py",
        "fact in self._deleted or fact not in self._in_every_start",
        "fact not in self._in_every_start",
    ),
]
