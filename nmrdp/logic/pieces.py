"""A future formula's monitor as registers, so that many memories take a step at once.

What must hold next is kept as a conjunction, or a disjunction, of *pieces*, with a bit for each.
Progression then runs once for each piece and case, not once for each memory and letter.
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from nmrdp.logic.future_monitors import LtlfMonitor, ProgressionMonitor
from nmrdp.logic.progression import unfold
from nmrdp.logic.registers import RegisterMonitor
from nmrdp.logic.simplify import (
    conjoin,
    connect,
    disjoin,
    is_connective,
    leaves,
    negate,
    substitute,
)
from nmrdp.model import FALSE, TRUE, Formula, InputError, LimitError, Op, State, atom, subformulae

_MOST_WHOLE_LABELS = 60  # up to which a memory stays one canonical label
_MOST_PIECES = 240
_MOST_CASES = 1500


class _TooManyError(Exception):
    pass


@dataclass
class _Registers:
    updates: dict[Formula, Formula] = field(default_factory=dict)
    start: list[Formula] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)


def as_register_monitor(monitor: ProgressionMonitor) -> RegisterMonitor | None:
    """A monitor with the same outputs, of an LTLf formula or an $FLTL reward; None if that takes
    too many pieces."""
    registers = _Registers()
    formula = monitor.formula
    with contextlib.suppress(_TooManyError):
        output = _output(monitor, formula.args[0] if formula.op is Op.LTLF else formula, registers)
        return RegisterMonitor(
            monitor.alphabet, output, registers.updates, registers.start, registers.labels
        )
    return None


def _output(
    monitor: ProgressionMonitor, formula: Formula, registers: _Registers, depth: int = 0
) -> Formula:
    """Adds the formula's registers. The operands of an LTLf formula may each go their own way."""
    is_ltlf = isinstance(monitor, LtlfMonitor)
    is_universal = formula.op in (Op.AND, Op.ALWAYS, Op.RELEASE)
    joins = [Op.AND, Op.OR][:: 1 if is_universal else -1] if is_ltlf else [Op.AND]
    for join in [None, *joins]:
        # A piece may be abnormal, or hard to decide, where the whole is not.
        with contextlib.suppress(_TooManyError, InputError, LimitError):
            return _add(
                _edges(monitor, formula, join),
                join,
                registers,
                any_will_do=not is_ltlf or join is not Op.AND,
            )
        monitor.budget.check()
    if not is_ltlf or not is_connective(formula) or depth > 1:
        raise _TooManyError
    return connect(
        formula.op, [_output(monitor, each, registers, depth + 1) for each in formula.args]
    )


@dataclass(frozen=True)
class _Graph:
    first: list[Formula]
    edges: dict[Formula, list[tuple[Formula, list[Formula], int]]]  # condition, pieces, output


def _edges(monitor: ProgressionMonitor, formula: Formula, join: Op | None) -> _Graph:
    """With no `join`, a label is one piece."""

    def pieces_of(label: Formula) -> list[Formula]:
        return list(
            dict.fromkeys(map(monitor.obligations.label, _split(label, join) if join else [label]))
        )

    graph = _Graph(pieces_of(formula), {})
    count = itertools.count()
    waiting = list(graph.first)
    for piece in (each for each in waiting if each not in graph.edges):
        if len(graph.edges) == (_MOST_PIECES if join else _MOST_WHOLE_LABELS):
            raise _TooManyError
        graph.edges[piece] = []
        for literals, true in _cases(unfold(piece, monitor.obligations.unfolded), count):
            after, output = monitor.advance(piece, true)
            graph.edges[piece].append((conjoin(literals), pieces := pieces_of(after), output))
            waiting += pieces
    return graph


def _cases(unfolded: Formula, count: Iterator[int]) -> list[tuple[list[Formula], State]]:
    """Literals that leave no atom in the formula, and the true atoms among them."""
    found = []
    stack = [(unfolded, list[Formula]())]
    while stack:
        if next(count) > _MOST_CASES:
            raise _TooManyError
        rest, literals = stack.pop()
        if (test := next((each for each in leaves(rest) if each.op is Op.ATOM), None)) is None:
            found.append(
                (literals, frozenset(each.name for each in literals if each.op is Op.ATOM))
            )
        else:
            stack.append((substitute(rest, {test: TRUE}), [*literals, test]))
            stack.append((substitute(rest, {test: FALSE}), [*literals, negate(test)]))
    return found


def _split(label: Formula, join: Op) -> list[Formula]:
    """The clauses of its conjunctive normal form, or the terms of its disjunctive one."""
    root = substitute(label, {})
    other = Op.OR if join is Op.AND else Op.AND
    done: dict[Formula, list[Formula]] = {}
    for each in subformulae(root, descend=lambda formula: formula.op in (join, other)):
        if each.op is join:
            done[each] = [piece for arg in each.args for piece in done[arg]]
        elif each.op is other:
            choices = itertools.product(*(done[arg] for arg in each.args))
            done[each] = [
                connect(other, own) for own in itertools.islice(choices, _MOST_PIECES + 1)
            ]
        else:
            done[each] = [each]
        if len(done[each]) > _MOST_PIECES:
            raise _TooManyError
    return done[root]


def _add(graph: _Graph, join: Op | None, registers: _Registers, *, any_will_do: bool) -> Formula:
    """The output is that of any piece that is set, or else that of all."""
    unit, zero = {Op.AND: (TRUE, FALSE), Op.OR: (FALSE, TRUE)}.get(join or Op.NOT, (None, None))
    pieces = [each for each in graph.edges if each is not unit]
    bit = {each: atom(f"#{n}") for n, each in enumerate(pieces, len(registers.updates))}
    ways: dict[Formula, list[Formula]] = {each: [] for each in graph.edges}
    deciding = []
    for piece in pieces:
        for condition, targets, output in graph.edges[piece]:
            taken = conjoin([bit[piece], condition])
            deciding += [taken] * (bool(output) == any_will_do)
            for target in targets:
                ways[target].append(taken)
    is_settled = FALSE if zero is None else disjoin(ways.get(zero, ()))  # then no other bit matters
    for piece in pieces:
        registers.updates[bit[piece]] = conjoin(
            [disjoin(ways[piece]), TRUE if piece is zero else negate(is_settled)]
        )
        registers.labels.append(piece.abridged())
    registers.start += [bit[each] for each in graph.first if each in bit]
    return disjoin(deciding) if any_will_do else negate(disjoin(deciding))
