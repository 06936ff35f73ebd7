"""Reads SPUDD files as the 2011 probabilistic planning competition wrote them."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from nmrdp.model import (
    Action,
    Branch,
    FactoredDynamics,
    InputError,
    Location,
    Problem,
    Tree,
    exact,
)
from nmrdp.model.numbers import exact_reward
from nmrdp.model.problem import checked_discount, checked_horizon
from nmrdp.readers.formula_syntax import located
from nmrdp.readers.tokens import MAX_BRACKETS

_WORD = re.compile(r"//.*|[()\[\]]|[^\s()\[\]]+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SUM_TOLERANCE = 1e-9
_UNSUPPORTED = {
    "observations": "observations",
    "observe": "observations",
    "dd": "named diagrams (dd)",
    "unnormalized": "unnormalised distributions",
    "unnormalised": "unnormalised distributions",
}


def is_spudd(text: str) -> bool:
    """No world file begins with a bracket."""
    words = (match[0] for match in _WORD.finditer(text) if not match[0].startswith("//"))
    return next(words, "") == "("


def parse_spudd(text: str, file: str = "<text>") -> Problem:
    """The state's reward, less the action's cost, becomes what each action pays."""
    return _Reader(text, file).problem()


class _Reader:
    def __init__(self, text: str, file: str) -> None:
        self.file, self.position, self.depth = file, 0, 0
        self.words = [
            (match[0], number, match.start() + 1)
            for number, line in enumerate(text.split("\n"), 1)
            for match in _WORD.finditer(line)
            if not match[0].startswith("//")
        ]
        self.variables: list[str] = []

    def peek(self) -> str:
        return self.words[self.position][0] if self.position < len(self.words) else ""

    def where(self, back: int = 0) -> Location:
        return Location(self.file, *self.words[min(self.position - back, len(self.words) - 1)][1:])

    def expected(self, what: str) -> InputError:
        word = self.peek()
        if word in _UNSUPPORTED:
            return InputError(f"{_UNSUPPORTED[word]} are not supported", self.where())
        found = repr(word[:40]) if word else "the end of the file"
        return InputError(f"expected {what}, found {found}", self.where())

    def take(self, *allowed: str, what: str = "") -> str:
        word = self.peek()
        if word not in allowed:
            raise self.expected(what or " or ".join(map(repr, allowed)))
        self.position += 1
        self.depth += (word in "([") - (word in ")]")
        if self.depth > MAX_BRACKETS:
            raise InputError(
                f"brackets are nested deeper than the limit of {MAX_BRACKETS}", self.where(1)
            )
        return word

    def name(self) -> str:
        if not re.fullmatch(r"\w+", self.peek()):
            raise self.expected("a name")
        return self.take(self.peek())

    def number(self, check: Callable[[str], Fraction] = exact) -> Fraction:
        if not _NUMBER.fullmatch(self.peek()):
            raise self.expected("a number")
        with located(self.where()):
            return check(self.take(self.peek()))

    def problem(self) -> Problem:
        self.declare_variables()
        parts: dict[str, Any] = {}
        actions: list[tuple[str, dict[str, Tree], list[Tree]]] = []
        readers: dict[str, Callable[[], object]] = {
            "init": self.start_state,
            "reward": self.terms,
            "discount": lambda: self.number(checked_discount),
            "horizon": self.horizon,
            "tolerance": self.number,
        }
        while self.peek():
            if self.peek() == "(":
                self.take("(")
                raise self.expected("no second list of declarations")
            keyword = self.take("action", *(word for word in readers if word not in parts))
            if keyword == "action":
                actions.append(self.action())
            else:
                parts[keyword] = readers[keyword]()
        if "reward" not in parts:
            raise self.expected("'reward'")
        with located(Location(self.file)):
            built = [
                Action(name, effects, rewards=tuple(t for t in [*parts["reward"], *paid] if t != 0))
                for name, effects, paid in actions
            ]
            return Problem(
                FactoredDynamics(tuple(built)),
                assignments=parts.get("init", {}),
                propositions=tuple(self.variables),
                discount=parts.get("discount"),
                horizon=parts.get("horizon"),
            )

    def horizon(self) -> int:
        stages = self.number()
        with located(self.where(1)):
            if stages.denominator != 1:
                raise InputError("the horizon must be a whole number")
            return checked_horizon(int(stages))

    def declare_variables(self) -> None:
        self.take("(")
        self.take("variables")
        while self.take("(", ")") == "(":
            where, name, values = self.where(), self.name(), []
            while self.peek() != ")":
                values.append(self.name())
            self.take(")")
            if sorted(values) != ["false", "true"]:
                raise InputError(
                    f"variable {name} has the values {' '.join(values)}; many-valued variables "
                    "are not supported, only true and false",
                    where,
                )
            self.variables.append(name)

    def start_state(self) -> dict[str, bool]:
        self.take("[")
        self.take("*")
        start = {}
        while self.take("(", "]") == "(":
            where, name = self.where(), self.take(*self.variables, what="a variable")
            chance = self.distribution(name)
            if chance not in (0, 1):
                raise InputError(f"a random start state ({name}) is not supported", where)
            start[name] = chance == 1
        for name in self.variables:
            if name not in start:
                raise InputError(f"init gives no value to {name}", self.where(1))
        return start

    def action(self) -> tuple[str, dict[str, Tree], list[Tree]]:
        name, paid = self.name(), list[Tree]()
        effects: dict[str, Tree] = {}
        if _NUMBER.fullmatch(self.peek()):
            paid.append(-self.number(exact_reward))
        while True:
            unset = [variable for variable in self.variables if variable not in effects]
            word = self.take("endaction", "cost", *unset, what="a new variable, cost or endaction")
            if word == "endaction":
                return name, effects, paid
            if word == "cost":
                paid += self.terms(sign=-1)
            else:
                effects[word] = self.tree(next_value_of=word)

    def terms(self, sign: int = 1) -> list[Tree]:
        """A tree, or a sum of them."""
        if self.peek() != "[":
            return [self.tree(sign=sign)]
        self.take("[")
        if self.peek() == "*":
            raise InputError("products of trees are not supported outside init", self.where())
        self.take("+")
        terms = []
        while self.peek() != "]":
            terms += self.terms(sign)
        self.take("]")
        return terms

    def tree(self, *, next_value_of: str = "", sign: int = 1) -> Tree:
        """Its leaves are numbers or, in an effect, distributions over the primed variable."""
        self.take("(")
        word = self.peek()
        if word == f"{next_value_of}'":
            return self.distribution(self.take(word))
        if word.endswith("'"):
            raise InputError(f"depending on the next value {word} is not supported", self.where())
        if not next_value_of and _NUMBER.fullmatch(word):
            leaf = sign * self.number(exact_reward)
            self.take(")")
            return leaf
        test, sides = self.take(*self.variables, what="a variable"), dict[str, Tree]()
        for _ in range(2):
            self.take("(")
            side = self.take(*(value for value in ("true", "false") if value not in sides))
            sides[side] = self.tree(next_value_of=next_value_of, sign=sign)
            self.take(")")
        self.take(")")
        return Branch(test, sides["true"], sides["false"])

    def distribution(self, name: str) -> Fraction:
        """The chance of true, from the two branches that follow a variable's name."""
        where, chances = self.where(1), dict[str, Fraction]()
        for _ in range(2):
            self.take("(")
            side = self.take(*(value for value in ("true", "false") if value not in chances))
            self.take("(")
            chances[side] = self.number()
            self.take(")")
            self.take(")")
        self.take(")")
        total = sum(chances.values(), Fraction())
        if abs(total - 1) > _SUM_TOLERANCE or not all(0 <= p <= 1 for p in chances.values()):
            shown = " and ".join(f"{float(p):g}" for p in chances.values())
            raise InputError(f"the probabilities of {name} are {shown}: not a distribution", where)
        return chances["true"] if chances["true"] < 1 else 1 - chances["false"]
