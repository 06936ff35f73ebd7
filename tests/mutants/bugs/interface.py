"""Bugs in the API, the model and the environments."""

from tests.mutants.mutant import Mutant

MUTANTS = [
    Mutant(
        "the first action is read from the empty state",
        "nmrdp/api/solving.py",
        "policy.start(start)",
        "policy.start(frozenset())",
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
        "the environment forgets the discount",
        "nmrdp/interop/environment.py",
        "action_payment + self.discount * self._stage_payment()",
        "action_payment + self._stage_payment()",
    ),
]
