"""Draws small random dynamics given by guarded commands, as PRISM, JANI and PPDDL have them.

A `Network` is a parallel composition of modules, as in PRISM. `model_printer` writes it as text,
and `Network.dynamics` gives its meaning without any reader, so that the two can be compared.
`with_guarded_commands` puts such dynamics under a drawn problem, to test the translators and
solvers on them.

No expression that is drawn divides by zero, and no assignment leaves its variable's range.
"""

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

ACCOUNT = "reward"  # the name of the one reward structure
# The probabilities of a command's branches. The last two have rounding, and an impossible branch.
_DISTRIBUTIONS = [
    ["1"],
    ["1/2", "1/2"],
    ["1/10", "9/10"],
    ["1/3", "1/3", "1/3"],
    ["0.333333"] * 3,
    ["0", "1"],
]


def term(op: str, *operands: Expression | int | Fraction) -> Expression:
    """Applies an operator to expressions or numbers, and infers the type of the result."""
    args = tuple(each if isinstance(each, Expression) else constant(each) for each in operands)
    values = args[1:] if op == "if" else args
    is_whole = op == "floor" or (op != "/" and all(each.kind != "real" for each in values))
    is_truth = op in ("not", "and", "or", "=", "<", "<=") or (op == "if" and args[1].kind == "bool")
    if is_truth:
        return Expression(op, "bool", args)
    return Expression(op, "int" if is_whole else "real", args)


@dataclass(frozen=True)
class Network:
    """Modules that run in parallel, and synchronise on the labels of their commands.

    Attributes:
        modules: Each module's variables, and its commands with their action labels. A command
            whose label is empty runs alone.
        start: The initial value of each variable.
        rewards: Conditional payments, each with the action label that earns it, or with None
            for a state reward.
        labels: Named conditions on the variables, which serve as propositions.
        is_chain: Whether this is a Markov chain, which picks uniformly among enabled moves.
    """

    modules: Sequence[tuple[Sequence[Variable], Sequence[tuple[str, Command]]]]
    start: dict[str, int]
    rewards: Sequence[tuple[str | None, When]]  # of states under None
    labels: dict[str, Expression]
    is_chain: bool

    def dynamics(self) -> CommandDynamics:
        """Returns the parallel composition, with a move for each combination of commands."""
        variables = tuple(each for own, _ in self.modules for each in own)
        moves = list[Move]()
        for label in dict.fromkeys(label for _, own in self.modules for label, _ in own):
            paid = tuple(item for name, item in self.rewards if name == label)
            for number, parts in enumerate(itertools.product(*self._alternatives(label))):
                moves.append(Move(f"{label}_{number}", parts, paid))
        start = tuple(self.start[each.name] for each in variables)
        return CommandDynamics(
            variables,
            tuple(moves),
            starts=((start, Fraction(1)),),
            stage_effects=tuple(item for name, item in self.rewards if name is None),
            accounts=(ACCOUNT,),
            account_weights={ACCOUNT: Fraction(1)},
            amounts_are_unsigned=True,
            is_chain=self.is_chain,
            vocabulary=Vocabulary(labels=self.labels),
        )

    def _alternatives(self, label: str) -> list[list[tuple[Command, ...]]]:
        """Returns the options for each part of a move with this label.

        Each module that has the label supplies a part. An option is one command, or two with
        opposite guards, which are never enabled together.
        """
        by_module = [
            [command for name, command in commands if name == label] for _, commands in self.modules
        ]
        if not label:  # unlabelled commands interleave, so the move has a single part
            return [[(command,) for commands in by_module for command in commands]]
        alternatives = []
        for commands in filter(None, by_module):
            if len(commands) == 2 and commands[1].guard is term("not", commands[0].guard):
                alternatives.append([tuple(commands)])
            else:
                alternatives.append([(command,) for command in commands])
        return alternatives


class NetworkMaker:
    """Draws expressions and models over an integer `x`, a Boolean `b`, and `y` of either type.

    The sign of each reward is drawn from `signs`.
    """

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
        """Returns an integer expression that is defined in every state."""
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
        """Returns a Boolean expression that is defined in every state."""
        kind = self._source.randrange(8 if depth else 3)
        if kind == 0:
            return self._pick(
                [self._b.expression, self._y.expression if self._y.is_boolean else ALWAYS]
            )
        if kind < 4:
            if kind == 3:
                sides = [self.number(depth - 1), self.number(depth - 1)]
            else:
                threshold = self._source.randint(self._x.low, self._x.high)
                sides = [self._x.expression, constant(threshold)]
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
        """Returns nested Boolean operators, in which any two may meet, to test their precedence."""
        if not depth:
            return self.test(0)
        left = self.connectives(depth - 1)
        right = self.connectives(self._source.randrange(depth))
        left = self._pick([left, term("not", left)])
        return term(self._pick(["and", "or", "or", "="]), left, right)

    def _assign(self, variable: Variable) -> Assign:
        """Returns an assignment that keeps the variable within its range."""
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
        """Returns a command that updates the variables, with probabilities that may depend on
        `x`."""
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
        """Returns a reward, which may depend on the state."""
        size = self._pick(
            [constant(1), constant(Fraction(3, 10)), term("/", term("pow", self.number(1), 2), 4)]
        )
        return size if self._pick(self._signs) > 0 else term("-", 0, size)

    def network(self, names: Sequence[str], *, nested: bool = False) -> Network:
        """Returns a network with a label for each of `names`, deeply `nested` if asked."""
        idle = []
        if self._source.random() < 0.2:  # unused variables make a packed state take two words
            # These take 53 and 7 bits, which nearly fills the 62 that a word holds.
            idle = [Variable("idle", 0, 1 << 52), Variable("spare", 0, 127)]
        modules = []
        if self._source.randrange(2):
            partition = [[self._x], [self._b], [self._y]]
        else:
            partition = [[self._x, self._b], [self._y]]
        for variables in partition:
            modules.append(([*idle, *variables], self._commands(variables)))
            idle = []  # only the first module declares them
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
        labels = {name: self.connectives(3) if nested else self.test(1) for name in names}
        return Network(modules, start, rewards, labels, is_chain=self._source.random() < 0.15)

    def _commands(self, variables: Sequence[Variable]) -> list[tuple[str, Command]]:
        """Returns the labelled commands of the module that owns the variables."""
        commands = []
        count = self._source.randint(1, 3)
        for label in self._source.choices(["", "", "go", "go", "on"], k=count):
            guard = self._pick([ALWAYS, self.test(1), self.test(2)])
            # The second guard is the opposite of the first, or else overlaps it.
            other = self._pick([guard, guard, term("and", guard, self.test(0))])
            guards = [guard, term("not", other)][: self._source.randint(1, 2)]
            commands += [(label, self._command(each, variables)) for each in guards]
        return commands

    def planning(self, names: Sequence[str]) -> CommandDynamics:
        """Returns a PPDDL-like domain over Boolean facts, with a label for each of `names`.

        Few facts can be made true again once false, so some facts become irrelevant and some goals
        unreachable. The searches for a plan exploit both.
        """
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
                    sign = self._pick(self._signs)
                    size = Fraction(self._pick([10, 20, 1]), 10)
                    made.append(Pay(ACCOUNT, constant(sign * size)))
                elif kind == 3:
                    made.append(When(condition(), effects(depth - 1)))
                else:
                    chances = self._pick(_DISTRIBUTIONS[:4])
                    branches = [(constant(Fraction(p)), effects(depth - 1)) for p in chances]
                    made.append(Chance(tuple(branches)))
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
