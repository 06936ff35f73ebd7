"""Turns a property of a PRISM or JANI model into a problem for the planner.

Both readers parse their own syntax, and then call `probability`, `expectation` or `cumulative`.
Each returns the model with a goal, an objective and a `Query`, which says how to get the property's
value from the optimum. For example, `Pmax=? [G safe]` becomes: minimise the probability of reaching
`!safe`, and subtract that from 1.

A property speaks of infinite runs, but a goal is met by a finite prefix. The two agree on co-safe
formulae, where every run that satisfies the formula has a prefix that already decides it (Kupferman
and Vardi, 2001). A formula is taken as co-safe if its negation normal form has no temporal operator
but X and U, once step bounds are unrolled.

An *account* is one of the model's reward structures, and `account_weights` says how much each
counts. A `direction` is "min" or "max".
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from nmrdp.model import FALSE, TRUE, CommandDynamics, Formula, InputError, Op, Problem, atom
from nmrdp.model.expressions import ALWAYS, NEVER, Expression
from nmrdp.model.formula import MAX_STEPS
from nmrdp.model.query import Query
from nmrdp.readers.arithmetic import make
from nmrdp.readers.checks import within_limits

CONNECTIVES = ("not", "and", "or", "=>", "<=>")


@dataclass(frozen=True)
class Temporal:
    """A path formula that has a temporal operator somewhere in it."""

    op: str  # not, and, or, X or U
    args: tuple["PathFormula", ...]
    # The step bounds of U, inclusive: its right operand must hold at a step between them.
    first: int = 0
    last: int | None = None


PathFormula = Temporal | Expression  # an expression is a condition on one state


class _NotCoSafeError(Exception):
    """The formula has an unbounded until under a negation."""


def path(op: str, *args: PathFormula, first: int = 0, last: int | None = None) -> PathFormula:
    """Returns a path formula. `F`, `G`, `W` and `R` are written with `U`, which gets the bounds."""
    if op in CONNECTIVES:
        conditions = [arg for arg in args if isinstance(arg, Expression)]
        if len(conditions) == len(args):
            return make(op, *conditions)
    if op == "=>":
        return path("or", path("not", args[0]), args[1])
    if op == "<=>":
        return path("and", path("=>", *args), path("=>", *reversed(args)))
    if op == "F":
        return Temporal("U", (ALWAYS, *args), first, last)
    if op in ("G", "W", "R"):
        violation = Temporal("U", _operands_of_violation(op, args), first, last)
        if op == "W" and first:
            raise InputError("W with a lower step bound is not supported")
        return Temporal("not", (violation,))
    return Temporal(op, args, first, last)


def _operands_of_violation(op: str, args: tuple[PathFormula, ...]) -> tuple[PathFormula, ...]:
    """Returns the operands of the until that is the negation of `G a`, `a R b` or `a W b`."""
    negations = tuple(path("not", arg) for arg in args)
    if op == "G":  # true U !a
        return (ALWAYS, *negations)
    if op == "R":  # !a U !b
        return negations
    return (negations[1], path("and", *negations))  # !b U (!a & !b)


def direction_of(stated: str | None, comparison: str | None, problem: Problem) -> str:
    """Returns the stated direction, or else that of the worst policy for the threshold.

    `P>=0.9 [...]` must hold under every policy, so it is decided by the minimum.
    """
    assert isinstance(problem.dynamics, CommandDynamics)
    if stated is None and comparison is None and not problem.dynamics.is_chain:
        raise InputError("in an MDP the value depends on the policy: write min or max")
    return stated or ("min" if comparison in (">", ">=") else "max")


def probability(problem: Problem, query: Query, direction: str, formula: PathFormula) -> Problem:
    """Returns the problem that asks for the least or greatest probability of the formula.

    If only the formula's negation is co-safe, that is the goal, since max P(f) = 1 - min P(!f).
    """
    is_negated = False
    while isinstance(formula, Temporal) and formula.op == "not":
        formula = formula.args[0]
        is_negated = not is_negated
    formula, horizon = _bound_as_horizon(formula)
    # A horizon limits the time to reach the until's target, so it does not suit the negation.
    attempts = (is_negated, not is_negated) if horizon is None else (False,)
    for negate_goal in attempts:
        try:
            asked = _with_goal(problem, formula, negate_goal)
        except _NotCoSafeError:
            continue
        if negate_goal != is_negated:
            query = replace(query, taken_from=1)
            direction = "min" if direction == "max" else "max"
        return replace(asked, objective=f"{direction}-probability", horizon=horizon, query=query)
    raise InputError(
        "ω-regular goals are not supported: the formula is neither co-safe nor a safety formula"
    )


def _bound_as_horizon(formula: PathFormula) -> tuple[PathFormula, int | None]:
    """Splits `a U<=k b`, for conditions a and b, into `a U b` and a horizon of k + 1 stages.

    A horizon needs no unrolling, so k may be large. Any other formula is returned with None.
    """
    if (
        isinstance(formula, Temporal)
        and formula.last is not None
        and formula.first <= formula.last
        and all(isinstance(arg, Expression) for arg in formula.args)
    ):
        return replace(formula, last=None), formula.last + 1
    return formula, None


def expectation(
    problem: Problem,
    query: Query,
    direction: str,
    formula: PathFormula,
    account_weights: Mapping[str, Fraction] | None,
) -> Problem:
    """Returns the problem that asks for the expected cost until the formula is satisfied.

    If `account_weights` is None, the cost is the number of steps.
    """
    try:
        asked = _with_goal(with_account_weights(problem, account_weights or {}), formula, False)
    except _NotCoSafeError:
        raise InputError("an expected reward or time needs a co-safe formula") from None
    measure = "steps" if account_weights is None else "cost"
    return replace(asked, objective=f"{direction}-{measure}", query=query)


def cumulative(
    problem: Problem,
    query: Query,
    direction: str,
    account_weights: Mapping[str, Fraction],
    steps: int | None = None,
    discount: Fraction = Fraction(1),
) -> Problem:
    """Returns the problem that asks for the expected total reward, of all steps or of the first."""
    if direction == "min":  # the planner maximises rewards, and min R = 0 - max(-R)
        query = replace(query, taken_from=0)
        account_weights = {name: -weight for name, weight in account_weights.items()}
    if steps is not None and steps < 1:  # a horizon is at least 1, so take a stage that pays 0
        account_weights = {}
        steps = 1
    weighted = with_account_weights(problem, account_weights)
    return replace(weighted, objective="reward", discount=discount, horizon=steps, query=query)


def with_account_weights(problem: Problem, account_weights: Mapping[str, Fraction]) -> Problem:
    """Returns the problem whose actions pay this weighted sum of the model's reward structures."""
    assert isinstance(problem.dynamics, CommandDynamics)
    return replace(problem, dynamics=replace(problem.dynamics, account_weights=account_weights))


