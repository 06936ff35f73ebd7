from dataclasses import replace
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import Task, atom
from oracle.checker.context import Context
from oracle.checker.findings import FlawError
from oracle.checker.normal_form import check_reward_bounds, counts_only_formulae, hopeless_nodes
from oracle.meaning import Deadline, UndecidedError
from tests.oracle.checker.certificates import (
    HALF,
    INF,
    THIRD,
    avoiding,
    form_of,
    graph_of,
    in_both_arithmetics,
    product_of,
    run_out_of_time,
    table,
    to,
)

DISCOUNTED = Task.named("reward", HALF)


def ranges_of(form):
    return list(zip(form.floor.tolist(), form.ceiling.tolist(), strict=True))


def each_sort_of_node(objective, **more):
    states = {"s": {"go": to("far", pays=3)}, "far": {"go": to("s")}, "goal": {}, "end": {}}
    problem = table(states | more, objective, pays={"s": 2, "goal": 7, "end": 11})
    return problem, graph_of(problem, frontier=[1])


@in_both_arithmetics
@pytest.mark.parametrize(
    ("objective", "stage", "at_the_goal", "elsewhere", "at_the_frontier"),
    [
        ("reward", 5, 7, 11, (-INF, INF)),
        ("max-probability", 0, 1, 0, (0, 1)),
        ("min-probability", 0, -1, 0, (-1, 0)),
        ("max-cost", -5, 0, INF, (-INF, INF)),
        ("min-cost", 5, 0, -INF, (-INF, INF)),
        ("max-steps", 1, 0, INF, (0, INF)),
        ("min-steps", -1, 0, -INF, (-INF, 0)),
    ],
)
def test_each_task_is_scored_as_the_table_of_the_proof_says(
    objective, stage, at_the_goal, elsewhere, at_the_frontier, exactly
):
    form = form_of(*each_sort_of_node(objective), exactly=exactly)

    assert form.rows.reward.low[0] <= stage <= form.rows.reward.high[0]
    assert form.rows.reward.high[0] - form.rows.reward.low[0] < 1e-14
    assert ranges_of(form)[1:] == [at_the_frontier, (at_the_goal,) * 2, (elsewhere,) * 2]
    assert form.is_leaf.tolist() == [False, True, True, True]
    assert form.is_safe.all()


@in_both_arithmetics
def test_with_control_knowledge_only_an_end_that_obeys_is_safe(exactly):
    form = form_of(*each_sort_of_node("max-probability", bad={}), exactly=exactly)
    assert form.is_safe.tolist() == [False, False, True, True, False]
    assert ranges_of(form) == [(-INF, 1), (-INF, 1), (1, 1), (0, 0), (-INF, -INF)]


def test_one_policy_is_not_safe_past_its_frontier_as_it_may_have_no_action_there():
    form = form_of(*each_sort_of_node("max-probability"), only="go - - -")
    assert form.is_safe.tolist() == [False, False, True, True]
    assert ranges_of(form)[1] == (-INF, 1)


def test_the_value_of_an_end_is_rounded_outwards():
    [(floor, ceiling)] = ranges_of(form_of(table({"end": {}}, pays={"end": THIRD}), exactly=False))
    assert floor < THIRD < ceiling


def test_a_node_that_no_run_reaches_is_no_leaf():
    problem = table({"s": {}, "other": {}})
    form = form_of(problem, graph_of(problem, nodes=[(0, []), (1, [])]))
    assert form.is_leaf.tolist() == [True, False]


def test_exact_rows_are_scored_in_fractions():
    states = {"a": {"go": to("b")}, "b": {"go": to("a", "goal", "goal", pays="0.1")}, "goal": {}}
    form = form_of(table(states, "max-cost", pays={"b": THIRD}), exactly=False)
    rows = form.exact_rows(form.product.row_start[1:2])
    assert rows.reward.low.tolist() == [-THIRD - Fraction(1, 10)]
    assert rows.chance.high.tolist() == [THIRD, 2 * THIRD]


def past_the_pit(objective):
    """Nodes 1 and 2 are the frontier. The goal is hopeless at the first of them."""
    states = {
        "s": {"go": to("pit", "path")},
        "pit": {"go": to("home")},
        "path": {"go": to("home")},
        "home": {},
    }
    problem = table(states, objective, goal=avoiding("pit", "home"), pays={"pit": 1, "path": 1})
    return problem, graph_of(problem, [[0], [1], [2]], frontier=[1, 2])


@in_both_arithmetics
@pytest.mark.parametrize(
    ("objective", "hopeless", "hopeful"),
    [
        ("max-probability", (0, 0), (0, 1)),
        ("min-cost", (-INF, -INF), (-INF, INF)),
        ("max-steps", (INF, INF), (0, INF)),
        ("reward", (-INF, INF), (-INF, INF)),
    ],
)
def test_a_hopeless_node_is_worth_a_missed_goal_unless_rewards_count(
    objective, hopeless, hopeful, exactly
):
    form = form_of(*past_the_pit(objective), exactly=exactly)
    assert ranges_of(form)[1:] == [hopeless, hopeful]


def test_without_a_goal_no_node_is_hopeless():
    assert hopeless_nodes(product_of(table({"a": {}, "b": {}}))).tolist() == [False, False]


def world(more=""):
    return nmrdp.parse(f"discount 0.5  action a p (0.5) {more} endaction  [r, 3]? p")


