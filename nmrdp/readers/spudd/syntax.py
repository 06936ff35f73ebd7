"""Parses a SPUDD file, by recursive descent, into decision trees over its variables.

    (variables (wet true false))
    action dry
      wet (wet (true (0.2 0.8)) (false (0.0 1.0)))
      cost (1)
    endaction
    reward (wet (true (0)) (false (5)))
    discount 0.9

An action gives each variable that it changes a tree, whose leaves are distributions of the next
value. A leaf lists the probabilities in the order of the values. In the dialect of 2011 it names
them: `(wet' (true (0.2)) (false (0.8)))`. A tree may also test the next value of another variable,
written with a prime, which makes the two effects correlated. SPUDD calls such a tree a diagram.
"""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from nmrdp.model import InputError, Location, spell_number
from nmrdp.model.commands import SUM_TOLERANCE
from nmrdp.model.numbers import exact_reward
from nmrdp.model.task import checked_discount, checked_horizon
from nmrdp.readers.checks import located
from nmrdp.readers.spudd.tokens import Cursor, is_number

# Two probabilities whose sum is this close to 1 are kept as written. Any others are scaled.
_PAIR_TOLERANCE = 1e-9
# Pairs of names, true first, that make a variable Boolean.
_BOOLEAN_VALUES = (("true", "false"), ("yes", "no"), ("t", "f"), ("1", "0"))

Leaf = tuple[Fraction, ...]  # one reward, or a probability for each value of a variable


@dataclass(frozen=True)
class Decision:
    """An inner node of a diagram."""

    variable: str
    children: tuple["Diagram", ...]  # in the order of the variable's values
    tests_next_value: bool = False


Diagram = Decision | Leaf


class SpuddAction(NamedTuple):
    """An action as the file gives it."""

    name: str
    effects: dict[str, Diagram]  # by variable; the other variables keep their values
    rewards: list[Diagram]  # the terms of its cost, negated


def index_of_true(values: tuple[str, ...]) -> int | None:
    """Returns which of a variable's values means true, or None if the variable is not Boolean."""
    names = [value.lower() for value in values]
    for true, false in _BOOLEAN_VALUES:
        if sorted(names) == sorted([true, false]):
            return names.index(true)
    return None


