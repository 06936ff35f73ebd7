"""Many small statements for z3 to decide at once, and the first of them that is false."""

from collections.abc import Callable
from fractions import Fraction
from typing import Generic, TypeVar

import z3

from ..checker.smt import Script, every, is_sat, real
from ..meaning.limits import Deadline

_Witness = TypeVar("_Witness")


def satisfy(script: Script, *assertions: str) -> Callable[[str], bool] | None:
    """The truth of each Boolean variable in a model, or None if there is no model."""
    solver = script.solver(assertions)
    if not is_sat(solver):
        return None
    model = solver.model()
    return lambda name: bool(z3.is_true(model.eval(z3.Bool(name), model_completion=True)))


def close_term(given: Fraction, due: str, size: str, tolerance: Fraction) -> str:
    """Returns the SMT term that `given` equals `due`, within the tolerance times `size`."""
    if not tolerance:
        return f"(= {real(given)} {due})"
    return f"(<= (abs (- {real(given)} {due})) (* {real(tolerance)} {size}))"


class StatementBatch(Generic[_Witness]):
    """Statements for z3 to decide, each kept once, with the first witness that depends on it."""

    def __init__(self, deadline: Deadline) -> None:
        self.script = Script(deadline)
        self._witnesses: dict[str, _Witness] = {}

    def __contains__(self, claim: str) -> bool:
        return claim in self._witnesses

    def add(self, claim: str, witness: _Witness) -> None:
        """Adds an SMT term, with what to report if it is false."""
        self._witnesses.setdefault(claim, witness)

    def first_false(self) -> _Witness | None:
        """Returns the witness of the earliest false statement, found by bisection, or None."""
        claims = list(self._witnesses)
        if not claims or self.script.proves(every(claims)):
            return None
        while len(claims) > 1:
            half = len(claims) // 2
            claims = claims[half:] if self.script.proves(every(claims[:half])) else claims[:half]
        return self._witnesses[claims[0]]
