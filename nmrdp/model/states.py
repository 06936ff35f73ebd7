"""States as users see them: sets of true propositions, which under explicit dynamics have
numbers."""

import numbers
import operator
from collections.abc import Iterable
from typing import Any, Self

State = frozenset[str]

STATE_BIT = "state_bit"


def _by_operand(operation: Any, *, reflected: bool = False) -> Any:
    def method(self: "NumberedState", other: Any) -> Any:
        own = self.number if isinstance(other, numbers.Number) else frozenset(self)
        other = frozenset(other) if isinstance(other, NumberedState) else other
        return operation(other, own) if reflected else operation(own, other)

    return method


class NumberedState(frozenset[str]):
    """A state of explicit dynamics. Beside a number it is its number, and beside a set it is the
    set of its true propositions; it hashes as that set."""

    __slots__ = ("number",)
    number: int

    def __new__(cls, true: Iterable[str], number: int) -> Self:
        state = super().__new__(cls, true)
        state.number = number
        return state

    def __reduce__(self) -> tuple[Any, ...]:
        return NumberedState, (frozenset(self), self.number)

    def __index__(self) -> int:
        return self.number

    def __repr__(self) -> str:
        return str(self.number)

    def __format__(self, specification: str) -> str:
        return format(self.number, specification)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, frozenset | set):
            return frozenset.__eq__(self, other)
        return (
            bool(operator.eq(self.number, other))
            if isinstance(other, numbers.Number)
            else NotImplemented
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = frozenset.__hash__
    __lt__, __le__, __gt__, __ge__ = map(
        _by_operand, (operator.lt, operator.le, operator.gt, operator.ge)
    )
    __and__, __or__, __xor__, __sub__ = map(
        _by_operand, (operator.and_, operator.or_, operator.xor, operator.sub)
    )
    __add__, __mul__, __mod__, __rshift__ = map(
        _by_operand, (operator.add, operator.mul, operator.mod, operator.rshift)
    )
    __floordiv__, __truediv__, __divmod__ = map(
        _by_operand, (operator.floordiv, operator.truediv, divmod)
    )
    __radd__ = _by_operand(operator.add, reflected=True)
    __rsub__ = _by_operand(operator.sub, reflected=True)
    __rmul__ = _by_operand(operator.mul, reflected=True)


def spell_state(state: State) -> str:
    """`{p, q}`, the same on every run; or a state's number, with its labels if it has any."""
    if not isinstance(state, NumberedState):
        return "{" + ", ".join(sorted(name for name in state if not name.startswith("{"))) + "}"
    labels = frozenset(name for name in state if not name.startswith(STATE_BIT))
    return f"{state.number} {spell_state(labels)}" if labels else str(state.number)
