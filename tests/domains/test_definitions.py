"""Each ready-made domain and reward against its definition in docs/domains.md."""

import itertools
import random
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import Branch, InputError
from nmrdp.domains import generate, office, random_domain
from nmrdp.domains.elevator_domain import elevator, trips
from tests.traces import machine_payments, states_over

P1 = "p1"
P2 = "p2"
P3 = "p3"


def chance(action, name, state):
    """The chance that the proposition is true after the action."""
    tree = action.effects.get(name, Fraction(name in state))
    while isinstance(tree, Branch):
        tree = tree.if_true if tree.test in state else tree.if_false
    return tree


def defined_chance(domain, action, j, state):
    """The same for proposition j of three, from the table in the docs."""
    i = int(action[-1])
    unchanged = f"p{j}" in state
    if domain == "complete":
        return Fraction(i, 4) if i == j else Fraction(1, 2)
    if domain == "onoff":
        wanted = action.startswith("on")
        return Fraction(4, 5) * wanted + Fraction(1, 5) * unchanged if i == j else unchanged
    if j != i:
        return j > i and unchanged
    return domain == "linear" or all(f"p{earlier}" in state for earlier in range(1, i))


@pytest.mark.parametrize("domain", ["linear", "expon", "onoff", "complete"])
def test_each_domain_of_the_paper_follows_its_definition(domain):
    problem = generate(domain, n=3)
    names = "on1 off1 on2 off2 on3 off3" if domain == "onoff" else "a1 a2 a3"
    assert [action.name for action in problem.dynamics.actions] == names.split()
    assert problem.assignments == {P1: False, P2: False, P3: False}
    for action in problem.dynamics.actions:
        for state, j in itertools.product(states_over(P1, P2, P3), (1, 2, 3)):
            assert chance(action, f"p{j}", state) == defined_chance(domain, action.name, j, state)


def defined_payment(reward, run, n, k):
    """What is paid at the last stage of the run, with r = 5."""
    now = len(run) - 1
    names = [f"p{i}" for i in range(1, n + 1)]
    lags = range(1, k + 1)

    def held(lag, *propositions):
        return lag <= now and run[now - lag].issuperset(propositions)

    guard = held(0, names[-1]) and held(k, P1)
    return {
        "first": held(0, *names) and not any(held(lag, *names) for lag in range(1, now + 1)),
        "sequence": now == n and all(f"p{i}" in run[i] for i in range(1, n + 1)),
        "consecutive": any(held(1, a) and held(0, b) for a, b in itertools.pairwise(names)),
        "ago": held(k, *names),
        "prv-out": held(k, *names),
        "prv-in": held(k, *names),
        "within": any(held(lag, *names) for lag in lags),
        "all-last": all(held(lag, *names) for lag in lags),
        "stage": now == k,
        "each": sum(held(1, name) for name in names),
        "guard": guard,
        "guard-within": held(0, names[-1]) and any(held(lag, P1) for lag in lags),
        "unreachable-goal": held(0, "never") and held(k, P1),
        "unreachable-trigger": held(0, names[-1]) and held(k, "never"),
        "unrewarding-goal": guard + 5 * (not held(0, names[-1])),
        "unrewarding-trigger": guard + 5 * (not held(0, P1)),
    }[reward]


@pytest.mark.parametrize("logic", nmrdp.domains.LOGICS)
@pytest.mark.parametrize("reward", nmrdp.domains.REWARDS)
def test_each_reward_of_the_paper_pays_as_defined(reward, logic):
    machine = nmrdp.to_machine(generate("onoff", n=3, k=2, r=5, reward=reward, logic=logic))
    source = random.Random(0)
    for _ in range(40):
        run = [{p for p in (P1, P2, P3, "never") if source.random() < 0.75} for _ in range(6)]
        expected = [defined_payment(reward, run[: end + 1], 3, 2) for end in range(6)]
        assert machine_payments(machine, run) == expected


