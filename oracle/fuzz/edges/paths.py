"""Path formulae of PRISM and JANI: drawn, written, and evaluated by their textbook definitions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from random import Random
from typing import Any

from .programs import Language
from .terms import JANI_SYMBOLS, Term, apply, in_jani, in_prism, substituted, value_of

# The values of the variables and labels at each step. The last step repeats for ever.
Word = Sequence[Mapping[str, Any]]
LABELS = ("a", "b")


@dataclass(frozen=True)
class StepBound:
    """An interval of steps. An end that is None is left out."""

    lower: int | None = None
    upper: int | None = None
    is_lower_strict: bool = False
    is_upper_strict: bool = False

    def contains(self, step: int) -> bool:
        """Returns whether the step lies in the interval."""
        if self.is_lower_strict and step == self.lower:
            return False
        if self.is_upper_strict and step == self.upper:
            return False
        return (self.lower or 0) <= step and (self.upper is None or step <= self.upper)


@dataclass(frozen=True)
class PathFormula:
    """A temporal or Boolean operator, with its operands and any step bound."""

    op: str
    args: tuple["Path", ...]
    bound: StepBound = StepBound()


Path = PathFormula | Term


def holds(path: Path, word: Word) -> bool:
    """Returns whether the infinite word satisfies the formula."""
    if not isinstance(path, PathFormula):
        return bool(value_of(path, word[0]))
    left = path.args[0]
    right = path.args[-1]
    match path.op:
        case "!":
            return not holds(right, word)
        case "&":
            return holds(left, word) and holds(right, word)
        case "|":
            return holds(left, word) or holds(right, word)
        case "=>":
            return not holds(left, word) or holds(right, word)
        case "<=>":
            return holds(left, word) == holds(right, word)
    return _temporal_holds(path, word)


def _temporal_holds(path: PathFormula, word: Word) -> bool:
    """Evaluates a formula whose outermost operator is temporal."""

    def at(step: int, operand: Path) -> bool:
        return holds(operand, word[step:] or word[-1:])

    def before(step: int, operand: Path) -> list[bool]:
        return [at(earlier, operand) for earlier in range(step)]

    # The word is constant from its last step on, so no later step than these is different.
    latest = max(len(word), (path.bound.lower or 0) + 1)
    steps = [step for step in range(latest + 1) if path.bound.contains(step)]
    left = path.args[0]
    right = path.args[-1]
    match path.op:
        case "X":
            return at(1, right)
        case "F":
            return any(at(step, right) for step in steps)
        case "G":
            return all(at(step, right) for step in steps)
        case "U":
            return any(at(step, right) and all(before(step, left)) for step in steps)
        case "W":
            return all(at(step, left) or any(before(step + 1, right)) for step in steps)
        case "R":
            return all(at(step, right) or any(before(step, left)) for step in steps)
    raise ValueError(f"unknown operator {path.op}")


def with_strictness_flipped(path: Path) -> Path:
    """The formula as a reader would take it that is off by one at every step bound."""
    if not isinstance(path, PathFormula):
        return path
    bound = replace(
        path.bound,
        is_lower_strict=path.bound.lower is not None and not path.bound.is_lower_strict,
        is_upper_strict=path.bound.upper is not None and not path.bound.is_upper_strict,
    )
    return PathFormula(path.op, tuple(map(with_strictness_flipped, path.args)), bound)


class Fragment(Enum):
    """The product answers co-safe and safety formulae. A bounded formula is both."""

    CO_SAFE = ("F", "U")
    SAFETY = ("G", "W", "R")
    BOUNDED = ()

    @property
    def unbounded_operators(self) -> tuple[str, ...]:
        """The operators that need no upper step bound in this fragment."""
        return tuple(self.value)

    @property
    def negated(self) -> "Fragment":
        """The fragment that holds the negations of this one's formulae."""
        duals = {Fragment.CO_SAFE: Fragment.SAFETY, Fragment.SAFETY: Fragment.CO_SAFE}
        return duals.get(self, self)


