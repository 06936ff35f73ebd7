"""Bit-parallel simulation of a future formula's automaton, as in the subset construction.

A progression monitor's memory is a *label*: the formula that must hold next. There may be
exponentially many labels, and each is progressed in Python. Here a label is split into *pieces*,
which are the clauses of its conjunctive normal form or the terms of its disjunctive one, and the
memory has a bit for each piece. For example, `fbx (p -> nxt^20 $)` has a million labels, but they
are all conjunctions of about twenty pieces: the formula itself, `$`, `nxt $`, and so on.

Progression distributes over `and` and `or`, so each piece can be progressed alone, and the next
memory is the union of the results. The pieces are thus the states of a small universal or
nondeterministic automaton. Its transitions become a circuit, which steps many memories at once.
"""

import contextlib
import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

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

_MOST_WHOLE_LABELS = 60  # With at most this many labels, none is split: each gets a bit.
_MOST_PIECES = 240  # A way of splitting is given up if it makes more pieces than this.
_MOST_CASES = 1500  # It is also given up after this many steps of case analysis on the letters.
_MOST_NESTING = 2  # An LTLf formula may be taken apart through this many levels of connectives.

# For each way to join pieces: the piece that changes nothing, and the one that decides the label.
_NEUTRAL: dict[Op | None, Formula] = {Op.AND: TRUE, Op.OR: FALSE}
_ABSORBING: dict[Op | None, Formula] = {Op.AND: FALSE, Op.OR: TRUE}


class _TooManyError(Exception):
    """Raised when one of the limits above is passed."""


class _Transition(NamedTuple):
    condition: Formula  # on the letter
    targets: list[Formula]
    output: int


@dataclass(frozen=True)
class _Automaton:
    """An automaton whose states are pieces. A set of them stands for their `join`.

    If `join` is None, labels are not split, and exactly one piece is active at a time.
    """

    join: Op | None
    initial: list[Formula]
    transitions: dict[Formula, list[_Transition]]


@dataclass
class _Register:
    """The bits of a `RegisterMonitor` that is being built."""

    updates: dict[Formula, Formula] = field(default_factory=dict)  # each bit's next value
    initially_set: list[Formula] = field(default_factory=list)
    descriptions: list[str] = field(default_factory=list)


def as_register_monitor(monitor: ProgressionMonitor) -> RegisterMonitor | None:
    """Returns a monitor with the same outputs, or None if it would take too many pieces.

    The given monitor is that of an LTLf formula or of an $FLTL reward.
    """
    formula = monitor.formula
    if formula.op is Op.LTLF:
        formula = formula.args[0]
    register = _Register()
    try:
        output = _add_formula(monitor, formula, register)
    except _TooManyError:
        return None
    return RegisterMonitor(
        monitor.alphabet, output, register.updates, register.initially_set, register.descriptions
    )


def _add_formula(
    monitor: ProgressionMonitor, formula: Formula, register: _Register, nesting: int = 0
) -> Formula:
    """Adds bits that monitor the formula, and returns its output in terms of bits and parts."""
    is_ltlf = isinstance(monitor, LtlfMonitor)
    for join in _joins_to_try(formula, is_ltlf):
        # A piece may be abnormal, or hard to decide, even though the whole formula is not.
        with contextlib.suppress(_TooManyError, InputError, LimitError):
            automaton = _explore(monitor, formula, join)
            # An LTLf conjunction holds if all its pieces do, but an $FLTL one pays if any does.
            needs_all = is_ltlf and join is Op.AND
            return _add_automaton(automaton, register, needs_all=needs_all)
        monitor.budget.check()
    if not is_ltlf or not is_connective(formula) or nesting >= _MOST_NESTING:
        raise _TooManyError
    # LTLf's output is a truth value, so each operand can be monitored alone, split in its own way.
    outputs = [_add_formula(monitor, arg, register, nesting + 1) for arg in formula.args]
    return connect(formula.op, outputs)


def _joins_to_try(formula: Formula, is_ltlf: bool) -> list[Op | None]:
    """Returns the ways to split the formula's labels, the most promising first."""
    if not is_ltlf:  # The disjuncts of an $FLTL formula do not decide payments on their own.
        return [None, Op.AND]
    if formula.op in (Op.AND, Op.ALWAYS, Op.RELEASE):
        return [None, Op.AND, Op.OR]
    return [None, Op.OR, Op.AND]


