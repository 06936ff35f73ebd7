"""Draws small guarded commands, in the shape of a PRISM model or of a planning problem."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from random import Random

from nmrdp.model import CommandDynamics, Formula, Op, Problem, atom
from nmrdp.model.commands import (
    Assign,
    Chance,
    Command,
    Effects,
    Move,
    Pay,
    Variable,
    Vocabulary,
    When,
)
from nmrdp.model.expressions import ALWAYS, NEVER, Expression, constant

ACCOUNT = "reward"
_DISTRIBUTIONS = [
    ["1"],
    ["1/2", "1/2"],
    ["1/10", "9/10"],
    ["1/3", "1/3", "1/3"],
    ["0.333333"] * 3,
    ["0", "1"],
]


def term(op: str, *operands: Expression | int | Fraction) -> Expression:
    args = tuple(each if isinstance(each, Expression) else constant(each) for each in operands)
    values = args[1:] if op == "if" else args
    is_whole = op == "floor" or (op != "/" and all(each.kind != "real" for each in values))
    is_truth = op in ("not", "and", "or", "=", "<", "<=") or (op == "if" and args[1].kind == "bool")
    if is_truth:
        return Expression(op, "bool", args)
    return Expression(op, "int" if is_whole else "real", args)


@dataclass(frozen=True)
class Network:
    """`modules` has each one's variables, and its commands with their labels, which may be
    empty."""

    modules: Sequence[tuple[Sequence[Variable], Sequence[tuple[str, Command]]]]
    start: dict[str, int]
    rewards: Sequence[tuple[str | None, When]]  # of states under None
    labels: dict[str, Expression]
    is_chain: bool

    def dynamics(self) -> CommandDynamics:
        """Each combination of commands is a move; but a command and its opposite share a part."""
        variables = tuple(each for own, _ in self.modules for each in own)
        moves = list[Move]()
        for label in dict.fromkeys(label for _, own in self.modules for label, _ in own):
            owned = [
                own
                for _, commands in self.modules
                if (own := [c for name, c in commands if name == label])
            ]
            if label:
                parts = [
                    [tuple(own)]
                    if len(own) == 2 and own[1].guard is term("not", own[0].guard)
                    else [(c,) for c in own]
                    for own in owned
                ]
            else:
                parts = [[(command,) for own in owned for command in own]]
            paid = tuple(item for name, item in self.rewards if name == label)
            moves += [
                Move(f"{label}_{n}", own, paid) for n, own in enumerate(itertools.product(*parts))
            ]
        start = tuple(self.start[each.name] for each in variables)
        stage = tuple(item for name, item in self.rewards if name is None)
        return CommandDynamics(
            variables,
            tuple(moves),
            ((start, Fraction(1)),),
            stage,
            (ACCOUNT,),
            {ACCOUNT: Fraction(1)},
            True,
            self.is_chain,
            Vocabulary(labels=self.labels),
        )


class NetworkMaker:
    def __init__(self, source: Random, *, signs: Sequence[int] = (1, -1)) -> None:
        self._source = source
        self._pick = source.choice
        self._signs = signs
        low = self._pick([0, 0, -1, 2])
        self._x = Variable("x", low, low + self._pick([1, 2, 3]))
        self._b = Variable("b", is_boolean=True)
        self._y = self._pick(
            [Variable("y", is_boolean=True), Variable("y", 0, 1), Variable("y", 3, 3)]
        )

    def number(self, depth: int) -> Expression:
        """An integer, which always has a value."""
        x = self._x.expression
        kind = self._source.randrange(9) if depth else 0
        if kind < 2:
            return self._pick(
                [
                    x,
                    x,
                    constant(self._pick([0, 1, 2, -1])),
                    x if self._y.is_boolean else self._y.expression,
                ]
            )
        a = self.number(depth - 1)
        b = self.number(depth - 1)
        return [
            term(self._pick(["+", "-", "*"]), a, b),
            term(self._pick(["min", "max"]), a, b),
            term("if", self.test(depth - 1), a, b),
            term("mod", a, self._pick([constant(2), constant(3), term("max", b, 1)])),
            term(
                "floor",
                term("/", a, self._pick([constant(2), constant(Fraction(3, 2)), constant(-2)])),
            ),
            term("if", term("=", b, 0), a, term("floor", term("/", a, b))),
            term("pow", a, 2),
        ][kind - 2]

    def test(self, depth: int) -> Expression:
        kind = self._source.randrange(8 if depth else 3)
        if kind == 0:
            return self._pick(
                [self._b.expression, self._y.expression if self._y.is_boolean else ALWAYS]
            )
        if kind < 4:
            sides = (
                [self._x.expression, constant(self._source.randint(self._x.low, self._x.high))]
                if kind < 3
                else [self.number(depth - 1), self.number(depth - 1)]
            )
            return term(self._pick(["=", "<", "<="]), *self._source.sample(sides, 2))
        a = self.test(depth - 1)
        b = self.test(depth - 1)
        x = self._x.expression
        return [
            term("not", a),
            term(self._pick(["and", "or", "or", "="]), a, b),
            term("if", a, b, term("not", b)),
            term("and", term("not", term("=", x, 0)), term("<", term("/", 1, x), Fraction(1, 2))),
        ][kind - 4]

    def connectives(self, depth: int) -> Expression:
        """Nested so that every two Boolean operators meet, which tests their precedence."""
        if not depth:
            return self.test(0)
        left = self.connectives(depth - 1)
        right = self.connectives(self._source.randrange(depth))
        left = self._pick([left, term("not", left)])
        return term(self._pick(["and", "or", "or", "="]), left, right)

    def _assign(self, variable: Variable) -> Assign:
        if variable.is_boolean:
            return Assign(variable.name, self._pick([ALWAYS, NEVER, self.test(1)]))
        value = self._pick(
            [self.number(2), term("+", variable.expression, 1), term("-", variable.expression, 1)]
        )
        within = term("max", variable.low, term("min", value, variable.high))
        return Assign(
            variable.name,
            self._pick(
                [within, within, constant(self._source.randint(variable.low, variable.high))]
            ),
        )

    def _command(self, guard: Expression, variables: Sequence[Variable]) -> Command:
        share = term("/", 1, term("+", term("*", self._x.expression, self._x.expression), 2))
        weights = self._pick(
            [
                [share, term("-", 1, share)],
                *([constant(Fraction(p)) for p in own] for own in _DISTRIBUTIONS),
            ]
        )
        branches = [
            (weight, tuple(self._assign(v) for v in variables if self._source.randrange(3)))
            for weight in weights
        ]
        return Command(guard, (Chance(tuple(branches)),))

    def _amount(self) -> Expression:
        size = self._pick(
            [constant(1), constant(Fraction(3, 10)), term("/", term("pow", self.number(1), 2), 4)]
        )
        return size if self._pick(self._signs) > 0 else term("-", 0, size)

    def network(self, names: Sequence[str], *, nested: bool = False) -> Network:
        idle = []
        if self._source.random() < 0.2:  # unused variables make a packed state take two words
            idle = [Variable("idle", 0, 1 << 52), Variable("spare", 0, 127)]
        modules = []
        for variables in (
            [[self._x], [self._b], [self._y]]
            if self._source.randrange(2)
            else [[self._x, self._b], [self._y]]
        ):
            commands = []
            for label in self._source.choices(
                ["", "", "go", "go", "on"], k=self._source.randint(1, 3)
            ):
                guard = self._pick([ALWAYS, self.test(1), self.test(2)])
                other = self._pick([guard, guard, term("and", guard, self.test(0))])  # may overlap
                guards = [guard, term("not", other)][: self._source.randint(1, 2)]
                commands += [(label, self._command(each, variables)) for each in guards]
            modules.append(([*idle, *variables], commands))
            idle = []
        used = [None, *dict.fromkeys(label for _, own in modules for label, _ in own)]
        rewards = [
            (self._pick(used), When(self.test(1), (Pay(ACCOUNT, self._amount()),)))
            for _ in range(self._source.randrange(3))
        ]
        start = {
            each.name: self._source.randint(each.low, each.high)
            for own, _ in modules
            for each in own
        }
        return Network(
            modules,
            start,
            rewards,
            {name: self.connectives(3) if nested else self.test(1) for name in names},
            self._source.random() < 0.15,
        )

    def planning(self, names: Sequence[str]) -> CommandDynamics:
        """Few facts are ever made true again, so some stop mattering and some goals are lost."""
        source = self._source
        facts = [f"f{n}" for n in range(self._source.randint(2, 4))]
        atoms = [Variable(name, is_boolean=True).expression for name in facts]

        def condition() -> Expression:
            literals = [
                each if source.random() < 0.7 else term("not", each)
                for each in source.sample(atoms, 2)
            ]
            return self._pick(
                [literals[0], literals[0], term("and", *literals), term("or", *literals)]
            )

        def effects(depth: int) -> Effects:
            made: list[Assign | Pay | When | Chance] = []
            for kind in source.choices(range(5 if depth else 3), k=source.randint(1, 3)):
                if kind < 2:
                    made.append(Assign(self._pick(facts), ALWAYS if kind else NEVER))
                elif kind == 2:
                    made.append(
                        Pay(
                            ACCOUNT,
                            constant(
                                self._pick(self._signs) * Fraction(self._pick([10, 20, 1]), 10)
                            ),
                        )
                    )
                elif kind == 3:
                    made.append(When(condition(), effects(depth - 1)))
                else:
                    made.append(
                        Chance(
                            tuple(
                                (constant(Fraction(p)), effects(depth - 1))
                                for p in self._pick(_DISTRIBUTIONS[:4])
                            )
                        )
                    )
            return tuple(made)

        moves = [
            Move(f"a{n}", ((Command(condition(), effects(2)),),))
            for n in range(source.randint(1, 4))
        ]
        idle_count = 60 if source.random() < 0.15 else 0  # to fill the first word of a state
        idle = [f"idle{n}" for n in range(idle_count)]
        starts = {
            (*[0] * len(idle), *(source.randrange(2) for _ in facts))
            for _ in range(self._pick([1, 1, 1, 2]))
        }
        return CommandDynamics(
            tuple(Variable(name, is_boolean=True) for name in idle + facts),
            tuple(moves),
            tuple((each, Fraction(1, len(starts))) for each in sorted(starts)),
            account_weights={ACCOUNT: Fraction(1)},
            vocabulary=Vocabulary(labels={name: condition() for name in names}),
        )


def with_guarded_commands(problem: Problem, source: Random) -> Problem:
    """Returns the problem with random guarded commands in place of its dynamics.

    Each proposition becomes a label, which is a condition on the new variables.
    """
    is_planning = source.random() < 0.4
    is_cost = problem.aim.endswith("cost")
    is_total = problem.horizon is None and (is_cost or problem.discount == 1)
    signs = [1, -1]
    if is_total and source.random() < 0.8:  # with costs alone, no cycle gains without bound
        signs = [1 if is_cost and not is_planning else -1]
    maker = NetworkMaker(source, signs=signs)
    if is_planning:
        dynamics = maker.planning(problem.propositions)
    else:
        dynamics = maker.network(problem.propositions).dynamics()
    if source.random() < 0.5:
        problem = _with_simple_formulae(problem, source)
    return replace(
        problem, dynamics=dynamics, assignments={}, conditions=dict(dynamics.vocabulary.labels)
    )


def _with_simple_formulae(problem: Problem, source: Random) -> Problem:
    """Swaps in formulae that need next to no memory, like the properties of published models."""
    marked = atom(source.choice(problem.propositions))
    target = atom(source.choice(problem.propositions))
    goal = None
    if problem.goal is not None:
        reach_avoid = Formula(Op.LTLF, [Formula(Op.UNTIL, [~marked, target])])
        goal = source.choice([target, target, reach_avoid])
    control = tuple(each for each in problem.control if each.formula.logic is target.logic)
    kept = problem.rewards[: source.randrange(2)]
    rewards = tuple(replace(each, formula=marked) for each in kept)
    return replace(problem, rewards=rewards, control=control, goal=goal)
