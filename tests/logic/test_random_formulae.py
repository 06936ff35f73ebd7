"""Random rewards on random action trees, against the definitions of the logics on whole runs."""

import functools
import itertools
import math
import random
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import DOLLAR, TRUE, Branch, Formula, Op, atom, fbx, nxt, prv
from tests.sizes import at_some_size
from tests.traces import holds, machine_payments, states_over

NAMES = ("a", "b", "c")
STATES = states_over(*NAMES)
BOOLEAN = {Op.NOT: 1, Op.AND: 2, Op.OR: 2, Op.IMPLIES: 2, Op.IFF: 2}
TEMPORAL = {
    "pltl": {Op.PRV: 1, Op.SNC: 2, Op.PDI: 1, Op.PBX: 1},
    "ltlf": {
        Op.NEXT: 1,
        Op.WEAK_NEXT: 1,
        Op.UNTIL: 2,
        Op.RELEASE: 2,
        Op.EVENTUALLY: 1,
        Op.ALWAYS: 1,
    },
}
METHODS = {
    "pltl": ["minimal", "pltlsim", "pltlmin", "pltlstr", "pltlstr-a"],
    "ltlf": ["minimal"],
    "fltl": ["minimal", "fltl"],
}


def random_formula(source, temporal, depth):
    if depth == 0:
        ends = [Formula(Op.LAST)] if Op.NEXT in temporal else []
        return source.choice([*map(atom, NAMES * 3), TRUE, *ends])
    op, arity = source.choice(list(source.choice([BOOLEAN, temporal, temporal]).items()))
    depths = [depth - 1, source.randrange(depth)][:arity]
    return Formula(op, [random_formula(source, temporal, each) for each in depths])


def random_reward(source, logic):
    """Returns a formula, and one that `holds` can read and that means the same."""
    if logic == "fltl":
        trigger, goal = (random_formula(source, BOOLEAN, 1) for _ in range(2))
        lag = source.randint(1, 3)
        return fbx(trigger >> nxt(goal >> DOLLAR, lag)), goal & prv(trigger, lag)
    formula = random_formula(source, TEMPORAL[logic], 3)
    formula = Formula(Op.LTLF, [formula]) if logic == "ltlf" else formula
    return formula, formula


def random_tree(source, leaves, depth=2):
    if depth == 0 or source.random() < 0.3:
        return Fraction(source.choice(leaves))
    sides = [random_tree(source, leaves, depth - 1) for _ in range(2)]
    return Branch(source.choice(NAMES), *sides)


def leaf_of(tree, state):
    while isinstance(tree, Branch):
        tree = tree.if_true if tree.test in state else tree.if_false
    return tree


class Example:
    """A random problem, and what its definition says of any run."""

    def __init__(self, logic, seed, *, has_control=False):
        source = random.Random(seed)
        chances = [0, 1, "1/4", "2/3"]
        self.actions = [
            nmrdp.action(
                name,
                {p: random_tree(source, chances) for p in source.sample(NAMES, changes)},
                precondition=condition,
                reward=random_tree(source, [0, 0, -1, 0.5], 1),
            )
            for name, changes, condition in [("x", 3, "tt"), ("y", 2, "a or ~b"), ("z", 1, "tt")]
        ]
        drawn = [(value, *random_reward(source, logic)) for value in (3, -2)]
        self.rewards = [(value, meaning) for value, _, meaning in drawn]
        # Staying put is always safe, so there is a policy.
        self.control = ~(atom("a") & prv(~atom("a") & atom("b"))) if has_control else TRUE
        if has_control:
            self.actions.append(nmrdp.action("wait", reward=-1))
        self.start = source.choice(STATES)
        self.problem = nmrdp.build(
            self.actions,
            rewards={f"r{n}": (value, formula) for n, (value, formula, _) in enumerate(drawn)},
            control={"rule": self.control} if has_control else None,
            init=self.start,
        )

    def reward(self, run):
        return sum(value for value, meaning in self.rewards if holds(meaning, run, len(run) - 1))

    def is_violated(self, run):
        return not holds(self.control, run, len(run) - 1)

    @functools.cache  # noqa: B019 (examples are few and small)
    def choices(self, state):
        """What each applicable action pays, and its successors with their chances."""
        choices = {}
        for action in self.actions:
            if holds(action.precondition, [state], 0):
                true = {p: leaf_of(action.effects.get(p, p in state), state) for p in NAMES}
                row = {
                    s: math.prod(true[p] if p in s else 1 - true[p] for p in NAMES) for s in STATES
                }
                paid = sum(leaf_of(tree, state) for tree in action.rewards)
                choices[action.name] = paid, {after: p for after, p in row.items() if p}
        return choices

    def assert_is_translated_by(self, mdp):
        source = random.Random(0)
        for _ in range(12):
            e_state = mdp.states[mdp.initial]
            run = [self.start]
            for _ in range(6):
                assert (e_state.true, e_state.reward) == (run[-1], self.reward(run))
                assert e_state.violates == self.is_violated(run)
                if e_state.violates:
                    break
                assert self.choices(run[-1]) == {
                    action: (
                        e_state.action_rewards.get(action, 0),
                        {mdp.states[target].true: chance for target, chance in row},
                    )
                    for action, row in e_state.transitions.items()
                }
                target, _ = source.choice(source.choice(list(e_state.transitions.values())))
                e_state = mdp.states[target]
                run.append(e_state.true)