def _explore(monitor: ProgressionMonitor, formula: Formula, join: Op | None) -> _Automaton:
    """Returns the automaton of the pieces that the formula can progress to."""

    def pieces_of(label: Formula) -> list[Formula]:
        pieces = [label] if join is None else _split(label, join)
        return list(dict.fromkeys(map(monitor.obligations.label, pieces)))

    limit = _MOST_WHOLE_LABELS if join is None else _MOST_PIECES
    initial = pieces_of(formula)
    transitions: dict[Formula, list[_Transition]] = {}
    case_counter = itertools.count()
    queue = deque(initial)
    while queue:
        piece = queue.popleft()
        if piece in transitions:
            continue
        if len(transitions) == limit:
            raise _TooManyError
        transitions[piece] = []
        unfolded = unfold(piece, monitor.obligations.unfolded)
        for literals, true_parts in _cases(unfolded, case_counter):
            successor, output = monitor.advance(piece, true_parts)
            targets = pieces_of(successor)
            transitions[piece].append(_Transition(conjoin(literals), targets, output))
            queue.extend(targets)
    return _Automaton(join, initial, transitions)


def _cases(unfolded: Formula, counter: Iterator[int]) -> list[tuple[list[Formula], State]]:
    """Splits on one atom at a time (Shannon expansion) until the formula tests no more atoms.

    Returns each case as its literals, and the names of the atoms that they make true.
    """
    cases = []
    stack = [(unfolded, list[Formula]())]
    while stack:
        if next(counter) > _MOST_CASES:
            raise _TooManyError
        remainder, literals = stack.pop()
        test = next((leaf for leaf in leaves(remainder) if leaf.op is Op.ATOM), None)
        if test is None:
            true_parts = frozenset(each.name for each in literals if each.op is Op.ATOM)
            cases.append((literals, true_parts))
        else:
            stack.append((substitute(remainder, {test: TRUE}), [*literals, test]))
            stack.append((substitute(remainder, {test: FALSE}), [*literals, negate(test)]))
    return cases


def _split(label: Formula, join: Op) -> list[Formula]:
    """Returns the clauses of the label's CNF if `join` is `and`, or else the terms of its DNF."""
    root = substitute(label, {})  # This rewrites `->` and `<->` with `and`, `or` and `~`.
    dual = Op.OR if join is Op.AND else Op.AND
    pieces: dict[Formula, list[Formula]] = {}
    for formula in subformulae(root, descend=lambda each: each.op in (join, dual)):
        if formula.op is join:
            pieces[formula] = [piece for arg in formula.args for piece in pieces[arg]]
        elif formula.op is dual:  # The distributive law takes one piece from each operand.
            choices = itertools.product(*(pieces[arg] for arg in formula.args))
            enough = itertools.islice(choices, _MOST_PIECES + 1)
            pieces[formula] = [connect(dual, choice) for choice in enough]
        else:
            pieces[formula] = [formula]
        if len(pieces[formula]) > _MOST_PIECES:
            raise _TooManyError
    return pieces[root]


def _add_automaton(automaton: _Automaton, register: _Register, *, needs_all: bool) -> Formula:
    """Adds a bit for each piece, and returns the formula of the output.

    The output is 1 if some active piece outputs 1 or, with `needs_all`, if none outputs 0.
    """
    neutral = _NEUTRAL.get(automaton.join)
    absorbing = _ABSORBING.get(automaton.join)
    pieces = [piece for piece in automaton.transitions if piece is not neutral]
    bit = {piece: atom(f"#{n}") for n, piece in enumerate(pieces, len(register.updates))}

    # A transition is taken if its source's bit is set and the letter meets its condition.
    ways_in: dict[Formula, list[Formula]] = {piece: [] for piece in automaton.transitions}
    accepting: list[Formula] = []
    rejecting: list[Formula] = []
    for piece in pieces:
        for transition in automaton.transitions[piece]:
            is_taken = conjoin([bit[piece], transition.condition])
            if transition.output:
                accepting.append(is_taken)
            else:
                rejecting.append(is_taken)
            for target in transition.targets:
                ways_in[target].append(is_taken)

    # Once the absorbing piece is active no other matters. Clearing them merges those memories.
    is_absorbed = FALSE if absorbing is None else disjoin(ways_in.get(absorbing, ()))
    for piece in pieces:
        is_active = disjoin(ways_in[piece])
        if piece is not absorbing:
            is_active = conjoin([is_active, negate(is_absorbed)])
        register.updates[bit[piece]] = is_active
        register.descriptions.append(piece.abridged())
    register.initially_set += [bit[piece] for piece in automaton.initial if piece in bit]
    return negate(disjoin(rejecting)) if needs_all else disjoin(accepting)