def test_options_have_their_documented_defaults():
    explicit = {"seed": 0, "actions": 4, "structure": 0.3, "uncertainty": 0.5, "reachable": 0.5}
    assert generate("random", n=4) == generate("random", n=4, **explicit)
    assert generate("elevator", n=5) == generate("elevator", n=5, passengers=2, seed=0)
    rewards = generate("onoff", n=2, reward="unrewarding-goal").rewards
    assert [(reward.name, reward.value) for reward in rewards] == [("r1", 1), ("r2", 1)]
    assert len(generate("onoff", n=2, reward="unrewarding-goal", r=0).rewards) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 0}, "n must be a whole number from 1 to 200"),
        ({"n": 201}, "n must be"),
        ({"n": 2.0}, "n must be"),
        ({"domain": "elevator", "n": 1}, "from 2 to 200"),
        ({"domain": "maze"}, "domain must be one of linear"),
        ({"structure": -0.5}, "structure must be in"),
        ({"reachable": 1.5}, "reachable must be in"),
        ({"uncertainty": "1"}, "uncertainty must be in"),
        ({"r": -1}, "r must be at least 0"),
        ({"domain": "random", "n": 23, "structure": 0}, "more than 22 propositions"),
        ({"domain": "random", "n": 17, "structure": 1}, "more than 16 propositions"),
    ],
)
def test_options_out_of_range_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        generate(**{"domain": "linear", "n": 2, **options})


def test_options_at_the_ends_of_their_ranges_are_accepted():
    assert len(generate("linear", n=1, k=200).propositions) == 1
    assert len(generate("elevator", n=2, passengers=1).rewards) == 3
    assert len(generate("random", n=23, structure=0, reachable=0).propositions) == 23


def test_a_random_domain_deals_its_propositions_evenly():
    options = {"n": 6, "actions": 3, "structure": 1, "reachable": 0}
    for uncertainty, is_allowed in [(0, {0, 1}.__contains__), (1, lambda leaf: 0 < leaf < 1)]:
        actions = generate("random", uncertainty=uncertainty, **options).dynamics.actions
        assert [(a.name, len(a.effects)) for a in actions] == [("a1", 2), ("a2", 2), ("a3", 2)]
        states = states_over(*(f"p{i}" for i in range(1, 7)))
        leaves = {chance(a, name, s) for a in actions for name in a.effects for s in states}
        assert len(leaves) > 1
        assert all(is_allowed(leaf) and (1000 * leaf).denominator == 1 for leaf in leaves)


def test_the_reachable_share_counts_only_states_that_can_be_reached():
    actions = [nmrdp.action("a", {P1: 1}), nmrdp.action("b", {P2: (P1, 1, 0)})]
    assert random_domain.reachable_share(actions, 3) == 3 / 8


def test_a_trip_joins_any_two_different_floors():
    assert set(trips(3, 200, seed=0)) == set(itertools.permutations([1, 2, 3], 2))


def test_the_elevator_moves_as_described():
    actions, _ = elevator(3, [(1, 3)])
    statuses = ["waiting1", "aboard1", "arrived1"]
    for at, to, status in itertools.product((1, 2, 3), (1, 2, 3), [None, *statuses]):
        moved = {("waiting1", 1): "aboard1", ("aboard1", 3): "arrived1"}.get((status, to), status)
        expected = {f"floor{floor}": floor == to for floor in (1, 2, 3)}
        expected |= {"up": to > at, "down": to < at}
        expected |= {name: name == moved for name in statuses}
        if status is None:
            expected["waiting1"] = Fraction(1, 4)
        state = {f"floor{at}", status}
        assert {name: chance(actions[to - 1], name, state) for name in expected} == expected


def test_the_office_follows_its_plan_and_slips_sideways():
    dynamics = office()

    def cell(row, column):
        wanted = {f"row{row}", f"column{column}"}
        return next(n for n, state in enumerate(dynamics.states) if wanted <= state)

    assert dynamics.initial == cell(2, 0)
    assert dynamics.states[cell(0, 0)] == {"row0", "column0", "a"}
    ahead = Fraction(9, 10)
    aside = Fraction(1, 20)
    north = cell(1, 3)
    east = cell(2, 4)
    south = cell(3, 3)
    west = cell(2, 2)
    assert {name: dict(row) for name, row in dynamics.transitions[cell(2, 3)].items()} == {
        "north": {north: ahead, east: aside, west: aside},
        "south": {south: ahead, east: aside, west: aside},
        "east": {east: ahead, north: aside, south: aside},
        "west": {west: ahead, north: aside, south: aside},
    }
    corner = cell(0, 0)
    assert dict(dynamics.transitions[corner]["north"]) == {corner: 1 - aside, cell(0, 1): aside}
