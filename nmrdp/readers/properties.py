"""What a PRISM or JANI property asks, as a goal, an objective and a way to read the optimum."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from nmrdp.model import FALSE, TRUE, CommandDynamics, Formula, InputError, Op, Problem, atom
from nmrdp.model.expressions import ALWAYS, NEVER, Expression
from nmrdp.model.formula import MAX_STEPS
from nmrdp.model.query import Query
from nmrdp.readers.arithmetic import make
from nmrdp.readers.checks import within_limits


@dataclass(frozen=True)
class Temporal:
    """`not`, `and`, `or`, `X`, or `U` with its second operand due from step `first` to `last`."""

    op: str
    args: tuple["PathFormula", ...]
    first: int = 0
    last: int | None = None


PathFormula = Temporal | Expression


class _NotCoSafeError(Exception):
    pass


def path(op: str, *args: PathFormula, first: int = 0, last: int | None = None) -> PathFormula:
    """Also of `F`, `G`, `W`, `R`, `=>` and `<=>`."""
    if op in ("not", "and", "or", "=>", "<=>"):
        if len(plain := [arg for arg in args if isinstance(arg, Expression)]) == len(args):
            return make(op, *plain)
        if op == "=>":
            return path("or", path("not", args[0]), args[1])
        if op == "<=>":
            return path("and", path("=>", *args), path("=>", *args[::-1]))
    negated = [path("not", arg) for arg in args] if op in ("G", "W", "R") else []
    if op in ("F", "G"):
        until = Temporal("U", (ALWAYS, *(negated or args)), first, last)
    elif negated:
        operands = negated if op == "R" else [negated[1], path("and", *negated)]
        if op == "W" and first:
            raise InputError("W with a lower step bound is not supported")
        until = Temporal("U", tuple(operands), first, last)
    else:
        return Temporal(op, args, first, last)
    return Temporal("not", (until,)) if negated else until


def direction(stated: str | None, comparison: str | None, problem: Problem) -> str:
    """A threshold must hold under every policy, so it is asked of the worst."""
    assert isinstance(problem.dynamics, CommandDynamics)
    if stated is None and comparison is None and not problem.dynamics.is_chain:
        raise InputError("in an MDP the value depends on the policy: write min or max")
    return stated or ("min" if comparison in (">", ">=") else "max")


def probability(problem: Problem, query: Query, way: str, wanted: PathFormula) -> Problem:
    """A safety formula is asked as the co-safe one that is its negation."""
    negated = False
    horizon = None
    while isinstance(wanted, Temporal) and wanted.op == "not":
        wanted = wanted.args[0]
        negated = not negated
    if (
        isinstance(wanted, Temporal)
        and wanted.last is not None
        and wanted.first <= wanted.last
        and all(isinstance(arg, Expression) for arg in wanted.args)
    ):
        horizon = wanted.last + 1
        wanted = replace(wanted, last=None)
    for inverted in (negated, not negated) if horizon is None else (False,):
        try:
            asked = _with_goal(problem, wanted, inverted)
        except _NotCoSafeError:
            continue
        if inverted != negated:
            query = replace(query, taken_from=1)
            way = "min" if way == "max" else "max"
        return replace(asked, objective=f"{way}-probability", horizon=horizon, query=query)
    raise InputError(
        "ω-regular goals are not supported: the formula is neither co-safe nor a safety formula"
    )


def expectation(
    problem: Problem,
    query: Query,
    way: str,
    wanted: PathFormula,
    account_weights: Mapping[str, Fraction] | None,
) -> Problem:
    """Without a account_weights, of the steps."""
    try:
        asked = _with_goal(with_account_weights(problem, account_weights or {}), wanted, False)
    except _NotCoSafeError:
        raise InputError("an expected reward or time needs a co-safe formula") from None
    return replace(
        asked, objective=f"{way}-{'steps' if account_weights is None else 'cost'}", query=query
    )


def cumulative(
    problem: Problem,
    query: Query,
    way: str,
    account_weights: Mapping[str, Fraction],
    steps: int | None = None,
    discount: Fraction = Fraction(1),
) -> Problem:
    if way == "min":
        query = replace(query, taken_from=0)
        account_weights = {name: -weight for name, weight in account_weights.items()}
    if steps is not None and steps < 1:
        account_weights = {}
        steps = 1
    return replace(
        with_account_weights(problem, account_weights),
        objective="reward",
        discount=discount,
        horizon=steps,
        query=query,
    )


def with_account_weights(problem: Problem, account_weights: Mapping[str, Fraction]) -> Problem:
    assert isinstance(problem.dynamics, CommandDynamics)
    return replace(problem, dynamics=replace(problem.dynamics, account_weights=account_weights))


def _with_goal(problem: Problem, wanted: PathFormula, negated: bool) -> Problem:
    assert isinstance(problem.dynamics, CommandDynamics)
    names = {
        test: name
        for name, test in problem.dynamics.vocabulary.labels.items()
        if name.isidentifier()
    }
    conditions = dict(problem.conditions)
    done = dict[tuple[int, bool], Formula]()

    def proposition(test: Expression, negated: bool) -> Formula:
        if test.kind != "bool":
            raise InputError(f"expected a condition, found the number `{str(test)[:60]}`")
        if test in (ALWAYS, NEVER):
            return TRUE if (test is ALWAYS) != negated else FALSE
        name = names.get(test) or f"{{{test}}}"
        conditions[name] = test
        return ~atom(name) if negated else atom(name)

    def co_safe(own: PathFormula, negated: bool) -> Formula:
        """Negations go inwards, as runs never end: `!X p` is `X !p`."""
        if isinstance(own, Expression):
            return proposition(own, negated)
        if (id(own), negated) not in done:
            args = [co_safe(arg, negated != (own.op == "not")) for arg in own.args]
            done[id(own), negated] = within_limits(_joined(own, args, negated))
        return done[id(own), negated]

    goal = co_safe(wanted, negated)
    is_reach = goal.op is Op.EVENTUALLY and goal.args[0].logic is TRUE.logic
    return replace(
        problem, goal=goal.args[0] if is_reach else Formula(Op.LTLF, [goal]), conditions=conditions
    )


def _joined(own: Temporal, args: list[Formula], negated: bool) -> Formula:
    both, either = (Op.OR, Op.AND) if negated else (Op.AND, Op.OR)
    if own.op != "U":
        return (
            args[0]
            if own.op == "not"
            else Formula({"and": both, "or": either, "X": Op.NEXT}[own.op], args)
        )
    kept, due = args
    if own.last is not None and own.last < own.first:
        return TRUE if negated else FALSE
    if max(own.first, own.last or 0) > MAX_STEPS:
        raise InputError(
            f"a step bound that is not the outermost upper one has the limit {MAX_STEPS}"
        )
    if own.last is None and negated:
        raise _NotCoSafeError
    formula = due
    if own.last is None:
        formula = Formula(Op.EVENTUALLY, [due]) if kept is TRUE else Formula(Op.UNTIL, args)
    for step in reversed(range(own.first if own.last is None else own.last)):
        formula = Formula(both, [kept, Formula(Op.NEXT, [formula])])
        formula = Formula(either, [due, formula]) if step >= own.first else formula
    return formula
