"""Variable elimination (Zhang and Poole, 1994), to take an action's expectation in every state.

Given the present state, an action sets each proposition independently, with the probability that
its decision tree gives. So the expectation of an array V over next states is a nest of sums, one
for each proposition. For two of them:

    E[V](p, q) = Σ_q' P(q' | p, q) × Σ_p' P(p' | p, q) × V(p', q').

Each sum is one *pass*, which reads an array and writes another. An array's index has a bit for each
of its *axes*: a proposition's value now, or next. A pass removes the axis that it sums out, and
adds those of its *parents*, the propositions that its tree tests. A proposition that the action
leaves alone has one axis for both times. Any order of the sums gives the same result, so the order
is chosen to keep the arrays small.

`plan_action` chooses the passes, and `assemble` lowers them to the tables that `factored_backup`
runs.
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

# The kinds of pass. An action's last pass also keeps the maximum over the actions.
SUM_OUT = 0
SUM_OUT_AND_MAXIMISE = 1
ADD_AND_MAXIMISE = 2  # adds the action's reward, which is minus infinity where it does not apply

_BLOCK_BITS = 10  # a block has at most 2^this elements, so that its lookup table stays in the cache
_FEWEST_CONTIGUOUS_BITS = 4  # a shorter run of consecutive elements is not worth vectorising


class Axis(NamedTuple):
    """One bit of an array's index."""

    position: int  # of the proposition, in a state's index
    is_next: bool  # whether this is its value after the action


@dataclass(frozen=True)
class Pass:
    """Sums out the axis `summed` or, if that is None, adds the action's reward.

    Axes are listed from the index's lowest bit. An input axis that is not summed, not in the output
    and not `surely_true` is one that the action surely makes false.
    """

    input_axes: list[Axis]
    output_axes: list[Axis]
    parents: list[Axis]
    surely_true: list[Axis]
    summed: Axis | None = None
    tree: Tree = Fraction()  # the probability that `summed` is true


def plan_action(action: Action, layout: Layout) -> list[Pass]:
    """Returns passes from an array over next states to the action's Q-values over present ones.

    The order is greedy: the next axis to go is the one whose parents add the fewest new axes.
    """

    def present_axes(names: Sequence[str]) -> list[Axis]:
        return sorted({Axis(layout.position[name], False) for name in names})

    effects = {
        Axis(layout.position[name], True): tree for name, tree in changing_effects(action).items()
    }
    state_axes = present_axes(layout.names)
    axes = [Axis(position, Axis(position, True) in effects) for position, _ in state_axes]
    # A deterministic effect needs no sum: the first pass reads just the half that it selects.
    surely_true = [axis for axis, tree in effects.items() if tree == 1]
    parents_of = {
        axis: present_axes(tree_tests(tree)) for axis, tree in effects.items() if tree not in (0, 1)
    }
    live = {axis for axis in axes if axis not in effects or axis in parents_of}
    needs_reward_pass = action.precondition is not TRUE or bool(action.rewards) or not parents_of
    passes = []
    while parents_of:
        summed = min(parents_of, key=lambda axis: len(set(parents_of[axis]) - live))
        parents = parents_of.pop(summed)
        live = (live - {summed}) | set(parents)
        is_last = not parents_of and not needs_reward_pass
        output_axes = state_axes if is_last else sorted(live)
        passes.append(Pass(axes, output_axes, parents, surely_true, summed, effects[summed]))
        axes = output_axes
        surely_true = []
    if needs_reward_pass:
        tested = [name for tree in action.rewards for name in tree_tests(tree)]
        parents = present_axes(atoms_of(action.precondition) + tested)
        passes.append(Pass(axes, state_axes, parents, surely_true))
    return passes


class Program(NamedTuple):
    """The passes of all actions, as flat tables.

    Each output element of a pass needs its *source*, an index into the input, and its *case*, the
    truth of the parents. A table of those would be as large as the output. But both are sums over
    the bits of the output's index. So that index is split into a *block* (the high bits) and a
    *place* in it (the low bits), each is looked up in a small table, and the two are added.
    """

    pass_start: Ints  # by action, and one more
    # By pass.
    kind: Ints
    block_count: Longs
    block_size: Longs
    is_contiguous: Ints  # whether each block reads consecutive elements, all under one case
    lookup_start: Longs  # into `source` and `case`: first come its blocks, then its places
    stride: Longs  # from the input where the summed axis is false to where it is true
    # By block or place.
    source: Longs
    case: Longs
    # By case.
    if_true: Floats  # the probability that the summed axis is true, or the action's reward
    if_false: Floats  # the probability that it is false


class _Lookups(NamedTuple):
    """One pass's part of `Program.source` and `Program.case`, with its cases numbered from 0."""

    block_source: Longs
    block_case: Longs
    place_source: Longs
    place_case: Longs
    is_contiguous: bool


