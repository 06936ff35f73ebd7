"""States as users see them.

A state is the frozenset of the propositions that are true in it. Under explicit dynamics it also
has a number, and a user's policy may treat it either way: both `"goal" in state` and
`table[state // 4]` work. `NumberedState` makes that possible.
"""

import numbers
import operator
from collections.abc import Callable, Iterable
from typing import Any, Self

State = frozenset[str]

# Where labels do not tell numbered states apart, the bits of their numbers become propositions.
# Those are named with this prefix: state_bit0, state_bit1 and so on.
STATE_BIT = "state_bit"


def _as_number_or_set(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    """Returns an operator method for `NumberedState`.

    The state acts as its number if the other operand is a number, and otherwise as its set. If
    `reflected`, the state is the right operand.
    """

    def method(self: "NumberedState", other: Any) -> Any:
        operand = self.number if isinstance(other, numbers.Number) else frozenset(self)
        if isinstance(other, NumberedState):
            other = frozenset(other)
        return operation(other, operand) if reflected else operation(operand, other)

    return method


class NumberedState(frozenset[str]):
    """A state of explicit dynamics, which is both a set of true propositions and a number.

    It prints and indexes as its number, and hashes as its set. In a comparison or in arithmetic it
    is a number if the other operand is one, and otherwise a set.
    """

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
        if isinstance(other, numbers.Number):
            return bool(operator.eq(self.number, other))
        return NotImplemented

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = frozenset.__hash__

    __lt__ = _as_number_or_set(operator.lt)
    __le__ = _as_number_or_set(operator.le)
    __gt__ = _as_number_or_set(operator.gt)
    __ge__ = _as_number_or_set(operator.ge)
    __and__ = _as_number_or_set(operator.and_)
    __or__ = _as_number_or_set(operator.or_)
    __xor__ = _as_number_or_set(operator.xor)
    __sub__ = _as_number_or_set(operator.sub)
    __add__ = _as_number_or_set(operator.add)
    __mul__ = _as_number_or_set(operator.mul)
    __mod__ = _as_number_or_set(operator.mod)
    __rshift__ = _as_number_or_set(operator.rshift)
    __floordiv__ = _as_number_or_set(operator.floordiv)
    __truediv__ = _as_number_or_set(operator.truediv)
    __divmod__ = _as_number_or_set(divmod)
    __radd__ = _as_number_or_set(operator.add, reflected=True)
    __rsub__ = _as_number_or_set(operator.sub, reflected=True)
    __rmul__ = _as_number_or_set(operator.mul, reflected=True)


def spell_state(state: State) -> str:
    """Writes a state for a message: `{p, q}`, or for a numbered state `3` or `3 {goal}`.

    The names are sorted, so that the text is the same in every process. Those that only the library
    needs are left out, which are the bits of the number and conditions such as `{x > 3}`.
    """
    if not isinstance(state, NumberedState):
        names = sorted(name for name in state if not name.startswith("{"))
        return "{" + ", ".join(names) + "}"
    labels = frozenset(name for name in state if not name.startswith(STATE_BIT))
    return f"{state.number} {spell_state(labels)}" if labels else str(state.number)
