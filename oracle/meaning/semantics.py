"""What rewards and control knowledge mean on a concrete sequence of states, by definition.

Formulae quantify over positions. Nothing is regressed or progressed, and z3 is not used.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from nmrdp.model import Formula, Logic, Op, Problem, RewardMachine, State, subformulae

Trace = Sequence[State]
Unknown = tuple[int, str]  # a proposition at a future position, on which the truth may depend
Truth = bool | Unknown

_OFFSETS = {  # of the one position that an operator reads; the others may read any
    **dict.fromkeys([Op.NOT, Op.AND, Op.OR, Op.IMPLIES, Op.IFF], 0),
    **dict.fromkeys([Op.NXT, Op.NEXT, Op.WEAK_NEXT], 1),
    Op.PRV: -1,
}


def _not(truth: Truth) -> Truth:
    return not truth if isinstance(truth, bool) else truth


def _all(truths: Iterable[Truth]) -> Truth:
    result: Truth = True
    for truth in truths:
        if truth is False:
            return False
        result = truth if result is True else result
    return result


def _any(truths: Iterable[Truth]) -> Truth:
    return _not(_all(map(_not, truths)))


def _truth_at(op: Op, args: list[list[Truth]], i: int, last: int, end: int) -> Truth:
    """The definition of each operator, at position i of positions 0 to `last`."""
    f, g = (args[0], args[-1]) if args else ([], [])
    earlier, later = range(i, -1, -1), range(i, end + 1)
    match op:
        case Op.TRUE | Op.FALSE:
            return op is Op.TRUE
        case Op.NOT:
            return _not(f[i])
        case Op.AND:
            return _all(arg[i] for arg in args)
        case Op.OR:
            return _any(arg[i] for arg in args)
        case Op.IMPLIES:
            return _any([_not(f[i]), g[i]])
        case Op.IFF:
            return _any([_all([f[i], g[i]]), _all([_not(f[i]), _not(g[i])])])
        case Op.PRV:
            return i > 0 and f[i - 1]
        case Op.SNC:
            return _any(_all([g[j], *f[j + 1 : i + 1]]) for j in earlier if g[j] is not False)
        case Op.PDI:
            return _any(f[j] for j in earlier)
        case Op.PBX:
            return _all(f[j] for j in earlier)
        case Op.NXT:
            return f[i + 1] if i < last else (i + 1, "")
        case Op.FUT:
            return _all(_any([f[j], *g[i : j + 1]]) for j in later if f[j] is not True)
        case Op.NEXT:
            return i < last and f[i + 1]
        case Op.WEAK_NEXT:
            return i == last or f[i + 1]
        case Op.UNTIL:
            return _any(_all([g[j], *f[i:j]]) for j in later if g[j] is not False)
        case Op.RELEASE:
            return _all(_any([g[j], *f[i:j]]) for j in later if g[j] is not True)
        case Op.EVENTUALLY:
            return _any(f[j] for j in later)
        case Op.FBX | Op.ALWAYS:
            return _all(f[j] for j in later)
        case Op.LAST:
            return i == last
        case Op.LTLF:
            return f[0]
    raise ValueError(f"{op} has no truth of its own")


def _positions_read(root: Formula, at: int, last: int) -> dict[Formula, set[int]]:
    """For each subformula, arguments first, the positions at which its truth can matter."""
    read: dict[Formula, set[int]] = {formula: set() for formula in subformulae(root)}
    read[root].add(at)
    for formula, own in reversed(read.items()):
        offset = _OFFSETS.get(formula.op)
        theirs = range(last + 1) if offset is None else [i + offset for i in own]
        for arg in formula.args:
            read[arg].update(i for i in theirs if 0 <= i <= last)
    return read


def _truth(
    root: Formula, at: int, last: int, end: int, leaf: Callable[[Formula, int], Truth]
) -> Truth:
    """At position `at` of 0 to `last`. `fut` and `fbx` make demands up to position `end`."""
    table: dict[Formula, list[Truth]] = {}
    for formula, positions in _positions_read(root, at, last).items():
        args, is_leaf = [table[arg] for arg in formula.args], formula.op in (Op.ATOM, Op.DOLLAR)
        table[formula] = row = list[Truth]([False] * (last + 1))
        for i in positions:
            row[i] = leaf(formula, i) if is_leaf else _truth_at(formula.op, args, i, last, end)
    return table[root][at]


def holds(formula: Formula, trace: Trace) -> bool:
    """Whether a propositional, PLTL or `ltlf` formula is true of the sequence."""
    last = len(trace) - 1
    return _truth(formula, last, last, last, lambda atom, i: atom.name in trace[i]) is True


def next_depth(root: Formula) -> int:
    depth: dict[Formula, int] = {}
    for formula in subformulae(root):
        depth[formula] = (formula.op is Op.NXT) + max((depth[a] for a in formula.args), default=0)
    return depth[root]


def look_ahead(formula: Formula) -> int:
    """How many stages past the trace `fut` and `fbx` are enforced: the deepest nesting of `nxt`,
    plus one for each `fut` and `fbx`. Continuations are `next_depth` longer still."""
    return next_depth(formula) + sum(f.op in (Op.FUT, Op.FBX) for f in subformulae(formula))


def _some_continuation(formula: Formula, trace: Trace, unpaid: int | None, wanted: bool) -> bool:
    """Whether a continuation gives the $FLTL formula that truth, with `$` false at `unpaid` only.

    Continuations are tried by cases, on just those propositions that the truth turns out to need.
    """
    end = len(trace) - 1 + look_ahead(formula)
    cases: list[dict[Unknown, bool]] = [{}]

    def leaf(each: Formula, i: int) -> Truth:
        if each.op is Op.DOLLAR:
            return i != unpaid
        return each.name in trace[i] if i < len(trace) else case.get((i, each.name), (i, each.name))

    while cases:
        case = cases.pop()
        truth = _truth(formula, 0, end + next_depth(formula), end, leaf)
        if truth is wanted:
            return True
        if not isinstance(truth, bool):
            cases += [{**case, truth: False}, {**case, truth: True}]
    return False


def payment(formula: Formula | RewardMachine, trace: Trace) -> Fraction:
    """The multiple of a reward's value that is due at the last stage of the trace."""
    if isinstance(formula, RewardMachine):
        state: int | None = formula.initial
        for each in trace:
            state, paid = machine_step(formula, state, each)
        return paid
    if formula.logic is Logic.FLTL:  # the trace is in B_f
        return Fraction(_some_continuation(formula, trace, len(trace) - 1, wanted=False))
    return Fraction(holds(formula, trace))


def machine_step(
    machine: RewardMachine, at: int | None, state: State
) -> tuple[int | None, Fraction]:
    """The machine's next state, None once it has ended, and what it pays."""
    for edge in machine.edges:
        if edge.source == at and at not in machine.terminal and holds(edge.condition, [state]):
            return edge.target, edge.reward
    return None, Fraction()


def reward(problem: Problem, trace: Trace) -> Fraction:
    """The reward due at the last stage of the trace."""
    return sum((each.value * payment(each.formula, trace) for each in problem.rewards), Fraction())


def violates(problem: Problem, trace: Trace) -> bool:
    """Whether the control knowledge is violated at the last stage of the trace."""
    return not all(
        _some_continuation(each.formula, trace, None, wanted=True)
        if each.formula.logic is Logic.FLTL
        else holds(each.formula, trace)
        for each in problem.control
    )