class PathMaker:
    """Draws formulae over the labels, and a variable `s` that runs from 0 to `last_state`."""

    def __init__(self, source: Random, language: Language, last_state: int) -> None:
        self._source = source
        self._language = language
        self._last_state = last_state

    def condition(self) -> Term:
        """Returns a label, its negation, or a comparison of `s` with a number."""
        pick = self._source.choice
        comparison = apply(pick(["=", "<", ">=", "!="]), "s", pick(range(1, self._last_state + 1)))
        conditions: list[Term] = [*LABELS, apply("!", pick(LABELS)), comparison, comparison]
        return pick(conditions)

    def path(self, fragment: Fragment, depth: int) -> Path:
        """A formula of the fragment, with temporal operators nested at most `depth` deep."""
        if depth == 0:
            return self.condition()
        operators = ["F", "F", "G", "G", "U", "U", "W", "R"]
        connectives = ["!", "&", "|", "=>"]
        if self._language is Language.PRISM:
            operators.append("X")
            connectives.append("<=>")
        if depth > 1 and self._source.random() < 0.6:
            return self._connected(self._source.choice(connectives), fragment, depth - 1)
        op = self._source.choice(operators)
        arity = 2 if op in "UWR" else 1
        args = tuple(self.path(fragment, self._source.randrange(depth)) for _ in range(arity))
        if op == "X":
            return PathFormula(op, args)
        return PathFormula(op, args, self._bound(op, op in fragment.unbounded_operators))

    def with_other_conditions(self, path: Path) -> Path:
        """The same operators and step bounds, over conditions that are drawn again."""
        if not isinstance(path, PathFormula):
            return self.condition()
        return replace(path, args=tuple(map(self.with_other_conditions, path.args)))

    def _connected(self, op: str, fragment: Fragment, depth: int) -> Path:
        fragments = {
            "!": [fragment.negated],
            "=>": [fragment.negated, fragment],
            "<=>": [Fragment.BOUNDED, Fragment.BOUNDED],
        }.get(op, [fragment, fragment])
        return PathFormula(op, tuple(self.path(each, depth) for each in fragments))

    def _bound(self, op: str, may_be_endless: bool) -> StepBound:
        lower = self._source.choice([0, 1, 1, 2, 2, 3])
        upper = lower + self._source.randrange(3)
        is_strict = self._source.random() < 0.5
        from_start = [StepBound(upper=lower, is_upper_strict=is_strict)]
        from_later = [StepBound(lower, upper)]
        if self._language is Language.JANI:
            from_later.append(StepBound(lower, upper + 1, is_strict, self._source.random() < 0.5))
        if may_be_endless:
            from_start.append(StepBound())
            from_later += 3 * [StepBound(lower, is_lower_strict=is_strict)]
        if op == "W":  # the languages do not say what a lower bound would mean
            return self._source.choice(from_start)
        return self._source.choice([*from_start, from_start[0], *from_later])


def prism_steps(steps: int, source: Random) -> str:
    """A number of steps, perhaps in terms of the constant `ONE`."""
    return source.choice([f"{steps}", f"{steps}", f"({steps + 1}-ONE)", f"ONE*{steps}"])


def _prism_bound(bound: StepBound, source: Random) -> str:
    if bound.lower is None:
        if bound.upper is None:
            return ""
        return ("<" if bound.is_upper_strict else "<=") + prism_steps(bound.upper, source)
    lower = prism_steps(bound.lower, source)
    if bound.upper is None:
        return (">" if bound.is_lower_strict else ">=") + lower
    if bound.lower == bound.upper and source.random() < 0.7:
        return f"={lower}"
    return f"[{lower},{prism_steps(bound.upper, source)}]"


def path_in_prism(path: Path, source: Random) -> str:
    """Returns the formula in PRISM's syntax, with its step bounds spelled in random ways."""
    if not isinstance(path, PathFormula):
        return in_prism(substituted(path, {name: f'"{name}"' for name in LABELS}))
    operands = []
    for arg in path.args:
        text = path_in_prism(arg, source)
        operands.append(f"({text})" if isinstance(arg, PathFormula) else text)
    symbol = path.op + _prism_bound(path.bound, source)
    return " ".join([*operands[:-1], symbol, operands[-1]])


def path_in_jani(path: Path, source: Random) -> Any:
    """Returns the formula as JANI's JSON, with defaults sometimes spelled out."""
    if not isinstance(path, PathFormula):
        return in_jani(path)
    keys = ["exp"] if len(path.args) == 1 else ["left", "right"]
    node: dict[str, Any] = {"op": JANI_SYMBOLS.get(path.op, path.op)}
    for key, arg in zip(keys, path.args, strict=True):
        node[key] = path_in_jani(arg, source)
    ends = [
        ("lower", path.bound.lower, path.bound.is_lower_strict),
        ("upper", path.bound.upper, path.bound.is_upper_strict),
    ]
    for end, steps, is_strict in ends:
        if steps is not None:
            interval = node.setdefault("step-bounds", {})
            interval[end] = steps
            if is_strict or source.random() < 0.5:
                interval[f"{end}-exclusive"] = is_strict
    return node
