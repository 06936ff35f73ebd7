"""Small random MDPs, whose optimum is found here by valuing every policy in exact arithmetic."""

import functools
import itertools
import math
import random
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from tests.sizes import at_some_size

SIZE = 7
GOAL = SIZE - 2
TRAP = SIZE - 1
OPEN = range(GOAL)
ACTIONS = range(2)
GOAL_OBJECTIVES = [name for name in nmrdp.model.OBJECTIVES if name != "reward"]


@dataclass(frozen=True)
class Example:
    """States 0 to 4 have two actions each. The goal and the trap are terminal."""

    chances: dict  # by state and action, then by successor
    paid: dict  # by state and action

    @staticmethod
    def drawn(seed, amounts, rare=Fraction(1, 8)):
        """Every way out of the open states has the chance `rare`."""
        source = random.Random(seed)
        chances = {}
        for choice in itertools.product(OPEN, ACTIONS):
            usual, other = source.sample(OPEN, 2)
            way_out = source.choice([GOAL, GOAL, GOAL, TRAP])
            chances[choice] = source.choice(
                [
                    {usual: Fraction(1)},
                    {usual: Fraction(3, 4), other: Fraction(1, 4)},
                    {usual: 1 - rare, way_out: rare},
                    {usual: Fraction(1, 2) - rare, other: Fraction(1, 2), way_out: rare},
                ]
            )
        return Example(chances, {choice: source.choice(amounts) for choice in chances})

    def problem(self):
        transitions = np.zeros((len(ACTIONS), SIZE, SIZE))
        transitions[:, [GOAL, TRAP], [GOAL, TRAP]] = 1
        paid = np.zeros((SIZE, len(ACTIONS)))
        for (state, action), row in self.chances.items():
            paid[state, action] = self.paid[state, action]
            for successor, chance in row.items():
                transitions[action, state, successor] = chance
        labels = {"goal": [GOAL]}
        return nmrdp.from_arrays(transitions, labels, action_rewards=paid, terminal=[GOAL, TRAP])

    def policy_values(self, policy, objective, discount):
        """The value of each open state under a memoryless policy."""
        rows = [self.chances[state, policy[state]] for state in OPEN]
        paid = [Fraction(self.paid[state, policy[state]]) for state in OPEN]
        if objective == "reward":
            return totals(rows, paid, discount)
        chance = totals(rows, [row.get(GOAL, 0) for row in rows], 1)
        if objective.endswith("probability"):
            return chance
        costs = [-each if objective.endswith("cost") else 1 for each in paid]
        spent = totals(rows, costs, 1)
        return [spent[state] if chance[state] == 1 else math.inf for state in OPEN]

    def optimum(self, objective, discount):
        best = min if objective.startswith("min") else max
        policies = itertools.product(ACTIONS, repeat=len(OPEN))
        values = [self.policy_values(policy, objective, discount) for policy in policies]
        return [best(column) for column in zip(*values, strict=True)]


def totals(rows, paid, discount):
    """Solves V = paid + discount P V by elimination. A state that never leaves is worth 0."""
    equations = [{**{t: discount * p for t, p in row.items() if t in OPEN}} for row in rows]
    constants = list(paid)
    for state, equation in enumerate(equations):
        leaves = 1 - equation.pop(state, 0)
        scale = 1 / Fraction(leaves) if leaves else 0
        constants[state] *= scale
        equation.update({target: weight * scale for target, weight in equation.items()})
        for reader, other in enumerate(equations):
            weight = other.pop(state, 0)
            constants[reader] += weight * constants[state]
            for target, onward in equation.items():
                other[target] = other.get(target, 0) + weight * onward
    return constants


def assert_encloses(solution, exact):
    assert solution.converged, solution.stopped
    assert solution.lower <= exact <= solution.upper
    assert solution.lower <= solution.value <= solution.upper
    if math.isfinite(exact):
        assert solution.upper - solution.lower <= 1e-6 * (abs(exact) if solution.relative else 1)


