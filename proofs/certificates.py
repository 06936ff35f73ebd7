"""Proves the steps of the theorem in docs/proof.md that are plain algebra or plain graph theory.

A *row* is a node with one action, and its *gain* on some bounds is its Bellman residual. There are
two kinds of lemma, each about the checker's own functions:

- For each objective, a row that does not gain carries a bound from its successors to its node.
  That is the step of an induction over stages.
- On three nodes, if the rows form an end component and meet the demand on ranks, then each is a
  row that may stay. An end component is a set of rows that a policy can keep to for ever.
"""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import z3

from nmrdp.model import OBJECTIVES, Measure, Task
from oracle.checker.inequalities import gains_at_most, meets_demand
from oracle.checker.intervals import Intervals
from oracle.checker.normal_form import scoring_of
from oracle.checker.rows import Rows
from proofs.lemma import Lemma, Rule
from proofs.symbolic import Explorer

_DISCOUNTS = (Fraction(0), Fraction(1, 3), Fraction(19, 20), Fraction(1))


def exactly(numbers: Sequence[Any]) -> Intervals:
    """Returns intervals of no width, which may hold z3's terms."""
    array = np.array(numbers, object)
    return Intervals(array, array)


def rows_of(targets: Sequence[Sequence[int]], rewards: Sequence[Any], chances: Any) -> Rows:
    """Returns one row for each of the first nodes. `chances` has one for each target, in order."""
    return Rows(
        owner=np.arange(len(targets)),
        action=np.zeros(len(targets), int),
        reward=exactly(rewards),
        entry_start=np.cumsum([0, *map(len, targets)]),
        target=np.concatenate(targets),
        chance=exactly(chances),
    )


def _step(objective: str, rule: Rule) -> Iterator[Any]:
    """Yields the claims that if node 0's row does not gain, and the bounds of its successors 1 and
    2 are true, then so is its own. `side` is 1 for an upper bound and -1 for a lower one."""
    paid, chance = z3.Reals("paid chance")
    bounds = z3.RealVector("bound", 3)
    values = z3.RealVector("value", 3)
    discounts = _DISCOUNTS if Task.named(objective).is_discounted else (Fraction(1),)
    for discount, side in itertools.product(discounts, (1, -1)):
        task = Task.named(objective, discount)
        # By the definitions, a stage adds its reward, its cost, 1 step, or nothing.
        added = {Measure.REWARD: paid, Measure.COST: -paid, Measure.STEPS: 1}.get(task.measure, 0)
        worth = added + task.discount * (chance * values[1] + (1 - chance) * values[2])
        scoring = scoring_of(task)
        reward = scoring.per_step + scoring.per_payment * paid
        rows = rows_of([[1, 2]], [reward], [chance, 1 - chance])
        (gain,) = rule(rows, task.discount, np.array(bounds, object), side)
        later = [side * (bounds[node] - task.sign * values[node]) >= 0 for node in (1, 2)]
        premises = z3.And(chance >= 0, chance <= 1, gain <= 0, *later)
        yield z3.Implies(premises, side * (bounds[0] - task.sign * worth) >= 0)


def _forgets_a_successor(rows: Rows, discount: Fraction, values: Any, side: int) -> Any:
    """Acts as a wrong `gains_at_most`, which reads only the first successor."""
    first_only = rows_of([[1]], rows.reward.low.tolist(), rows.chance.low[:1])
    return gains_at_most(first_only, discount, values, side)


def _end_components(rule: Rule) -> Iterator[Any]:
    """Yields, for each strongly connected graph of three nodes with two successors each, the claim
    that no ranks meet the demand if the first node's row may not stay."""
    explorer = Explorer(prunes=True)
    ranks = np.array([explorer.real(f"rank {node}") for node in range(3)], object)
    one_region = np.zeros(3, bool)
    for targets in itertools.product(itertools.combinations(range(3), 2), repeat=3):
        if all(reached_from(node, targets) == {0, 1, 2} for node in range(3)):
            rows = rows_of(targets, [0] * 3, [Fraction(1, 2)] * 6)
            may_stay = np.array([False, True, True])
            paths = explorer.each_path(partial(rule, rows, may_stay, one_region, ranks))
            yield z3.Not(z3.Or([condition for condition, is_met in paths if is_met.all()]))


def reached_from(node: int, targets: Sequence[Sequence[int]]) -> set[int]:
    """Returns the nodes on the paths from this one. Those past the last row have no successor."""
    found = {node}
    for _ in targets:
        found |= {target for each in found if each < len(targets) for target in targets[each]}
    return found


def _lets_any_row_stay(rows: Rows, may_stay: Any, region: Any, rank: Any) -> Any:
    """Acts as a wrong `meets_demand`, which ignores `may_stay`."""
    return meets_demand(rows, np.ones_like(may_stay), region, rank)


LEMMAS = [
    *(
        Lemma(
            f"a_row_that_does_not_gain_keeps_a_bound_on_{name.replace('-', '_')}",
            partial(_step, name),
            gains_at_most,
            _forgets_a_successor,
            is_linear=False,
        )
        for name in OBJECTIVES
    ),
    Lemma(
        "in_an_end_component_every_ranked_row_may_stay",
        _end_components,
        meets_demand,
        _lets_any_row_stay,
    ),
]
