"""The steps of the searches, each on a state that is set up by hand."""

import math

import numpy as np
import pytest

from nmrdp.solvers.bounds import PRECISION_REACHED
from nmrdp.solvers.heuristics import Heuristic
from nmrdp.solvers.search import goal_lao, lao, lrtdp
from tests.solvers.small_mdps import DEAD_END, asking, listed, run_of, state

pytestmark = pytest.mark.usefixtures("interpreted")

COIN = "action toss p (0.5) endaction\n[heads, 4]? p\n"  # worth 2, and 4 by the heuristic


def searching(kind, epsilon=1e-6, text=COIN):
    run = run_of(text, asking(discount=0.5, epsilon=epsilon))
    mdp = run.preprocessed("minimal")
    return kind(mdp, run.request, Heuristic(mdp, mdp.monitor, run.request, "rewards"))


@pytest.mark.parametrize(
    "kind", [lao.LaoWithValueIteration, lao.LaoWithPolicyIteration, lrtdp.LabelledRtdp]
)
@pytest.mark.parametrize(
    ("epsilon", "e_states", "stopped"),
    [(100, 1, None), (1e-3, 2, None), (1e-30, 2, PRECISION_REACHED)],
)
def test_a_search_goes_as_far_as_epsilon_needs_and_rounding_allows(
    kind, epsilon, e_states, stopped
):
    result = searching(kind, epsilon).run()
    assert result.lower < 2 < result.upper
    assert result.gap <= max(epsilon, 1e-12)
    assert result.e_states == e_states
    assert result.stopped == stopped


def test_the_residuals_of_a_closed_solution_graph_give_its_bounds():
    search = searching(lao.LaoWithValueIteration, epsilon=2.5)
    search.mdp.expand_all()
    search.expand(np.empty(0, np.int32))
    search.choices.values[:] = [0, 1]
    search.values.values[:] = [4, 8]  # each is 2 too high, so each residual is -1
    solution = search.best_solution_graph()
    close = search.finish(solution, greatest_residual=0.0, is_last_chance=False)
    assert (close.lower, close.upper) == pytest.approx((2, 4))
    assert search.finish(solution, greatest_residual=0.5, is_last_chance=False) is None
    apart = search.finish(solution, greatest_residual=0.5, is_last_chance=True)
    assert (apart.lower, apart.upper) == pytest.approx((2, 5))
    assert apart.stopped == PRECISION_REACHED


def trials_on(values, solved, threshold=0.0):
    size = len(values)
    return lrtdp._Trials(
        values=np.array(values, float),
        choices=np.full(size, -1, np.int32),
        is_solved=np.isin(np.arange(size), solved),
        is_queued=np.zeros(size, np.bool_),
        envelope=np.zeros(size, np.int32),
        requests=np.zeros(size, np.int32),
        path=np.zeros(4, np.int32),
        counters=np.zeros(4, np.int64),
        discount=0.5,
        threshold=threshold,
    )


LINE = [state({1: 1}), state({2: 1}), state(reward=8)]


@pytest.mark.parametrize(
    ("threshold", "is_solved", "values"), [(1, True, [2.5, 5, 8]), (0.9, False, [2, 4, 8])]
)
def test_an_envelope_is_labelled_or_else_backed_up_farthest_first(threshold, is_solved, values):
    trials = trials_on([2.5, 5, 8], [2], threshold)
    assert lrtdp._check_solved(listed(*LINE).graph(), trials, 0) == is_solved
    assert trials.is_solved.tolist() == [is_solved, is_solved, True]
    assert trials.values.tolist() == values
    assert trials.choices.tolist() == [0, 1, -1]
    assert not trials.is_queued.any()


def test_an_unexpanded_e_state_ends_trials_and_is_requested_once():
    graph = listed(*LINE).graph()
    graph.target_start[2] = lrtdp.UNEXPANDED
    trials = trials_on([9, 9, 8], [])
    lrtdp._run_trials(graph, trials, 0)
    assert trials.requests[: trials.counters[lrtdp._REQUESTS]].tolist() == [2]
    assert trials.counters[lrtdp._TRIALS] == 1 + lrtdp._TRIALS_BEFORE_EXPANDING
    assert trials.values.tolist() == [2, 4, 8]
    assert not trials.is_solved.any()


def test_a_trial_on_a_cycle_ends_when_its_path_is_full():
    trials = trials_on([8, 8], [])
    assert lrtdp._simulate(listed(state({1: 1}), state({0: 1})).graph(), trials, 0) == 4
    assert trials.path.tolist() == [0, 1, 0, 1]
    assert trials.counters[lrtdp._BACKUPS] == 4


def test_successors_are_drawn_with_their_probabilities():
    graph = listed(state({1: 0.2, 2: 0.5, 3: 0.3}), *[DEAD_END] * 3).graph()
    # Python's integers do not overflow in the generator, as numpy's would.
    trials = trials_on([0] * 4, [])._replace(counters=[0] * 4, choices=[0])
    drawn = []
    for backups in range(2000):
        trials.counters[lrtdp._BACKUPS] = backups
        drawn.append(lrtdp._sample_successor(graph, trials, 0))
    assert np.bincount(drawn) / 2000 == pytest.approx([0, 0.2, 0.5, 0.3], abs=0.04)


@pytest.mark.parametrize(
    ("objective", "horizon", "text", "cost", "applies"),
    [
        ("max-probability", None, "$ (2) endaction", 0, True),
        ("min-steps", None, "$ (2) endaction", 1, True),
        ("min-steps", 3, "endaction", 1, False),
        ("min-cost", None, "endaction [fine, -1]? p", 0, True),
        ("min-cost", None, "$ (0.5) endaction", None, False),
        ("min-cost", None, "endaction [prize, 0.5]? p", None, False),
    ],
)
def test_a_goal_search_applies_if_no_step_can_pay(objective, horizon, text, cost, applies):
    run = run_of("action toss p (0.5) " + text, asking(objective, horizon=horizon))
    search = goal_lao.GoalSearch(run.preprocessed("minimal"), run.request, None)
    assert search.applies() == applies
    assert cost is None or search._least_step_cost() == cost


@pytest.mark.parametrize(
    ("objective", "bounds"),
    [
        ("max-probability", (0, 0.5)),
        ("min-probability", (0.25, 1)),
        ("min-steps", (0.25, math.inf)),
    ],
)
def test_an_optimistic_solve_alone_leaves_the_other_bound_trivial(objective, bounds):
    run = run_of(COIN, asking(objective))
    mdp = run.preprocessed("minimal")
    policy = goal_lao.TablePolicy(mdp, np.array([-1], np.int32), None)
    optimistic = goal_lao.Result(0.25, 0.5, policy, 1, 1)
    result = goal_lao.GoalSearch(mdp, run.request, None)._one_sided_result(optimistic, "time")
    assert (result.lower, result.upper) == bounds
    assert result.stopped == "time"
