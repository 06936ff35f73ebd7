"""Planning the passes over arrays, and what the structured solvers report and refuse."""

import math

import numpy as np
import pytest

import nmrdp
from nmrdp import InputError, LimitError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.structured import factored_plan, spudd
from nmrdp.solvers.structured.factored import _measure_backup
from nmrdp.solvers.structured.factored_plan import FactoredPlan
from nmrdp.solvers.structured.variable_elimination import _subset_sums
from nmrdp.translators.methods import compiled_monitor
from nmrdp.translators.pltlstr import add_temporal_variables
from tests.solvers.small_mdps import asking, run_of

pytestmark = pytest.mark.usefixtures("interpreted")

COINS = "action toss p (0.5) q (0.5) endaction\n[r, 4]? prv p\n"


def planned(text, **limits):
    return FactoredPlan(nmrdp.parse(text), Budget(**limits))


@pytest.mark.parametrize(
    ("effects", "sums", "output_bits"),
    [
        ("p (0.5) q (0.5)", [True, True], [1, 2]),
        ("p (0.5) q (1)", [True], [2]),
        ("p (0) q (1)", [False], [2]),
        ("p (0.5) q (0.5) $ (1)", [True, True, False], [1, 0, 2]),
        ("p (0.5) q (1) precondition p", [True, False], [0, 2]),
        ("p (p (q (0.5) (0)) (0.25)) q (0.5)", [True, True], [1, 2]),
    ],
)
def test_only_uncertain_effects_are_summed_and_the_cheapest_first(effects, sums, output_bits):
    (passes,) = planned(f"action go {effects} endaction").passes
    assert [each.summed is not None for each in passes] == sums
    assert [len(each.output_axes) for each in passes] == output_bits


def test_subset_sums_follow_the_bits_of_the_index():
    assert _subset_sums([5, 0, 2]).tolist() == [0, 5, 0, 5, 2, 7, 2, 7]


def test_a_plan_refuses_one_proposition_past_its_limit(monkeypatch):
    monkeypatch.setattr(factored_plan, "MAX_PROPOSITIONS", 2)
    assert planned(COINS).states == 4
    monkeypatch.setattr(factored_plan, "MAX_PROPOSITIONS", 1)
    with pytest.raises(LimitError, match=r"all 2\^2 states, and the limit is 2\^1"):
        planned(COINS)


def test_a_plan_needs_room_for_one_memory_at_first_and_for_all_of_them_later():
    enough = planned(COINS)._fixed_bytes + 4 * factored_plan._BYTES_A_VALUE
    with pytest.raises(LimitError, match="1 memories × 4 states"):
        planned(COINS, max_memory=enough - 1)
    plan = planned(COINS, max_memory=enough)
    with pytest.raises(LimitError, match="2 memories × 4 states"):
        plan.memory_table(compiled_monitor(nmrdp.parse(COINS), Budget()))


def test_a_table_that_is_not_small_is_built_within_its_limit(monkeypatch):
    monkeypatch.setattr(factored_plan, "_SMALL_TABLE", 1)
    monkeypatch.setattr(factored_plan, "_LETTER_BATCH", 3)
    monitor = compiled_monitor(nmrdp.parse(COINS), Budget())
    plan = planned(COINS)
    table, column_of = plan.memory_table(monitor)
    columns = [column_of[plan.index_of(frozenset(names))] for names in ("", "q", "p", "pq")]
    assert table.next_row.shape == (2, 2)
    assert columns in ([0, 0, 1, 1], [1, 1, 0, 0])
    with pytest.raises(LimitError, match="no room for the rewards' memories"):
        plan.memory_table(monitor, max_cells=3)


@pytest.mark.parametrize(("before", "is_news"), [(-math.inf, 0), (5, 1)])
def test_a_backup_is_measured_without_what_is_doomed(before, is_news):
    extremes = np.empty(4)
    _measure_backup(np.array([1.0, -4, before]), np.array([3, -5, -math.inf]), extremes)
    assert extremes.tolist() == [-1, 2, 9, is_news]


# The first step sets p, and the second sets q, after which nothing applies.
STUCK = "action go p (1) q (p (1) (0)) r (0) precondition ~q endaction\n[paid, 1]? p\n"


def test_a_dead_end_is_refused_by_name_only_if_it_lies_within_the_horizon():
    result = run_of(STUCK, asking(horizon=2)).with_solver("minimal", "factored")
    assert result.lower == pytest.approx(1)
    for horizon in (3, None):
        with pytest.raises(InputError, match=r"\{p, q\}"):
            run_of(STUCK, asking(discount=0.5, horizon=horizon)).with_solver("minimal", "factored")


@pytest.mark.parametrize(("method", "solver"), [("minimal", "factored"), ("pltlstr", "spudd")])
@pytest.mark.parametrize(("horizon", "value"), [(None, 1), (4, 0.75)])
def test_a_structured_solver_counts_all_pairs_and_values_its_start(method, solver, horizon, value):
    result = run_of(COINS, asking(discount=0.5, horizon=horizon)).with_solver(method, solver)
    assert result.lower < value < result.upper
    assert result.e_states == 2 * 4
    assert result.policy.value(result.policy.start(frozenset())) == pytest.approx(value)
    assert result.iterations == (horizon or 2)  # the monitor forgets after two stages


@pytest.mark.parametrize(("backups", "iterations", "is_stopped"), [(4, 4, False), (3, 3, True)])
def test_diagrams_may_take_exactly_the_backups_of_their_trial(backups, iterations, is_stopped):
    run = run_of(COINS, asking(discount=0.5, horizon=4))
    mdp = add_temporal_variables(run.problem, run.start)
    solver = spudd.Spudd(mdp, run.request, run.budget, prunes_unreachable=False, max_nodes=4096)
    result = solver.solve(most_iterations=backups)
    assert result.iterations == iterations
    assert bool(result.stopped) == is_stopped
    assert result.lower <= 0.75 <= result.upper


def test_the_crude_bounds_of_diagrams_pay_every_cost_or_every_reward_at_every_stage():
    problem = nmrdp.parse("action go p (0.5) $ (p (-1) (2)) endaction [up, 3]? p [down, -5]? ~p")
    mdp = add_temporal_variables(problem, frozenset())
    lower, upper = spudd._crude_bounds(mdp, asking(horizon=10))
    assert -60 - 1e-6 < lower < -60
    assert 50 < upper < 50 + 1e-6


@pytest.mark.parametrize("epsilon", [1e-3, 1e-12])
def test_merging_leaves_costs_only_rounding_and_a_part_of_epsilon(epsilon):
    mdp = add_temporal_variables(nmrdp.parse(COINS), frozenset())
    tolerance, error = spudd._tolerance_and_error(mdp, asking(horizon=10, epsilon=epsilon), 1.0)
    assert 0 < tolerance < 1e-14
    assert 3 * tolerance < error
    assert 2 * 10 * error < epsilon