def assert_solved(example, objective, discount=1, *, solvers, seed):
    """Checks the bounds from the start, and the value, Q-values and policy of every state."""
    problem = example.problem()
    optimum = example.optimum(objective, discount)
    goal = None if objective == "reward" else "goal"
    question = {"objective": objective, "goal": goal, "discount": discount}
    close = functools.partial(pytest.approx, rel=3e-6, abs=3e-6)
    with at_some_size(seed):
        for solver in solvers:
            solution = nmrdp.solve(problem, solver=solver, **question)
            assert_encloses(solution, optimum[0])
            assert nmrdp.evaluate(problem, solution.policy, **question) == close(optimum[0])
        solution = nmrdp.solve(problem, all_states=True, solver=solvers[0], **question)
    assert solution.values[:GOAL] == close(optimum)

    at_the_ends = {"reward": [0, 0], "probability": [1, 0]}
    values = optimum + at_the_ends.get(objective.split("-")[-1], [0, math.inf])
    for (state, action), row in example.chances.items():
        paid = example.paid[state, action]
        own = {"reward": paid, "cost": -paid, "steps": 1}.get(objective.split("-")[-1], 0)
        later = sum(chance * values[successor] for successor, chance in row.items())
        assert solution.q_values[state, action] == close(own + discount * later)


@pytest.mark.parametrize("seed", range(12))
def test_discounted_rewards(seed):
    example = Example.drawn(seed, [[-3, 0, 0.5, 2], [0, 0, 1], [-2, -1]][seed % 4 % 3])
    discount = [Fraction(1, 2), Fraction(9, 10)][seed % 2]
    solvers = ["topological", "auto", "vi", "pi", "lao-vi", "lao-pi", "lrtdp"]
    assert_solved(example, "reward", discount, solvers=solvers, seed=seed)


@pytest.mark.parametrize("seed", range(6))
def test_discounts_next_to_one(seed):
    example = Example.drawn(seed, [-0.01, 0, 0.02], Fraction(1, 4096))
    solvers = ["topological", "pi", "auto"]
    assert_solved(example, "reward", Fraction(9999, 10000), solvers=solvers, seed=seed)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("objective", GOAL_OBJECTIVES)
def test_goals(objective, seed):
    example = Example.drawn(seed, [0, 0, -1, -2.5])
    assert_solved(example, objective, solvers=["topological", "lao-vi"], seed=seed)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("rare", [Fraction(1, 10**4), Fraction(1, 10**14)], ids=["slow", "slower"])
@pytest.mark.parametrize("objective", ["max-probability", "min-probability", "min-cost"])
def test_goals_behind_a_slow_leak(objective, rare, seed):
    example = Example.drawn(100 + seed, [0, -1, -2.5], rare)
    optimum = example.optimum(objective, 1)
    with at_some_size(seed):
        solution = nmrdp.solve(example.problem(), objective=objective, goal="goal")
    assert_encloses(solution, optimum[0])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("objective", ["reward", "max-probability", "min-probability"])
def test_horizons(objective, seed):
    example = Example.drawn(seed, [-3, 0, 0.5, 2])
    is_reward = objective == "reward"
    discount = Fraction(3, 4) if is_reward and seed % 2 else 1
    best = min if objective.startswith("min") else max

    @functools.cache
    def value(state, stages):
        if stages == 0 or state not in OPEN:
            return int(stages > 0 and state == GOAL and not is_reward)
        return best(q_value(state, action, stages) for action in ACTIONS)

    def q_value(state, action, stages):
        row = example.chances[state, action]
        later = sum(chance * value(successor, stages - 1) for successor, chance in row.items())
        return Fraction(example.paid[state, action]) * is_reward + discount * later

    problem = example.problem()
    for horizon in (1, 2, 5, 40):
        goal = None if is_reward else "goal"
        question = {"objective": objective, "goal": goal, "discount": discount, "horizon": horizon}
        with at_some_size(seed):
            solution = nmrdp.solve(problem, **question)
            everywhere = nmrdp.solve(problem, all_states=True, **question)
        assert_encloses(solution, value(0, horizon))
        achieved = nmrdp.evaluate(problem, solution.policy, **question)
        assert achieved == pytest.approx(value(0, horizon), abs=1e-6)
        for state, action in example.chances:
            expected = q_value(state, action, horizon)
            assert everywhere.q_values[state, action] == pytest.approx(expected, abs=1e-6)