def _with_goal(problem: Problem, formula: PathFormula, negate: bool) -> Problem:
    """Returns the problem whose goal is the formula or its negation, which must be co-safe."""
    translator = _GoalTranslator(problem)
    goal = translator.translate(formula, negate)
    is_reachability = goal.op is Op.EVENTUALLY and goal.args[0].logic is TRUE.logic
    goal = goal.args[0] if is_reachability else Formula(Op.LTLF, [goal])
    return replace(problem, goal=goal, conditions=translator.conditions)


class _GoalTranslator:
    """Translates path formulae to LTLf in negation normal form, with an atom for each condition."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.dynamics, CommandDynamics)
        labels = problem.dynamics.vocabulary.labels
        self.conditions = dict(problem.conditions)  # what each atom stands for
        self._label_of = {labels[name]: name for name in labels if name.isidentifier()}
        self._translated: dict[tuple[int, bool], Formula] = {}  # `<=>` and `W` share operands

    def translate(self, formula: PathFormula, negate: bool) -> Formula:
        if isinstance(formula, Expression):
            return self._literal(formula, negate)
        key = (id(formula), negate)
        if key not in self._translated:
            negate_args = not negate if formula.op == "not" else negate
            args = [self.translate(arg, negate_args) for arg in formula.args]
            self._translated[key] = within_limits(_apply(formula, args, negate))
        return self._translated[key]

    def _literal(self, condition: Expression, negate: bool) -> Formula:
        if condition.kind != "bool":
            raise InputError(f"expected a condition, found the number `{str(condition)[:60]}`")
        if condition in (ALWAYS, NEVER):
            return TRUE if (condition is ALWAYS) != negate else FALSE
        name = self._label_of.get(condition) or f"{{{condition}}}"
        self.conditions[name] = condition
        return ~atom(name) if negate else atom(name)


def _apply(formula: Temporal, args: list[Formula], negate: bool) -> Formula:
    """Applies the formula's operator to translated operands, or its dual to negated ones."""
    if formula.op == "not":
        return args[0]
    if formula.op == "X":  # runs never end, so `!X p` is `X !p`
        return Formula(Op.NEXT, args)
    if formula.op == "U":
        return _unroll_until(formula, args, negate)
    conjunction, disjunction = _connectives(negate)
    return Formula(conjunction if formula.op == "and" else disjunction, args)


def _connectives(negate: bool) -> tuple[Op, Op]:
    """Returns what `and` and `or` become. A negation swaps them, by De Morgan's laws."""
    return (Op.OR, Op.AND) if negate else (Op.AND, Op.OR)


def _unroll_until(until: Temporal, args: list[Formula], negate: bool) -> Formula:
    """Unrolls the step bounds from the last step back. So `a U[1,2] b` is `a & X(b | a & X b)`."""
    invariant, target = args
    if until.last is not None and until.last < until.first:
        return TRUE if negate else FALSE
    if max(until.first, until.last or 0) > MAX_STEPS:
        raise InputError(
            f"a step bound that is not the outermost upper one has the limit {MAX_STEPS}"
        )
    if until.last is not None:
        formula = target
        steps = until.last
    elif negate:
        raise _NotCoSafeError
    else:
        formula = Formula(Op.EVENTUALLY, [target]) if invariant is TRUE else Formula(Op.UNTIL, args)
        steps = until.first
    conjunction, disjunction = _connectives(negate)
    for step in reversed(range(steps)):
        formula = Formula(conjunction, [invariant, Formula(Op.NEXT, [formula])])
        if step >= until.first:
            formula = Formula(disjunction, [target, formula])
    return formula
