"""A lemma is a claim about a shipped rule, with a wrong rule for which the claim must fail."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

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


def each_path(call: Callable[[], Any]) -> Iterator[tuple[Any, Any]]:
    """Runs shipped code on z3's numbers once for each way that its tests can go. Gives the
    condition of each path, and its result."""
    plans: list[list[bool]] = [[]]
    while plans:
        plan, conditions = plans.pop(), list[Any]()

        def decide(test: Any, plan: list[bool] = plan, conditions: list[Any] = conditions) -> bool:
            if len(conditions) == len(plan):
                plans.append([*plan, False])
                plan.append(True)
            conditions.append(test if plan[len(conditions)] else z3.Not(test))
            return plan[len(conditions) - 1]

        with mock.patch.object(z3.BoolRef, "__bool__", decide, create=True):
            result = call()
        yield z3.And(conditions), result
