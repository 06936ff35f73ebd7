"""A lemma is a claim about a shipped rule, with a wrong rule for which the claim must fail."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import z3

Rule = Callable[..., Any]
_TIMEOUT_MILLISECONDS = 30_000


@dataclass(frozen=True)
class Lemma:
    name: str
    claims: Callable[[Rule], Iterable[Any]]  # z3 formulae that must all be valid
    shipped: Rule
    wrong: Rule
    is_linear: bool = True  # then z3's plain core will do, which starts far quicker

    def _answers(self, rule: Rule) -> Iterable[Any]:
        for claim in self.claims(rule):
            solver = z3.SimpleSolver() if self.is_linear else z3.Solver()
            solver.set("timeout", _TIMEOUT_MILLISECONDS)
            solver.add(z3.Not(claim))
            yield solver.check()

    def is_proved(self) -> bool:
        answers = list(self._answers(self.shipped))
        return bool(answers) and all(answer == z3.unsat for answer in answers)

    def rejects_the_wrong_rule(self) -> bool:
        """By a counter-model: a time-out does not count."""
        return any(answer == z3.sat for answer in self._answers(self.wrong))
