"""Brute-force second opinions, against which `damage` tests the oracle's verdicts.

`is_equivalent` decides whether an MDP is a correct translation, by evaluating the formulae on whole
histories. `Values` computes values by dense backward induction, or by trying every policy. Both
work from the definitions and use none of the oracle's checks, so they suit only tiny problems.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nmrdp.model import MDP, EState, Formula, Measure, Problem, State, StructuredMDP, Task

from ..hints.stepwise import stepwise_domain_of
from ..meaning import semantics
from ..meaning.trees import leaf, outcomes

_MOST_POLICIES = 200  # an undiscounted problem with more policies is left undecided
INFINITE_SUM = 1e300  # stands for an infinite total, as minus infinity marks a violation
_CONVERGED = 1e-7  # partial sums that are this close are taken to have converged

_Floats = NDArray[np.float64]


def is_equivalent(
    problem: Problem, right: MDP, initial: Hashable, e_state: Callable[[Any], EState]
) -> bool:
    """Returns whether the MDP given by `initial` and `e_state` translates the problem correctly.

    `right` is an MDP known to be correct. The two are explored in step, breadth first, keeping one
    history for each pair of e-states reached. Histories that `right` merges are due the same from
    then on, so that one stands for them all. At each, the e-state under test must have the state,
    reward, actions and probabilities that the semantics gives.
    """
    domain = stepwise_domain_of(problem)
    [start] = domain.starts()
    histories: list[tuple[tuple[State, ...], Hashable, int]] = [((start,), initial, right.initial)]
    seen = {(initial, right.initial)}
    for trace, node, right_node in histories:
        here = e_state(node)
        state = trace[-1]
        marks = semantics.marks(problem, trace)
        actions = [] if any(marks) else domain.choices(state)
        due = state, semantics.reward(problem, trace), marks, set(actions)
        if (here.true, here.reward, (here.violates, here.meets_goal), set(here.transitions)) != due:
            return False
        following: dict[State, Hashable] = {}
        for action in actions:
            chances: dict[State, Fraction] = {}
            for target, chance in (entry for entry in here.transitions[action] if entry[1]):
                successor = e_state(target).true
                chances[successor] = chances.get(successor, 0) + chance
                if chance < 0 or following.setdefault(successor, target) != target:
                    return False
            given = chances, here.action_rewards.get(action, 0)
            if given != (domain.successors(state, action), domain.action_reward(state, action)):
                return False
            for target, _ in right.states[right_node].transitions[action]:
                successor = right.states[target].true
                if (pair := (following[successor], target)) not in seen:
                    seen.add(pair)
                    histories.append(((*trace, successor), *pair))
    return True


def structured_e_state(mdp: StructuredMDP, true: State) -> EState:
    """Returns the e-state of a structured MDP in which exactly the variables in `true` hold.

    Its successors are given as such sets of variables too, and not as numbers.
    """

    def holds(formula: Formula) -> bool:
        return semantics.holds(formula, [true])

    temporal = {name for name, update in mdp.updates.items() if holds(update)}
    actions = [a for a in mdp.actions if holds(a.precondition) and holds(mdp.obeys)]
    rows: dict[str, Any] = {
        a.name: [(s - mdp.updates.keys() | temporal, p) for s, p in outcomes(a, true).items()]
        for a in actions
    }
    # Leaving a reachable e-state out of `reachable` is as wrong as misnaming its state.
    is_listed = mdp.reachable is None or holds(mdp.reachable)
    return EState(
        true.difference(mdp.updates) if is_listed else frozenset(["left out"]),
        sum((value for value, formula in mdp.rewards if holds(formula)), Fraction()),
        {name: [(frozenset(s), p) for s, p in row] for name, row in rows.items()},  # type: ignore[misc]
        violates=not holds(mdp.obeys),
        action_rewards={
            a.name: sum((leaf(t, true) for t in a.rewards), Fraction()) for a in actions
        },
    )


class Values:
    """Values in a correct MDP, in floats, signed so that more is better.

    A value of ±`INFINITE_SUM` is an infinite total. Minus infinity means a risk of violating the
    control knowledge, and None that brute force cannot tell. The arrays have a row for each e-state
    and a column for each of its actions, which are repeated to fill the row.
    """

    def __init__(self, mdp: MDP, task: Task) -> None:
        self.sign = task.sign
        self._must_meet = task.measure in (Measure.COST, Measure.STEPS)
        self._is_met = np.array([each.meets_goal for each in mdp.states])
        self._discount = float(task.discount)
        self._horizon = task.horizon
        self._initial = mdp.initial
        size = len(mdp.states)
        self.actions = [list(each.transitions) or [""] for each in mdp.states]
        self._violates = np.array([each.violates for each in mdp.states])
        width = max(map(len, self.actions))
        self._paid = np.zeros((size, width))
        self._chances = np.zeros((size, width, size))
        for number, each in enumerate(mdp.states):
            for column, action in zip(range(width), itertools.cycle(self.actions[number])):
                paid = each.reward + each.action_rewards.get(action, 0)
                amounts: dict[Measure, Any] = {
                    Measure.REWARD: paid,
                    Measure.PROBABILITY: each.meets_goal,
                    Measure.COST: -paid * bool(action),
                    Measure.STEPS: bool(action),
                }
                self._paid[number, column] = self.sign * amounts[task.measure]
                for target, chance in each.transitions.get(action, ()):
                    self._chances[number, column, target] = chance

    def _backward_induction(self, paid: _Floats, chances: _Floats, stages: int) -> float:
        """Returns the best value of the start over so many stages.

        Infinite values are kept in two masks, as 0 times infinity would spoil the products:
        `is_doomed` where a violation cannot be avoided, and `may_miss` where a goal that must be
        met may be missed.
        """
        values = np.zeros(len(paid))
        is_doomed = np.zeros(len(paid), bool)
        may_miss = np.full(len(paid), self._must_meet)
        for _ in range(stages):
            is_risky = (chances @ is_doomed > 0) | self._violates[:, None]
            misses = (chances @ may_miss > 0) | (
                self._must_meet & (chances.sum(axis=2) == 0) & ~self._is_met[:, None]
            )
            worths = np.where(
                misses, self.sign * INFINITE_SUM, paid + self._discount * chances @ values
            )
            best = np.where(is_risky, -math.inf, worths).max(axis=1)
            is_doomed = best == -math.inf
            may_miss = np.abs(best) == INFINITE_SUM
            values = np.where(is_doomed | may_miss, 0, best)
        return float(best[self._initial])

    @property
    def _stages(self) -> int | None:
        """The horizon, or enough stages for the discount to fall below 1e-10. None if neither."""
        if self._horizon is None and self._discount < 1:
            # One stage for each e-state lets any reachable violation show, however small the
            # discount. The 0.1 keeps a discount of 0 out of the logarithm.
            return len(self._paid) + math.ceil(math.log(1e-10, max(self._discount, 0.1)))
        return self._horizon

    def of_policy(self, columns: Sequence[int]) -> float | None:
        """Returns the value of the policy that takes action `columns[n]` in e-state n."""
        rows = np.arange(len(columns))
        paid = self._paid[rows, columns]
        chances = self._chances[rows, columns]
        if self._stages is not None:
            return self._backward_induction(paid[:, None], chances[:, None], self._stages)
        if self._backward_induction(paid[:, None], chances[:, None], len(rows) + 1) == -math.inf:
            return -math.inf
        reach = np.linalg.matrix_power((chances + np.eye(len(rows))) > 0, len(rows))
        if self._must_meet and not (reach @ self._is_met)[reach[self._initial]].all():
            return self.sign * INFINITE_SUM
        sums = [paid]
        one_step = chances
        for _ in range(18):  # by repeated squaring, `sums[n]` is the total of 2^n stages
            sums.append(sums[-1] + chances @ sums[-1])
            chances = chances @ chances
        half = sums[-2][self._initial]
        whole = sums[-1][self._initial]
        one_more = (paid + one_step @ sums[-1])[self._initial]  # differs if the sums oscillate
        if max(half, whole, one_more) - min(half, whole, one_more) < _CONVERGED:
            return float(one_more)
        # A total that falls at a steady rate doubles when the stages do. The 1.9 and the -100 are
        # loose thresholds for that, and not exact bounds.
        falls_linearly = whole < 1.9 * half < -100
        return -INFINITE_SUM if falls_linearly else None

    def best(self) -> float | None:
        """Returns the optimum. Without a discount or a horizon, it tries every stationary
        policy."""
        if self._stages is not None:
            return self._backward_induction(self._paid, self._chances, self._stages)
        if math.prod(map(len, self.actions)) > _MOST_POLICIES:
            return None
        policies = itertools.product(*(range(len(own)) for own in self.actions))
        values = [self.of_policy(columns) for columns in policies]
        return None if None in values else max(value for value in values if value is not None)
