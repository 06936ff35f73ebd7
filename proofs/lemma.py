"""A lemma is a claim about a function that the project ships, which z3 proves.

The claim is built by calling the function itself, so the proof cannot drift from the code. A claim
could still be true for an empty reason, such as premises that contradict each other. So each lemma
also has a deliberately wrong function, for which z3 must find a counter-model.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import z3

Rule = Callable[..., Any]
_TIMEOUT_MILLISECONDS = 30_000


@dataclass(frozen=True)
class Lemma:
    """Claims about a rule, which must hold of the `shipped` rule and fail of the `wrong` one."""

    name: str
    claims: Callable[[Rule], Iterable[Any]]  # z3 formulae that must all be valid
    shipped: Rule
    wrong: Rule
    is_linear: bool = True  # then z3's plain core will do, which starts far quicker

    def _answers(self, rule: Rule) -> Iterable[Any]:
        """Yields z3's answer for the negation of each claim: `unsat` if the claim is valid."""
        for claim in self.claims(rule):
            solver = z3.SimpleSolver() if self.is_linear else z3.Solver()
            solver.set("timeout", _TIMEOUT_MILLISECONDS)
            solver.add(z3.Not(claim))
            yield solver.check()

    def is_proved(self) -> bool:
        """Returns whether there are claims about the shipped rule, and all of them are valid."""
        answers = list(self._answers(self.shipped))
        return bool(answers) and all(answer == z3.unsat for answer in answers)

    def rejects_the_wrong_rule(self) -> bool:
        """Returns whether a claim about the wrong rule has a counter-model. A time-out is none."""
        return any(answer == z3.sat for answer in self._answers(self.wrong))