def value_of(mdp, discount, stages):
    """Backward induction. Violating the control knowledge is worth minus infinity."""
    choices = [
        [
            (float(state.reward + state.action_rewards.get(a, 0)), [(t, float(p)) for t, p in row])
            for a, row in state.transitions.items()
        ]
        for state in mdp.states
    ]
    values = [0.0] * len(choices)
    for _ in range(stages):
        values = [
            max(
                (paid + discount * sum(p * values[t] for t, p in row) for paid, row in own),
                default=-math.inf,
            )
            for own in choices
        ]
    return values[mdp.initial]


def count_of_distinguishable(mdp):
    """Moore's refinement: e-states differ if their states, rewards or successors' classes do."""
    classes = [(state.true, state.reward, state.violates) for state in mdp.states]
    while True:
        numbers = {}
        refined = []
        for own, state in zip(classes, mdp.states, strict=True):
            targets = itertools.chain.from_iterable(state.transitions.values())
            signature = own, frozenset(classes[target] for target, _ in targets)
            refined.append(numbers.setdefault(signature, len(numbers)))
        if len(numbers) == len(set(classes)):
            return len(numbers)
        classes = refined


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("logic", METHODS)
def test_every_translation_pays_what_the_formulae_say(logic, seed):
    example = Example(logic, seed, has_control=logic == "pltl" and seed % 4 == 0)
    for method in METHODS[logic]:
        with at_some_size(seed):
            mdp = nmrdp.translate(example.problem, method=method)
        example.assert_is_translated_by(mdp)
        if method == "minimal":
            assert mdp.e_states == count_of_distinguishable(mdp)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("logic", METHODS)
def test_the_smallest_machine_pays_what_the_formulae_say(logic, seed):
    example = Example(logic, 100 + seed)
    with at_some_size(seed):
        machine = nmrdp.to_machine(example.problem)
    source = random.Random(seed)
    for _ in range(20):
        run = source.choices(STATES, k=6)
        expected = [example.reward(run[: end + 1]) for end in range(len(run))]
        assert machine_payments(machine, run) == expected


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("solver", ["auto", "spudd", "factored", "vi", "pi", "lao-pi", "lrtdp"])
def test_every_solver_finds_the_value_and_a_policy_that_earns_it(solver, seed):
    logic = "pltl" if solver == "spudd" or seed % 2 == 0 else ["ltlf", "fltl"][seed % 4 // 2]
    example = Example(logic, 200 + seed, has_control=seed % 4 == 0)
    mdp = nmrdp.translate(example.problem)
    example.assert_is_translated_by(mdp)
    horizon = 1 + seed % 4 if seed >= 8 and not solver.startswith("l") else None
    exact = value_of(mdp, 0.5, horizon or 45)
    question = {"discount": 0.5, "horizon": horizon}
    method = ["pltlstr", "pltlstr-a"][seed % 2] if solver == "spudd" else "auto"

    with at_some_size(seed):
        solution = nmrdp.solve(example.problem, method=method, solver=solver, **question)
    assert solution.converged
    assert solution.lower - 1e-12 <= exact <= solution.upper + 1e-12
    assert solution.upper - solution.lower <= 1e-6
    achieved = nmrdp.evaluate(example.problem, solution.policy, **question)
    assert achieved == pytest.approx(exact, abs=1e-6)
    first = solution.policy.start(example.start)
    assert solution.policy.action(first) == solution.action
    assert solution.policy.value(first) == pytest.approx(exact, abs=1e-4)

    with at_some_size(seed):
        rough = nmrdp.solve(example.problem, method=method, solver=solver, epsilon=1, **question)
    assert rough.lower - 1e-12 <= exact <= rough.upper + 1e-12 <= rough.lower + 1.001
