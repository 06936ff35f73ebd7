"""Negative, distant and word-wide ranges, and arithmetic whose interval analysis matters."""

import contextlib
import itertools
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from random import Random

from ..product import Product
from .expectations import expect_behaviour, expect_enclosed, loaded, showing
from .programs import Branch, Command, Language, Program, Variable, surely
from .terms import Term, apply, value_of

_LIMIT = 1 << 53  # of a variable's range, either way
_NEAR_LOWS = [-7, -4, -3, -2, -1, 0, 1, 2, 5]
# Sums and products of these overflow 32 bits, a float's 53, or 64.
_FAR_LOWS = [(1 << 31) - 2, -(1 << 32), 1 << 33, 3_037_000_499, _LIMIT - 5, -_LIMIT]
_COMPARISONS = ["=", "!=", "<", "<=", ">", ">="]

Point = Mapping[str, int]


class ArithmeticMaker:
    """Draws terms over three variables with a few values each."""

    def __init__(self, source: Random, language: Language, lows: Sequence[int]) -> None:
        self._source = source
        self._language = language
        self.variables = []
        for name in "xyz":
            low = source.choice(lows)
            high = low + source.choice([1, 2, 3, 4])
            self.variables.append(Variable(name, low, high, source.choice([low, high])))
        # Intervals are tight if no variable occurs twice, so the variables take turns.
        self._names = itertools.cycle("xyz")

    def points(self) -> list[Point]:
        """Returns every valuation of the variables."""
        ranges = [range(each.low, each.high + 1) for each in self.variables]
        return [dict(zip("xyz", values, strict=True)) for values in itertools.product(*ranges)]

    def _operand(self, depth: int) -> Term:
        if self._source.random() < 0.2:
            return self._source.choice([-3, -1, 2, 3, 4])
        return self.integer(self._source.randrange(depth))

    def integer(self, depth: int) -> Term:
        """Returns an integer term at most `depth` deep. It may be undefined at some points."""
        if depth == 0:
            return next(self._names)
        pick = self._source.choice
        is_prism = self._language is Language.PRISM
        op = pick(["+", "-", "-", "*", "*", "min", "max", "ite", "mod", "pow", "/", "/", "sign"])
        if op == "/":
            rounding = pick(["floor", "floor", "ceil", "round" if is_prism else "trc"])
            return apply(rounding, self.quotient(depth))
        left = self.integer(depth - 1)
        if op == "sign":
            return apply("-", 0, left) if is_prism else apply(pick(["abs", "sgn"]), left)
        right = self._operand(depth)
        if op == "ite":
            otherwise = pick([right, apply(op, self.condition(0), right, self._operand(depth))])
            return apply(op, self.condition(0), left, otherwise)
        if op == "pow":  # which is a real number in JANI
            return apply("floor", apply(op, left, pick([2, 3, right])))
        if op == "mod":  # tools disagree about a negative dividend in JANI
            return apply(op, left if is_prism else apply("abs", left), pick([3, right, right]))
        return apply(op, *self._source.sample([left, right], 2))

    def quotient(self, depth: int) -> Term:
        """Returns a division, whose value need not be an integer."""
        dividend = self.integer(depth - 1)
        divisor = self._operand(depth)
        real_divisor = apply("+", divisor, Fraction(1, 2))
        return apply("/", dividend, self._source.choice([divisor, divisor, real_divisor, 2, 3]))

    def condition(self, depth: int) -> Term:
        """Returns a comparison of two terms."""
        variable = self._source.choice(self.variables)
        if depth == 0:
            sides: list[Term] = [variable.name, self._source.randint(variable.low, variable.high)]
        else:
            left = self._source.choice([self.integer, self.integer, self.quotient])(depth)
            sides = [left, self._source.choice([self._operand(depth), variable.start])]
        return apply(self._source.choice(_COMPARISONS), *self._source.sample(sides, 2))


def _defined_at(points: Sequence[Point], draw: Callable[[], Term]) -> Term:
    """A term with a moderate value at each point. It may have none elsewhere."""
    while True:
        term = draw()
        with contextlib.suppress(ArithmeticError):
            if all(abs(value_of(term, point)) < 10**60 for point in points):
                return term