@pytest.mark.parametrize(
    ("problem", "task", "expected"),
    [
        (world(), DISCOUNTED, True),
        (world(), Task.named("reward", 1), False),
        (world(), Task.named("reward", HALF, horizon=3), False),
        (world(), Task.named("min-cost"), False),
        (world("$ (1)"), DISCOUNTED, False),
        (replace(world(), goal=atom("p")), DISCOUNTED, False),
        (table({"end": {}}), DISCOUNTED, False),
    ],
    ids=["plain", "undiscounted", "horizon", "cost", "action rewards", "goal", "terminal states"],
)
def test_only_an_endless_discounted_sum_counts_only_formulae(problem, task, expected):
    assert counts_only_formulae(Context(problem, {}, Deadline(60)), task) == expected


def alike(least, most):
    """The same bounds before and after the first state, for a reward without a past."""
    return dict.fromkeys([(0,), (1,)], (Fraction(least), Fraction(most)))


def coin(problem, **options):
    return product_of(problem, graph_of(problem, [[0], [1]]), **options)


@in_both_arithmetics
def test_a_node_is_worth_what_is_due_and_what_each_reward_can_still_pay(exactly):
    problem = nmrdp.parse("action a p (0.5) endaction  [gain, 3]? p  [loss, -5]? ~p")
    product = coin(problem, exactly=exactly)

    bounds = check_reward_bounds(product, DISCOUNTED, [alike(-1, 3), alike(-5, 2)])

    assert bounds.low.tolist() == [-5 - 1 - 5, 3 - 1 - 5]
    assert bounds.high.tolist() == [-5 + 3 + 2, 3 + 3 + 2]


def test_bounds_by_reward_are_rounded_outwards():
    product = coin(world(), exactly=False)
    bounds = check_reward_bounds(product, DISCOUNTED, [alike(-THIRD, 3 + THIRD)])
    assert float(bounds.low[0]) < -THIRD
    assert float(bounds.high[0]) > 3 + THIRD


@pytest.mark.parametrize("bounds", [alike("1e-30", 3), alike(0, 3 - Fraction("1e-30"))])
def test_bounds_that_are_too_narrow_by_any_amount_are_refused(bounds):
    product = coin(world())
    assert check_reward_bounds(product, DISCOUNTED, [alike(0, 3)]).high.tolist() == [3, 6]
    with pytest.raises(FlawError, match="outside its bounds"):
        check_reward_bounds(product, DISCOUNTED, [bounds])


@pytest.mark.parametrize("count", [0, 2])
def test_there_must_be_bounds_for_each_reward(count):
    with pytest.raises(FlawError, match="for each reward"):
        check_reward_bounds(coin(world()), DISCOUNTED, [alike(0, 3)] * count)


# The memory of `prv p` is whether no state has been read, and whether p held in the last one.
BEFORE_THE_START = (1, 0)
AFTER_NOT_P = (0, 0)
AFTER_P = (0, 1)
# Under a discount of 1/2, the next stage is worth 1/2 and all the later ones another 1/2.
OF_PRV_P = {
    BEFORE_THE_START: (Fraction(0), HALF),
    AFTER_NOT_P: (Fraction(0), HALF),
    AFTER_P: (HALF, Fraction(1)),
}


def never_p():
    """A product in which p never holds, so that no history has the memory `AFTER_P`."""
    problem = nmrdp.parse("action a p (0) endaction  [r, 1]? prv p")
    return product_of(problem, graph_of(problem, [[0]]))


def test_the_bounds_of_a_node_are_those_of_its_memory():
    bounds = check_reward_bounds(never_p(), DISCOUNTED, [OF_PRV_P])
    assert (bounds.low.tolist(), bounds.high.tolist()) == ([0], [HALF])


@pytest.mark.parametrize("memory", OF_PRV_P)
def test_every_memory_needs_bounds(memory):
    others = {each: bounds for each, bounds in OF_PRV_P.items() if each != memory}
    with pytest.raises(FlawError, match="has no bounds"):
        check_reward_bounds(never_p(), DISCOUNTED, [others])


def test_bounds_must_be_inductive_even_at_a_memory_that_the_graph_does_not_reach():
    never_paid = dict.fromkeys(OF_PRV_P, (Fraction(0), Fraction(0)))
    with pytest.raises(FlawError, match="outside its bounds"):
        check_reward_bounds(never_p(), DISCOUNTED, [never_paid])


@in_both_arithmetics
def test_the_bounds_of_a_node_cover_each_of_its_histories(exactly):
    """Nothing is due at the frontier, but only after p will the next stage be paid."""
    text = "action a  q (1)  p (q (0) (0.5))  done (q (1) (0)) endaction  [r, 1]? prv^2 p"
    problem = nmrdp.parse("propositions: p, q, done " + text)
    graph = graph_of(problem, [[0, 0, 0], [0, 1, 0], [1, 1, 0], [0, 1, 1]], frontier=[3])
    product = product_of(problem, graph, exactly=exactly)
    monitor = product.context.monitors[0]
    bounds = {monitor.initial: (Fraction(0), Fraction(1, 4))}
    for older in (0, 1):
        for newer in (0, 1):
            memory, _ = monitor.step(monitor.initial, frozenset("p" * older))
            memory, _ = monitor.step(memory, frozenset("p" * newer))
            sure = Fraction(older, 2) + Fraction(newer, 4)
            bounds[memory] = sure, sure + Fraction(1, 4)

    found = check_reward_bounds(product, DISCOUNTED, [bounds])

    assert (found.low[3], found.high[3]) == (0, 0.75)


def test_the_induction_on_memories_stops_at_the_time_limit():
    product = coin(world())
    run_out_of_time(product)
    with pytest.raises(UndecidedError, match="time limit"):
        check_reward_bounds(product, DISCOUNTED, [alike(0, 3)])
