"""What rewards, control knowledge and goals mean on a sequence of states, by definition.

Everything else in the oracle must agree with this module. A *trace* is the states of a run so far.
`reward`, `violates` and `meets_goal` say what is due at its last stage. There are three logics:

- PLTL speaks of the past, and is read at the last position.
- LTLf speaks of the trace as a finite whole, and is read at the first position.
- $FLTL speaks of an infinite future from the first position, and `$` says that the reward is paid.

`_truth_at` defines each operator by quantifying over positions, as a textbook does. Nothing is
regressed or progressed, and z3 is not used. What $FLTL asks of the states after the trace is left
to `continuations`.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from nmrdp.model import Formula, Logic, Op, Problem, RewardMachine, State, subformulae

from .continuations import can_be_met

Trace = Sequence[State]

# In $FLTL, a truth may depend on what follows the trace. It is then not known, and is given as one
# formula on whose truth at the position after the last it depends.
Truth = bool | Formula
_After = Callable[[Formula], Truth]  # what is assumed of the position after the last

_OFFSETS = {  # of the one position that an operator reads; the others may read any
    **dict.fromkeys([Op.NOT, Op.AND, Op.OR, Op.IMPLIES, Op.IFF], 0),
    **dict.fromkeys([Op.NXT, Op.NEXT, Op.WEAK_NEXT], 1),
    Op.PRV: -1,
}


def _not(truth: Truth) -> Truth:
    """Returns the negation. What is not known stays so, and depends on the same formula."""
    return not truth if isinstance(truth, bool) else truth


def _all(truths: Iterable[Truth]) -> Truth:
    """Returns the conjunction: False if any is, or else the first that is not known, or True."""
    result: Truth = True
    for truth in truths:
        if truth is False:
            return False
        if result is True:
            result = truth
    return result


def _any(truths: Iterable[Truth]) -> Truth:
    return _not(_all(map(_not, truths)))


def _truth_at(formula: Formula, args: list[list[Truth]], i: int, last: int, after: _After) -> Truth:
    """Returns the formula's truth at position i, given its arguments' at 0 to `last`."""
    earlier = reversed(range(i + 1))
    later = range(i, last + 1)
    match formula.op, args:
        case Op.TRUE, _:
            return True
        case Op.FALSE, _:
            return False
        case Op.NOT, [f]:
            return _not(f[i])
        case Op.AND, _:
            return _all(arg[i] for arg in args)
        case Op.OR, _:
            return _any(arg[i] for arg in args)
        case Op.IMPLIES, [f, g]:
            return _any([_not(f[i]), g[i]])
        case Op.IFF, [f, g]:
            return _any([_all([f[i], g[i]]), _all([_not(f[i]), _not(g[i])])])
        case Op.PRV, [f]:
            return i > 0 and f[i - 1]
        case Op.SNC, [f, g]:
            return _any(g[j] and _all(f[j + 1 : i + 1]) for j in earlier)
        case Op.PDI, [f]:
            return _any(f[j] for j in earlier)
        case Op.PBX, [f]:
            return _all(f[j] for j in earlier)
        case Op.NXT, [f]:
            return f[i + 1] if i < last else after(formula.args[0])
        case Op.FUT, [f, g]:
            # This is weak until: at each position, f holds or g has held since i.
            so_far = _all(f[j] is True or _any([f[j], *g[i : j + 1]]) for j in later)
            return _all([so_far, _any([*g[i:], after(formula)])])
        case Op.FBX, [f]:
            return _all([*f[i:], after(formula)])
        case Op.NEXT, [f]:
            return i < last and f[i + 1]
        case Op.WEAK_NEXT, [f]:
            return i == last or f[i + 1]
        case Op.UNTIL, [f, g]:
            return _any(g[j] and _all(f[i:j]) for j in later)
        case Op.RELEASE, [f, g]:
            return _all(g[j] or _any(f[i:j]) for j in later)
        case Op.EVENTUALLY, [f]:
            return _any(f[j] for j in later)
        case Op.ALWAYS, [f]:
            return _all(f[j] for j in later)
        case Op.LAST, _:
            return i == last
        case Op.LTLF, [f]:
            return f[0]
    raise ValueError(f"{formula.op} cannot have {len(args)} arguments")


def _positions_read(root: Formula, at: int, last: int) -> dict[Formula, set[int]]:
    """Returns for each subformula, arguments first, the positions at which it can matter."""
    read: dict[Formula, set[int]] = {formula: set() for formula in subformulae(root)}
    read[root].add(at)
    for formula, own in reversed(read.items()):
        offset = _OFFSETS.get(formula.op)
        theirs = range(last + 1) if offset is None else [i + offset for i in own]
        for arg in formula.args:
            read[arg].update(i for i in theirs if 0 <= i <= last)
    return read


def _truth(root: Formula, at: int, trace: Trace, unpaid: int | None, after: _After) -> Truth:
    """Returns the truth of `root` at position `at`, with `$` false at position `unpaid` only."""
    table: dict[Formula, list[Truth]] = {}
    last = len(trace) - 1
    for formula, positions in _positions_read(root, at, last).items():
        args = [table[arg] for arg in formula.args]
        row: list[Truth] = [False] * len(trace)  # the positions left out are never read
        table[formula] = row
        for i in positions:
            if formula.op is Op.ATOM:
                row[i] = formula.name in trace[i]
            elif formula.op is Op.DOLLAR:
                row[i] = i != unpaid
            else:
                row[i] = _truth_at(formula, args, i, last, after)
    return table[root][at]


def holds(formula: Formula, trace: Trace) -> bool:
    """Returns whether a propositional, PLTL or `ltlf` formula is true of the sequence."""
    return _truth(formula, len(trace) - 1, trace, None, lambda unknown: unknown) is True


def _some_continuation(formula: Formula, trace: Trace, unpaid: int | None, wanted: bool) -> bool:
    """Returns whether some continuation of the trace gives the $FLTL formula the wanted truth.

    `$` is false at position `unpaid` only. A *case* assumes truths for some subformulae at the
    position just after the trace, and is dropped if no continuation bears it out. If the trace and
    the case do not decide the formula, the case is split on a subformula that is still unknown.
    """
    cases: list[dict[Formula, bool]] = [{}]
    while cases:
        case = cases.pop()
        # `fut` and `fbx` are never negated. So if a formula that has one is assumed to be unhelpful
        # and turns out otherwise, no harm is done: the assumption need not be demanded.
        demands = [(f, t) for f, t in case.items() if t is wanted or _has_bounded_future(f)]
        if not can_be_met(frozenset(demands), for_ever=wanted):
            continue
        truth = _truth(formula, 0, trace, unpaid, lambda f: case.get(f, f))  # noqa: B023
        if truth is wanted:
            return True
        if isinstance(truth, Formula):
            cases += [{**case, truth: not wanted}, {**case, truth: wanted}]
    return False


@functools.lru_cache(4096)
def _has_bounded_future(formula: Formula) -> bool:
    """Returns whether the formula reads only a fixed number of positions ahead."""
    return all(each.op not in (Op.FUT, Op.FBX) for each in subformulae(formula))


def payment(formula: Formula | RewardMachine, trace: Trace) -> Fraction:
    """Returns the multiple of a reward's value that is due at the last stage of the trace."""
    if isinstance(formula, RewardMachine):
        state: int | None = formula.initial
        for each in trace:
            state, paid = machine_step(formula, state, each)
        return paid
    if formula.logic is Logic.FLTL:  # it is due if the formula may fail for want of this payment
        return Fraction(_some_continuation(formula, trace, len(trace) - 1, wanted=False))
    return Fraction(holds(formula, trace))