class SpuddFile:
    """Parses the text when it is constructed. The public attributes hold the result."""

    def __init__(self, text: str, file: str) -> None:
        self._cursor = Cursor(text, file)
        self._named_diagrams: dict[str, int] = {}  # the position at which each begins
        self.variables: dict[str, tuple[str, ...]] = {}  # the values of each
        self.actions: list[SpuddAction] = []
        self.is_correlated = False  # whether an effect tests another variable's next value
        self.has_probability_lists = False  # whether a leaf is written as in the original dialect
        self._declare_variables()
        sections = self._sections()
        self.reward: list[Diagram] = sections["reward"]  # the terms of a state's reward
        self.start: dict[str, Leaf] | None = sections.get("init")  # a distribution by variable
        self.discount: Fraction | None = sections.get("discount")
        self.horizon: int | None = sections.get("horizon")

    def _declare_variables(self) -> None:
        cursor = self._cursor
        cursor.expect("(")
        cursor.expect("variables")
        while cursor.expect("(", ")") == "(":
            where = cursor.where()
            name = cursor.name()
            values = []
            while cursor.peek() != ")":
                values.append(cursor.name())
            cursor.expect(")")
            if not values or len(set(values)) < len(values):
                raise InputError(f"variable {name} needs values, all different", where)
            if self.variables.setdefault(name, tuple(values)) != tuple(values):
                raise InputError(f"variable {name} is declared twice", where)

    def _sections(self) -> dict[str, Any]:
        """Parses the rest of the file, and returns by keyword the sections that come only once."""
        cursor = self._cursor
        sections: dict[str, Any] = {}
        parsers: dict[str, Callable[[], object]] = {
            "init": self._init,
            "reward": self._terms,
            "discount": lambda: cursor.number(checked_discount),
            "horizon": self._horizon,
            "tolerance": cursor.number,
        }
        while cursor.peek():
            if cursor.peek() == "(":
                cursor.advance()
                raise cursor.expected("no second list of declarations")
            unseen = [keyword for keyword in parsers if keyword not in sections]
            keyword = cursor.expect("action", "dd", *unseen)
            if keyword == "action":
                self.actions.append(self._action())
            elif keyword == "dd":
                self._declare_diagram()
            else:
                sections[keyword] = parsers[keyword]()
        if "reward" not in sections:
            raise cursor.expected("'reward'")
        return sections

    def _horizon(self) -> int:
        horizon = self._cursor.number()
        with located(self._cursor.where(back=1)):
            if horizon.denominator != 1:
                raise InputError("the horizon must be a whole number")
            return checked_horizon(int(horizon))

    def _declare_diagram(self) -> None:
        """Skips `dd name ... enddd`. Only a use of it says whether its leaves are rewards."""
        cursor = self._cursor
        where = cursor.where()
        name = cursor.name()
        if name in self._named_diagrams or name in self.variables:
            raise InputError(f"{name} is declared twice", where)
        self._named_diagrams[name] = cursor.position
        while cursor.peek() not in ("enddd", ""):
            cursor.position += 1
        cursor.expect("enddd")

    def _init(self) -> dict[str, Leaf]:
        """Parses `[* (x (true (1)) (false (0))) ...]`, a product of independent distributions."""
        cursor = self._cursor
        cursor.expect("[")
        cursor.expect("*")
        start: dict[str, Leaf] = {}
        while cursor.expect("(", "]") == "(":
            unset = [name for name in self.variables if name not in start]
            name = cursor.expect(*unset, what="a new variable")
            start[name] = self._named_probabilities(name)
            cursor.expect(")")
        for name in self.variables:
            if name not in start:
                raise InputError(f"init gives no value to {name}", cursor.where(back=1))
        return start

    def _action(self) -> SpuddAction:
        cursor = self._cursor
        is_quoted = re.fullmatch('".+"', cursor.peek())
        action = SpuddAction(cursor.advance()[1:-1] if is_quoted else cursor.name(), {}, [])
        if is_number(cursor.peek()):  # a constant cost may follow the name
            action.rewards.append((-cursor.number(exact_reward),))
        while True:
            unset = [name for name in self.variables if name not in action.effects]
            word = cursor.expect(
                "endaction", "cost", *unset, what="a new variable, cost or endaction"
            )
            if word == "endaction":
                return action
            if word == "cost":
                action.rewards.extend(self._terms(sign=-1))
            else:
                action.effects[word] = self._diagram(effect_on=word)

    def _terms(self, sign: int = 1) -> list[Diagram]:
        """Parses a diagram of rewards, or a sum `[+ ...]` of them. `sign` multiplies the leaves."""
        cursor = self._cursor
        if cursor.peek() != "[":
            return [self._diagram(sign=sign)]
        cursor.advance()
        if cursor.peek() == "*":
            raise InputError("products of trees are not supported outside init", cursor.where())
        cursor.expect("+")
        terms = []
        while cursor.peek() != "]":
            terms += self._terms(sign)
        cursor.advance()
        return terms

    def _diagram(self, effect_on: str = "", sign: int = 1) -> Diagram:
        """Parses the effect on a variable or, if `effect_on` is empty, rewards times `sign`."""
        cursor = self._cursor
        cursor.expect("(")
        word = cursor.peek()
        diagram: Diagram
        if word.endswith("'") and not effect_on:
            cause = f"a reward that depends on the next value {word} is not supported"
            raise InputError(cause, cursor.where())
        # A variable may have a number as its name. Then a bracket follows, and not a probability.
        is_tested = effect_on and word in self.variables and cursor.peek(1) == "("
        if word == f"{effect_on}'":
            cursor.advance()
            diagram = self._named_probabilities(effect_on)
        elif word in self._named_diagrams:
            diagram = self._use_named_diagram(effect_on, sign)
        elif is_tested or not is_number(word):
            diagram = self._decision(effect_on, sign)
        elif effect_on:
            diagram = self._listed_probabilities(effect_on)
        else:
            diagram = (sign * cursor.number(exact_reward),)
        cursor.expect(")")
        return diagram

    def _use_named_diagram(self, effect_on: str, sign: int) -> Diagram:
        cursor = self._cursor
        name = cursor.advance()
        after_use = cursor.position
        cursor.position = self._named_diagrams[name]
        diagram = self._diagram(effect_on, sign)
        cursor.expect("enddd")
        cursor.position = after_use
        return diagram

    def _decision(self, effect_on: str, sign: int) -> Decision:
        """Parses `x (true (...)) (false (...))`, or `x (...) (...)` in the order of the values."""
        cursor = self._cursor
        name = cursor.peek().removesuffix("'")
        if name not in self.variables:
            raise cursor.expected("a variable")
        tests_next_value = cursor.advance() != name
        self.is_correlated |= tests_next_value
        values = self.variables[name]
        are_labelled = self._are_children_labelled(values)
        children: dict[str, Diagram] = {}
        for value_in_order in values:
            if are_labelled:
                value = self._open_branch(values, children)
                children[value] = self._diagram(effect_on, sign)
                cursor.expect(")")
            else:
                children[value_in_order] = self._diagram(effect_on, sign)
        return Decision(name, tuple(children[value] for value in values), tests_next_value)

    def _are_children_labelled(self, values: tuple[str, ...]) -> bool:
        """Looks at the first child. One that cannot be a diagram has a label, perhaps mistyped."""
        word = self._cursor.peek(1)
        if word in values and self._cursor.peek(2) == "(":
            return True
        name = word.removesuffix("'")
        return not (is_number(word) or name in self.variables or name in self._named_diagrams)

    def _open_branch(self, values: tuple[str, ...], seen: Container[str]) -> str:
        """Parses a bracket and one of the values that has no branch yet, and returns the value."""
        self._cursor.expect("(")
        return self._cursor.expect(*(value for value in values if value not in seen))

    def _listed_probabilities(self, variable: str) -> Leaf:
        """Parses `0.2 0.8`. For a variable with two values, the second may be left out."""
        cursor = self._cursor
        where = cursor.where()
        self.has_probability_lists = True
        count = len(self.variables[variable])
        probabilities = [cursor.number()]
        if count == 2 and cursor.peek() == ")":
            probabilities.append(1 - probabilities[0])
        while len(probabilities) < count:
            probabilities.append(cursor.number())
        return _distribution(variable, probabilities, where)

    def _named_probabilities(self, variable: str) -> Leaf:
        """Parses `(true (0.2)) (false (0.8))`, after the variable's name."""
        cursor = self._cursor
        where = cursor.where(back=1)
        values = self.variables[variable]
        probabilities: dict[str, Fraction] = {}
        for _ in values:
            value = self._open_branch(values, probabilities)
            cursor.expect("(")
            probabilities[value] = cursor.number()
            cursor.expect(")")
            cursor.expect(")")
        if cursor.peek() != ")":  # a surplus branch explains a wrong sum, so it is reported first
            raise cursor.expected("')'")
        return _distribution(variable, [probabilities[value] for value in values], where)


def _distribution(variable: str, probabilities: list[Fraction], where: Location) -> Leaf:
    """Checks that the numbers are a distribution up to rounding, and corrects the rounding."""
    total = sum(probabilities, Fraction())
    if abs(total - 1) > SUM_TOLERANCE or not all(0 <= each <= 1 for each in probabilities):
        shown = " and ".join(spell_number(each)[:20] for each in probabilities)
        raise InputError(f"the probabilities of {variable} are {shown}: not a distribution", where)
    if len(probabilities) == 2 and abs(total - 1) <= _PAIR_TOLERANCE:
        return tuple(probabilities)
    return tuple(each / total for each in probabilities)
