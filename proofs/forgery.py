"""Has z3 search small MDPs for a false bound that the checker's own rule accepts.

The rule is that of `oracle.checker.inequalities`: Bellman inequalities and ranking functions. It is
run on two inner nodes and an end. Every graph, every ranking and every placing of infinities is
tried, and the rewards and finite bounds are unknown reals. What it accepts is compared with the
true value, which is worked out here in closed form. `side` is 1 for an upper bound, -1 for a lower.

Each node has one action, or *row*. That loses nothing against memoryless policies: a false bound is
false of one of them, and the rule asks less once the other rows are gone.

A *fair game* is a cycle whose rewards are not all 0 but have mean 0. It has no total, so there
every finite bound counts as false, unless runs that never end are worth an infinity anyway.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
import z3

from nmrdp.model import Task
from oracle.checker import inequalities
from oracle.checker.arrays import MISSING
from oracle.checker.intervals import Intervals
from oracle.checker.normal_form import Endless, scoring_of
from oracle.meaning import Deadline, UndecidedError
from proofs.certificates import reached_from, rows_of
from proofs.lemma import Lemma, Rule
from proofs.symbolic import Explorer

Targets = Sequence[Sequence[int]]  # for each inner node, its equally likely successors

_END = 2
_ROWS = [(0,), (1,), (_END,), (0, 1), (0, _END), (1, _END)]
_RANKINGS = [np.array(each) for each in itertools.product(range(3), repeat=3)]


def _form(task: Task, targets: Targets, rewards: Sequence[Any], at_the_end: Any) -> Any:
    """Returns as much of a `NormalForm` as the inequalities read."""
    context = SimpleNamespace(deadline=Deadline(math.inf))
    chances = [Fraction(1, len(row)) for row in targets for _ in row]
    return SimpleNamespace(
        product=SimpleNamespace(size=3, is_reached=np.ones(3, bool), context=context),
        task=task,
        scoring=scoring_of(task),
        rows=rows_of(targets, rewards, chances),
        is_leaf=np.array([False, False, True]),
        is_safe=np.ones(3, bool),
        floor=np.array([-math.inf, -math.inf, at_the_end], object),
        ceiling=np.array([math.inf, math.inf, at_the_end], object),
        numbers=functools.partial(Intervals.around, exactly=True),
    )


def _demands(form: Any, bounds: Any, side: int) -> list[inequalities.RankDemand] | None:
    """Returns what the shipped rule asks of the ranks, or None if it rejects the bounds."""
    with contextlib.suppress(UndecidedError):
        if side == 1:
            return list(inequalities.upper_demands(form, bounds).values())
        return list(inequalities.lower_demands(form, bounds, np.array([0, 1, MISSING])).values())
    return None


def _accepts(form: Any, bounds: Any, side: int) -> bool:
    """Returns whether the inequalities hold, and some ranks meet each demand."""
    demands = _demands(form, bounds, side)
    return demands is not None and all(_has_ranks(form, each) for each in demands)


def _has_ranks(form: Any, demand: inequalities.RankDemand) -> bool:
    rows = form.rows.take(demand.rows)
    is_met = functools.partial(inequalities.meets_demand, rows, demand.may_stay, demand.region)
    return any(is_met(ranks).all() for ranks in _RANKINGS)


def _accepts_without_ranks(form: Any, bounds: Any, side: int) -> bool:
    """Acts as a wrong rule, which checks the inequalities alone."""
    return _demands(form, bounds, side) is not None


def _accepts_fair_games(form: Any, bounds: Any, side: int) -> bool:
    """Acts as a wrong rule, which takes every reward for 0 when it decides which rows may stay."""
    with mock.patch.object(inequalities, "_reward_signs", lambda _, rows, __: np.zeros(len(rows))):
        return _accepts(form, bounds, side)


def _accepts_any_row(form: Any, bounds: Any, side: int) -> bool:
    """Acts as a wrong rule, which takes every Bellman residual for 0."""
    with mock.patch.object(inequalities, "gain_signs", lambda _, rows, *__: np.zeros(len(rows))):
        return _accepts(form, bounds, side)


def _staying(task: Task, targets: Targets, rewards: Sequence[Any], nodes: set[int]) -> Any:
    """Returns what it adds to stay for ever among nodes that all reach each other; None in a fair
    game."""
    endless = scoring_of(task).endless
    if endless is not Endless.ITS_TOTAL:
        return math.inf if endless is Endless.BEST else -math.inf
    if all(rewards[node] == 0 for node in nodes):
        return 0
    # In the long run, the time spent at one of two nodes is inverse to its chance of moving.
    drift = sum(len(targets[node]) * rewards[node] for node in nodes)
    if drift == 0:
        return None
    return math.inf if drift > 0 else -math.inf


def _true_value(task: Task, targets: Targets, rewards: Sequence[Any], at_the_end: Any) -> Any:
    """Returns the value of node 0, or None if it has none."""
    reach = [reached_from(node, targets) for node in (0, 1)]
    # A node is closed if it is recurrent: a run from it never ends, and always comes back.
    closed = []
    if task.discount == 1:  # with a discount, the equations below hold of such nodes too
        closed = [n for n in (0, 1) if all(t != _END and n in reach[t] for t in reach[n])]
    # These are the worths of the ways in which a run from node 0 can finish. Any that is not a
    # number decides the value, with minus infinity first.
    last = [_staying(task, targets, rewards, reach[node]) for node in closed if node in reach[0]]
    if _END in reach[0]:
        last.append(at_the_end)
    for special in (-math.inf, None, math.inf):
        if any(type(each) is type(special) and each == special for each in last):
            return special
    # What is left is V = r + βPV, with V = 0 where runs idle for ever, solved by Cramer's rule.
    matrix = [[Fraction(1), Fraction()], [Fraction(), Fraction(1)]]
    right: list[Any] = [0, 0]
    for node in reach[0].difference(closed, [_END]):
        right[node] = rewards[node]
        for target in targets[node]:
            weight = task.discount / len(targets[node])
            if target == _END:
                right[node] += weight * at_the_end
            else:
                matrix[node][target] -= weight
    (a, b), (c, d) = matrix
    return (right[0] * d - right[1] * b) * (1 / (a * d - b * c))


def _false_claims(task: Task, side: int, rule: Rule) -> Iterator[Any]:
    """Yields for each small MDP the claim that the rule accepts no false bound on node 0."""
    explorer = Explorer(prunes=True)
    rewards = [explorer.real("reward 0"), explorer.real("reward 1")]
    first_bounds = [explorer.real("bound 0"), -side * math.inf]
    second_bounds = [explorer.real("bound 1"), math.inf, -math.inf]
    ends: list[Any] = [explorer.real("end"), -math.inf]
    if scoring_of(task).endless is Endless.BEST:
        ends.append(math.inf)

    def is_forged(targets: Targets, bounds: Any) -> bool:
        if not rule(_form(task, targets, rewards, bounds[_END]), bounds, side):
            return False
        value = _true_value(task, targets, rewards, bounds[_END])
        return value is None or bool(value > bounds[0] if side == 1 else value < bounds[0])

    for targets in itertools.product(_ROWS, repeat=2):
        for bounds in itertools.product(first_bounds, second_bounds, ends):
            call = functools.partial(is_forged, targets, np.array(bounds, object))
            yield z3.Not(z3.Or([path for path, forged in explorer.each_path(call) if forged]))


def _lemma(name: str, task: Task, side: int, wrong: Rule) -> Lemma:
    claims = functools.partial(_false_claims, task, side)
    bound = "upper" if side == 1 else "lower"
    return Lemma(f"no_false_{bound}_bound_on_a_small_{name}", claims, _accepts, wrong)


LEMMAS = [
    _lemma("discounted_reward", Task.named("reward", Fraction(1, 2)), 1, _accepts_any_row),
    _lemma("discounted_reward", Task.named("reward", Fraction(1, 2)), -1, _accepts_any_row),
    _lemma("total", Task.named("reward", 1), 1, _accepts_fair_games),
    _lemma("total", Task.named("reward", 1), -1, _accepts_fair_games),
    _lemma("least_cost", Task.named("min-cost"), 1, _accepts_without_ranks),
    _lemma("least_cost", Task.named("min-cost"), -1, _accepts_without_ranks),
    _lemma("greatest_cost", Task.named("max-cost"), 1, _accepts_without_ranks),
    _lemma("greatest_cost", Task.named("max-cost"), -1, _accepts_without_ranks),
]