def assemble(actions: Sequence[Action], plans: Sequence[list[Pass]], layout: Layout) -> Program:
    """Returns the program that runs each action's passes."""
    passes = [each for plan in plans for each in plan]
    kinds = [_kind(each, is_last=each is plan[-1]) for plan in plans for each in plan]
    lookups = [_lookups(each) for each in passes]
    case_tables = [
        _case_table(each, action, layout)
        for action, plan in zip(actions, plans, strict=True)
        for each in plan
    ]
    sources: list[Longs] = []
    cases: list[Longs] = []
    first_case = 0
    for own, table in zip(lookups, case_tables, strict=True):
        sources += [own.block_source, own.place_source]
        cases += [first_case + own.block_case, own.place_case]
        first_case += table.shape[1]
    block_count = np.array([len(own.block_source) for own in lookups], np.int64)
    block_size = np.array([len(own.place_source) for own in lookups], np.int64)
    lookup_count = block_count + block_size
    if_true, if_false = np.concatenate(case_tables, axis=1)
    return Program(
        pass_start=np.cumsum([0, *map(len, plans)]).astype(np.int32),
        kind=np.array(kinds, np.int32),
        block_count=block_count,
        block_size=block_size,
        is_contiguous=np.array([own.is_contiguous for own in lookups], np.int32),
        lookup_start=np.cumsum(lookup_count) - lookup_count,
        stride=np.array([_stride(each.input_axes, each.summed) for each in passes], np.int64),
        source=np.concatenate(sources),
        case=np.concatenate(cases),
        if_true=if_true,
        if_false=if_false,
    )


def _kind(step: Pass, *, is_last: bool) -> int:
    if step.summed is None:
        return ADD_AND_MAXIMISE
    return SUM_OUT_AND_MAXIMISE if is_last else SUM_OUT


def _stride(axes: list[Axis], axis: Axis | None) -> int:
    """Returns what the axis adds to an index over `axes` when it is true, or 0 if it is not one."""
    return 1 << axes.index(axis) if axis is not None and axis in axes else 0


def _lookups(step: Pass) -> _Lookups:
    # What each bit of the output's index adds to the source, and to the case.
    source_steps = [_stride(step.input_axes, axis) for axis in step.output_axes]
    case_steps = [_stride(step.parents, axis) for axis in step.output_axes]
    # The lowest bits that the input has in the same places, and that are no parents.
    shared = 0
    for source_step, case_step in zip(source_steps, case_steps, strict=True):
        if source_step != 1 << shared or case_step:
            break
        shared += 1
    is_contiguous = shared >= _FEWEST_CONTIGUOUS_BITS
    place_bits = min(shared if is_contiguous else len(source_steps), _BLOCK_BITS)
    first_source = sum(_stride(step.input_axes, axis) for axis in step.surely_true)
    return _Lookups(
        block_source=first_source + _subset_sums(source_steps[place_bits:]),
        block_case=_subset_sums(case_steps[place_bits:]),
        place_source=_subset_sums(source_steps[:place_bits]),
        place_case=_subset_sums(case_steps[:place_bits]),
        is_contiguous=is_contiguous,
    )


def _subset_sums(weights: Sequence[int]) -> Longs:
    """Returns, for each index i, the sum of the weights at the bits that are set in i."""
    sums = np.zeros(1, np.int64)
    for weight in weights:
        sums = np.concatenate([sums, sums + weight])
    return sums


def _case_table(step: Pass, action: Action, layout: Layout) -> Floats:
    """Returns the pass's `if_true` and `if_false` as two rows, with a column for each case."""
    # One state for each case will do, with all other propositions false.
    states = _subset_sums([1 << parent.position for parent in step.parents])
    if step.summed is not None:
        return _leaves(step.tree, states, layout)
    rewards = np.zeros((2, len(states)))
    for tree in action.rewards:
        rewards += _leaves(tree, states, layout)
    applies = Circuit([action.precondition], layout.inputs)(states.reshape(-1, 1))[:, 0]
    return np.where(applies, rewards, -np.inf)


def _leaves(tree: Tree, states: Longs, layout: Layout) -> Floats:
    """Returns two rows: the leaf that each state reaches, and 1 minus it, each rounded once."""
    table = np.empty((2, len(states)))
    stack = [(tree, np.arange(len(states)))]
    while stack:
        node, columns = stack.pop()
        if isinstance(node, Branch):
            truth = states[columns] >> layout.position[node.test] & 1
            stack.append((node.if_true, columns[truth == 1]))
            stack.append((node.if_false, columns[truth == 0]))
        else:
            table[:, columns] = [[as_float(node)], [as_float(1 - node)]]
    return table