def _wide_variables(source: Random) -> list[Variable]:
    """Two variables whose bits together nearly fill a word, fill it, or overflow it."""
    total_bits = source.randint(56, 66)
    first_bits = source.randint(total_bits - 53, 53)
    variables = []
    for name, bits in [("u", first_bits), ("v", total_bits - first_bits)]:
        size = source.choice([(1 << bits) - 1, 1 << bits - 1])
        low = source.choice([0, -size, -(size // 2), -_LIMIT, _LIMIT - size])
        variables.append(Variable(name, low, low + size, source.choice([low, low + size])))
    return variables


def _wide_update(source: Random, variable: Variable) -> Term:
    name, low, high, _ = variable
    mirrored = apply("+", apply("-", high, name), low)
    next_up = apply("min", apply("+", name, 1), high)
    next_down = apply("max", apply("-", name, 1), low)
    updates: list[Term] = [low, high, source.randint(low, high), mirrored, next_up, next_down]
    return source.choice(updates)


def wide_program(source: Random, language: Language) -> Program:
    """A first step sets x, y and z, and a second stores a term of them in `out`."""
    lows = source.choice([_NEAR_LOWS, _NEAR_LOWS + _FAR_LOWS, _FAR_LOWS])
    maker = ArithmeticMaker(source, language, lows)
    wide = _wide_variables(source)
    corners = [
        {each.name: source.choice([each.low, each.high]) for each in maker.variables}
        for _ in range(3)
    ]
    points = [*corners, source.choice(maker.points())]
    commands = []
    for point in points:
        updates = {each.name: _wide_update(source, each) for each in wide}
        commands.append(Command(apply("=", "t", 0), surely({"t": 1, **point, **updates})))
    for _ in range(4):
        result = _defined_at(points, lambda: maker.integer(source.choice([1, 2, 2, 3])))
        if any(abs(value_of(result, point)) > _LIMIT for point in points):
            result = apply("mod", apply("max", result, apply("-", 0, result)), 1_000_003)
        guard = _defined_at(points, lambda: maker.condition(source.randrange(3)))
        changed = source.choice(wide)
        branches = [
            Branch(Fraction(1, 4), {"t": 2, "out": result}),
            Branch(Fraction(3, 4), {"t": 2, changed.name: _wide_update(source, changed)}),
        ]
        if source.random() < 0.3:
            threshold = source.choice([changed.low, changed.high - 1, changed.high])
            guard = apply(source.choice(_COMPARISONS), changed.name, threshold)
        reward = _defined_at(points, lambda: maker.quotient(source.choice([1, 2])))
        commands.append(Command(apply("&", apply("=", "t", 1), guard), branches, reward))
    commands.append(Command(apply(">=", "t", 1), surely({"t": 2})))
    variables = [*maker.variables, *wide]
    variables += [Variable("t", 0, 2, 0), Variable("out", -_LIMIT, _LIMIT, 0)]
    source.shuffle(variables)
    return Program(variables, commands)


def wide_ranges(product: Product, source: Random) -> None:
    """Checks that the product explores and solves a program with extreme ranges correctly."""
    language = source.choice(list(Language))
    program = wide_program(source, language)
    text = program.text(language)
    with showing(text):
        problem = loaded(product, text)
        expect_behaviour(product, problem, program.behaviour())
        # The solvers see rewards and probabilities in floats, which a listed MDP does not show.
        best = max(
            choice.reward
            for first in program.reachable[program.start]
            for state in first.successors
            for choice in program.reachable[state]
        )
        expect_enclosed(product.api.solve(problem, discount=1, horizon=2), best, best)


def reward_ranges(product: Product, source: Random) -> None:
    """A run that is cut short bounds the rest by the range of the rewards.

    The model pays a term's least or greatest value for ever, so any range that is too narrow
    gives bounds that are false.
    """
    language = source.choice(list(Language))
    maker = ArithmeticMaker(source, language, _NEAR_LOWS)
    points = maker.points()
    draw = source.choice([maker.integer, maker.integer, maker.integer, maker.quotient])
    term = _defined_at([source.choice(points)], lambda: draw(source.choice([1, 1, 2])))
    values = []
    for point in points:
        with contextlib.suppress(ArithmeticError):
            values.append((value_of(term, point), point))
    discount = Fraction(1, 2)
    for reward, extreme in [(-1, min), (1, max)]:
        value, point = extreme(values, key=lambda each: each[0])
        # A range is widened to include 0, so the extreme is moved to the far side of 0.
        shifted = apply("+", term, reward - value)
        variables = [each._replace(start=point[each.name]) for each in maker.variables]
        variables.append(Variable("t", 0, 1000, 0))
        tick = surely({"t": apply("min", apply("+", "t", 1), 1000)})
        paid_by_command = Program(variables, [Command(True, tick, shifted)])
        paid_by_state = Program(variables, [Command(True, tick)], shifted)
        program = source.choice([paid_by_command, paid_by_state])
        text = program.text(language)
        with showing(text):
            problem = loaded(product, text)
            solution = product.api.solve(
                problem, discount=discount, solver="lao-vi", max_e_states=2
            )
            total = reward / (1 - discount)
            expect_enclosed(solution, total, total)