def machine_step(
    machine: RewardMachine, at: int | None, state: State
) -> tuple[int | None, Fraction]:
    """Returns the machine's next state, None once it has ended, and what it pays."""
    for edge in machine.edges:
        if edge.source == at and at not in machine.terminal and holds(edge.condition, [state]):
            return edge.target, edge.reward
    return None, Fraction()


def payments(problem: Problem, trace: Trace) -> list[Fraction]:
    """Returns what each reward pays at the last stage of the trace."""
    return [each.value * payment(each.formula, trace) for each in problem.rewards]


def reward(problem: Problem, trace: Trace) -> Fraction:
    """Returns the reward due at the last stage of the trace."""
    return sum(payments(problem, trace), Fraction())


def violates(problem: Problem, trace: Trace) -> bool:
    """Returns whether the control knowledge is violated at the last stage of the trace."""
    return not all(_is_kept(each.formula, trace) for each in problem.control)


def _is_kept(formula: Formula, trace: Trace) -> bool:
    """Returns whether the trace keeps the formula. In $FLTL, it does while it can still be met."""
    if formula.logic is Logic.FLTL:
        return _some_continuation(formula, trace, None, wanted=True)
    return holds(formula, trace)


def meets_goal(problem: Problem, trace: Trace) -> bool:
    """Returns whether the goal is met at the last stage. A run ends at the first such stage.

    Control knowledge is a hard constraint, so a stage that violates it meets nothing.
    """
    return problem.goal is not None and holds(problem.goal, trace) and not violates(problem, trace)


def marks(problem: Problem, trace: Trace) -> tuple[bool, bool]:
    """Returns whether the last stage violates control knowledge, and whether it meets the goal."""
    return violates(problem, trace), meets_goal(problem, trace)
