"""Plans an action's expectation as a few passes over an array, one variable summed out in each.

An array has a bit of its index for each *axis*: a proposition's value now, or next. A proposition
that the action leaves alone has one axis for both.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nmrdp.logic.circuit import Circuit, Layout
from nmrdp.model import TRUE, Action, Branch, Tree, atoms_of, tree_tests
from nmrdp.model.numbers import as_float
from nmrdp.native import Floats, Ints, Longs
from nmrdp.spaces.trees import changing_effects

Axis = tuple[int, bool]  # a proposition's position, and whether it is its next value

BLEND = 0
BLEND_AND_MAXIMISE = 1
ADD_AND_MAXIMISE = 2
_BLOCK_BITS = 10
_FEWEST_RUN_BITS = 4


@dataclass(frozen=True)
class Pass:
    """Sums out `summed`, whose probability is `tree`; or, if None, adds what the action pays.
    `fixed` are the axes that the action surely makes true; others that vanish are surely false."""

    before: list[Axis]
    after: list[Axis]
    parents: list[Axis]
    fixed: list[Axis]
    summed: Axis | None = None
    tree: Tree = Fraction()


def plan_action(action: Action, layout: Layout) -> list[Pass]:
    """Greedy: next goes the variable that brings in the fewest new axes."""

    def now(names: Sequence[str]) -> list[Axis]:
        return sorted({(layout.position[name], False) for name in names})

    effects = {(layout.position[name], True): t for name, t in changing_effects(action).items()}
    every_state = now(layout.names)
    axes = [(position, (position, True) in effects) for position, _ in every_state]
    fixed = [axis for axis, tree in effects.items() if tree == 1]
    pending = {a: now(tree_tests(t)) for a, t in effects.items() if t not in (0, 1)}
    live = {axis for axis in axes if axis not in effects or axis in pending}
    is_plain = action.precondition is TRUE and not action.rewards
    passes = []
    while pending:
        summed = min(pending, key=lambda axis: len(set(pending[axis]) - live))
        parents = pending.pop(summed)
        live = (live - {summed}) | set(parents)
        after = every_state if is_plain and not pending else sorted(live)
        passes.append(Pass(axes, after, parents, fixed, summed, effects[summed]))
        axes = after
        fixed = []
    if not (is_plain and passes):
        read = atoms_of(action.precondition) + [n for t in action.rewards for n in tree_tests(t)]
        passes.append(Pass(axes, every_state, now(read), fixed))
    return passes


class Program(NamedTuple):
    """The passes of all actions. A pass's output index splits into a block and a place in it;
    each part is looked up in `source` and in `case`, and the two are added."""

    pass_start: Ints  # by action, and one more
    kind: Ints  # by pass, as are the next five
    block_count: Longs
    block_size: Longs
    is_run: Ints  # whether a block reads consecutive elements under one case
    lookup_start: Longs  # the blocks' lookups, then the places'
    stride: Longs  # from where the summed variable is false to where it is true
    source: Longs
    case: Longs
    if_true: Floats  # by case: the probability, or what the action pays
    if_false: Floats


def assemble(actions: Sequence[Action], plans: Sequence[list[Pass]], layout: Layout) -> Program:
    rows: list[tuple[int, ...]] = []
    sources: list[Longs] = []
    cases: list[Longs] = []
    tables: list[Floats] = []
    lookups = case_count = 0
    for action, passes in zip(actions, plans, strict=True):
        for each in passes:
            weight = {axis: 1 << bit for bit, axis in enumerate(each.before)}
            case_weight = {axis: 1 << bit for bit, axis in enumerate(each.parents)}
            steps = [weight.get(axis, 0) for axis in each.after]
            case_steps = [case_weight.get(axis, 0) for axis in each.after]
            run = 0
            while run < len(steps) and steps[run] == 1 << run and not case_steps[run]:
                run += 1
            is_run = run >= _FEWEST_RUN_BITS
            bits = min(run if is_run else len(steps), _BLOCK_BITS)
            base = sum(weight[axis] for axis in each.fixed)
            sources += [base + _subset_sums(steps[bits:]), _subset_sums(steps[:bits])]
            cases += [case_count + _subset_sums(case_steps[bits:]), _subset_sums(case_steps[:bits])]
            tables.append(_table(each, action, layout))
            kind = BLEND if each is not passes[-1] else BLEND_AND_MAXIMISE
            kind, stride = (kind, weight[each.summed]) if each.summed else (ADD_AND_MAXIMISE, 0)
            rows.append((kind, len(sources[-2]), 1 << bits, is_run, lookups, stride))
            lookups += len(sources[-2]) + len(sources[-1])
            case_count += tables[-1].shape[1]
    kinds, counts, sizes, runs, starts, strides = np.array(rows, np.int64).T.copy()
    if_true, if_false = np.concatenate(tables, axis=1)
    return Program(
        np.cumsum([0, *map(len, plans)]).astype(np.int32),
        kinds.astype(np.int32),
        counts,
        sizes,
        runs.astype(np.int32),
        starts,
        strides,
        np.concatenate(sources),
        np.concatenate(cases),
        if_true,
        if_false,
    )


def _subset_sums(weights: Sequence[int]) -> Longs:
    sums = np.zeros(1, np.int64)
    for weight in weights:
        sums = np.concatenate([sums, sums + weight])
    return sums


def _table(each: Pass, action: Action, layout: Layout) -> Floats:
    """Two rows, with a column for each truth of the parents."""
    states = _subset_sums([1 << position for position, _ in each.parents])
    if each.summed:
        return _leaves(each.tree, states, layout)
    paid = sum(
        (_leaves(tree, states, layout) for tree in action.rewards), np.zeros((2, len(states)))
    )
    applies = Circuit([action.precondition], layout.inputs)(states.reshape(-1, 1))[:, 0]
    return np.where(applies, paid, -np.inf)


def _leaves(tree: Tree, states: Longs, layout: Layout) -> Floats:
    """Each state's leaf, and 1 minus it."""
    table = np.empty((2, len(states)))
    stack = [(tree, np.arange(len(states)))]
    while stack:
        node, columns = stack.pop()
        if isinstance(node, Branch):
            truth = states[columns] >> layout.position[node.test] & 1
            stack += [(node.if_true, columns[truth == 1]), (node.if_false, columns[truth == 0])]
        else:
            table[:, columns] = [[as_float(node)], [as_float(1 - node)]]
    return table
