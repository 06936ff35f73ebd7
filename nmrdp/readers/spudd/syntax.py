"""A SPUDD file's declarations and diagrams."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from nmrdp.model import InputError, Location, exact, spell_number
from nmrdp.model.commands import SUM_TOLERANCE
from nmrdp.model.numbers import exact_reward
from nmrdp.model.task import checked_discount, checked_horizon
from nmrdp.readers.checks import located
from nmrdp.readers.tokens import MAX_BRACKETS

_WORD = re.compile(r'//.*|"[^"]*"|[()\[\]]|[^\s()\[\]]+')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TOLERANCE_OF_PAIRS = 1e-9
_MOST_WORDS = 10_000_000  # with named diagrams written out
_UNSUPPORTED = {
    "observations": "observations",
    "observe": "observations",
    "unnormalized": "unnormalised distributions",
    "unnormalised": "unnormalised distributions",
}

Leaf = tuple[Fraction, ...]  # an amount, or a probability for each value


@dataclass(frozen=True)
class Decision:
    variable: str
    sides: tuple["Diagram", ...]  # by value
    is_next: bool = False  # whether it is the variable's next value that is tested


Diagram = Decision | Leaf


class SpuddFile:
    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self.position = 0
        self.depth = 0
        self.taken = 0
        self.words = [
            (match[0], number, match.start() + 1)
            for number, line in enumerate(text.split("\n"), 1)
            for match in _WORD.finditer(line)
            if not match[0].startswith("//")
        ]
        self.variables: dict[str, tuple[str, ...]] = {}
        self.named: dict[str, int] = {}  # where each named diagram begins
        self.is_correlated = self.has_lists = False  # the latter, of probabilities
        self.actions: list[tuple[str, dict[str, Diagram], list[Diagram]]] = []
        parts = self.parts()
        self.reward: list[Diagram] = parts["reward"]
        self.start: dict[str, Leaf] | None = parts.get("init")
        self.discount: Fraction | None = parts.get("discount")
        self.horizon: int | None = parts.get("horizon")

    def peek(self, ahead: int = 0) -> str:
        return (
            self.words[self.position + ahead][0] if self.position + ahead < len(self.words) else ""
        )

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
        self.position = self.position + 1
        self.taken = self.taken + 1
        if self.taken > _MOST_WORDS + len(self.words):
            raise InputError(
                f"named diagrams expand to more than the limit of {_MOST_WORDS:,} words",
                self.where(1),
            )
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

    def parts(self) -> dict[str, Any]:
        self.declare_variables()
        parts: dict[str, Any] = {}
        readers: dict[str, Callable[[], object]] = {
            "init": self.start_state,
            "reward": self.terms,
            "discount": lambda: self.number(checked_discount),
            "horizon": self.stages,
            "tolerance": self.number,
        }
        while self.peek():
            if self.peek() == "(":
                self.take("(")
                raise self.expected("no second list of declarations")
            keyword = self.take("action", "dd", *(word for word in readers if word not in parts))
            if keyword == "action":
                self.actions.append(self.action())
            elif keyword == "dd":
                self.name_diagram()
            else:
                parts[keyword] = readers[keyword]()
        if "reward" not in parts:
            raise self.expected("'reward'")
        return parts

    def stages(self) -> int:
        stages = self.number()
        with located(self.where(1)):
            if stages.denominator != 1:
                raise InputError("the horizon must be a whole number")
            return checked_horizon(int(stages))

    def declare_variables(self) -> None:
        self.take("(")
        self.take("variables")
        while self.take("(", ")") == "(":
            where = self.where()
            name = self.name()
            values = []
            while self.peek() != ")":
                values.append(self.name())
            self.take(")")
            if not values or len(set(values)) < len(values):
                raise InputError(f"variable {name} needs values, all different", where)
            if self.variables.setdefault(name, tuple(values)) != tuple(values):
                raise InputError(f"variable {name} is declared twice", where)

    def name_diagram(self) -> None:
        """It is read where it is used, as only there is it known what its leaves are."""
        where = self.where()
        name = self.name()
        if name in self.named or name in self.variables:
            raise InputError(f"{name} is declared twice", where)
        self.named[name] = self.position
        while self.peek() not in ("enddd", ""):
            self.position += 1
        self.take("enddd")

    def start_state(self) -> dict[str, Leaf]:
        self.take("[")
        self.take("*")
        start: dict[str, Leaf] = {}
        while self.take("(", "]") == "(":
            name = self.take(
                *(each for each in self.variables if each not in start), what="a new variable"
            )
            start[name] = self.distribution(name)
        for name in self.variables:
            if name not in start:
                raise InputError(f"init gives no value to {name}", self.where(1))
        return start

    def action(self) -> tuple[str, dict[str, Diagram], list[Diagram]]:
        name = self.take(self.peek())[1:-1] if re.fullmatch('".+"', self.peek()) else self.name()
        effects = dict[str, Diagram]()
        paid = list[Diagram]()
        if _NUMBER.fullmatch(self.peek()):
            paid.append((-self.number(exact_reward),))
        while True:
            unset = [variable for variable in self.variables if variable not in effects]
            word = self.take("endaction", "cost", *unset, what="a new variable, cost or endaction")
            if word == "endaction":
                return name, effects, paid
            if word == "cost":
                paid += self.terms(sign=-1)
            else:
                effects[word] = self.tree(next_value_of=word)

    def terms(self, sign: int = 1) -> list[Diagram]:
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

    def tree(self, *, next_value_of: str = "", sign: int = 1) -> Diagram:
        """Its leaves are numbers or, in an effect, distributions: lists, or over the primed
        variable."""
        self.take("(")
        word = self.peek()
        where = self.where()
        if word == f"{next_value_of}'" and next_value_of:
            return self.distribution(self.take(word)[:-1])
        if word.endswith("'") and not next_value_of:
            raise InputError(
                f"a reward that depends on the next value {word} is not supported", where
            )
        leaf: Diagram
        if word in self.named:
            self.take(word)
            back = self.position
            self.position = self.named[word]
            leaf = self.tree(next_value_of=next_value_of, sign=sign)
            self.take("enddd")
            self.position = back
        elif not _NUMBER.fullmatch(word) or (
            next_value_of and word in self.variables and self.peek(1) == "("
        ):
            name = word.removesuffix("'")
            sides = dict[str, Diagram]()
            self.take(*[word] * (name in self.variables), what="a variable")
            is_labelled = self.peek(1) in self.variables[name] and self.peek(2) == "("
            is_labelled |= not _NUMBER.fullmatch(self.peek(1)) and self.peek(1).removesuffix(
                "'"
            ) not in (*self.variables, *self.named)
            for place in self.variables[name]:
                if not is_labelled:  # then they come in the order of the values
                    sides[place] = self.tree(next_value_of=next_value_of, sign=sign)
                    continue
                self.take("(")
                side = self.take(*(value for value in self.variables[name] if value not in sides))
                sides[side] = self.tree(next_value_of=next_value_of, sign=sign)
                self.take(")")
            leaf = Decision(
                name, tuple(sides[value] for value in self.variables[name]), name != word
            )
            self.is_correlated |= name != word
        elif next_value_of:
            self.has_lists = True
            chances = [self.number()]
            count = len(self.variables[next_value_of])
            if count == 2 and self.peek() == ")":  # the first value's chance alone
                chances.append(1 - chances[0])
            leaf = _checked(
                next_value_of, chances + [self.number() for _ in range(count - len(chances))], where
            )
        else:
            leaf = (sign * self.number(exact_reward),)
        self.take(")")
        return leaf

    def distribution(self, name: str) -> Leaf:
        """From the branches that follow a variable's name."""
        where = self.where(1)
        chances = dict[str, Fraction]()
        for _ in self.variables[name]:
            self.take("(")
            side = self.take(*(value for value in self.variables[name] if value not in chances))
            self.take("(")
            chances[side] = self.number()
            self.take(")")
            self.take(")")
        self.take(")")
        return _checked(name, [chances[value] for value in self.variables[name]], where)


def _checked(name: str, chances: list[Fraction], where: Location) -> Leaf:
    """A pair that is right to a float's precision stays as written; others are scaled to 1."""
    total = sum(chances, Fraction())
    if abs(total - 1) > SUM_TOLERANCE or not all(0 <= p <= 1 for p in chances):
        shown = " and ".join(spell_number(p)[:20] for p in chances)
        raise InputError(f"the probabilities of {name} are {shown}: not a distribution", where)
    is_kept = len(chances) == 2 and abs(total - 1) <= _TOLERANCE_OF_PAIRS
    return tuple(p if is_kept else p / total for p in chances)
