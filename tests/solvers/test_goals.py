"""Tasks about a goal, from a problem to a proved solution."""

import json
import math
import time
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import nmrdp
import oracle
from tests.support import EXAMPLES, TOSS

RISKY = """
action safe  g (0.5) $ (-3) endaction
action quick g (0.9) broken (0.1) $ (-1) precondition ~broken endaction
action idle  endaction
"""


def proved(problem, **options):
    solution = nmrdp.solve(problem, **options)
    assert solution.converged, solution.stopped
    report = oracle.check_solution(problem, solution)
    assert report.ok, report
    return solution


@pytest.mark.parametrize(
    ("objective", "horizon", "value"),
    [
        ("max-probability", None, 1),
        ("min-probability", None, 0),
        ("max-probability", 2, 0.9),
        ("max-probability", 1, 0),
        ("min-steps", None, 1.02 / 0.91),
        ("min-cost", None, 1.06 / 0.91),
        ("max-steps", None, math.inf),
        ("max-cost", None, math.inf),
        ("min-steps", 5, math.inf),
    ],
)
def test_each_objective_has_its_closed_form(objective, horizon, value):
    problem = nmrdp.parse(RISKY)
    solution = proved(problem, goal="g", objective=objective, horizon=horizon)
    assert solution.value == pytest.approx(value, rel=1e-6)
    if value in (0, 1, math.inf):
        assert solution.lower == solution.upper == value


def test_a_tiny_chance_gets_six_right_digits():
    retry = np.array([[0.5, 4.73e-10, 0.5 - 4.73e-10], [0, 1, 0], [0, 0, 1]])
    solution = proved(nmrdp.from_arrays([retry], {"won": [1]}), goal="won")
    assert solution.value == pytest.approx(9.46e-10, rel=1e-6)


def test_the_policy_does_not_idle_among_states_of_equal_value():
    problem = nmrdp.parse(
        "action idle endaction action try g (0.5) over (1) precondition ~over endaction"
    )
    solution = proved(problem, goal="g")
    assert solution.action == "try"
    assert nmrdp.evaluate(problem, solution.policy, goal="g") == pytest.approx(0.5)


def ring(n, leak):
    """Waiting goes round at almost no risk; only the last state can try for the goal."""
    wait, attempt = np.zeros((2, n + 2, n + 2), object)
    for state in range(n):
        wait[state, (state + 1) % n] = 1 - leak
        wait[state, n + 1] = leak
        attempt[state, n + 1] = 1
    attempt[n - 1, n:] = Fraction(1, 2)
    return nmrdp.from_arrays([wait, attempt], {"won": [n]}, terminal=[n, n + 1])


@pytest.mark.parametrize("leak", [Fraction(1, 10**k) for k in (3, 12, 30)])
def test_a_slow_leak_does_not_stall_the_upper_bound(leak):
    assert proved(ring(20, leak), goal="won").value == pytest.approx(float((1 - leak) ** 19 / 2))


def corridor(n):
    """Drifts to the last state; the first is a hole. Values come within rounding of 1."""
    moves = [
        sparse.diags([np.full(n - 1, p), np.full(n - 1, 1 - p)], [1, -1]).tolil()
        for p in (0.75, 0.25)
    ]
    return [each.tocsr() for each in moves], [0, n - 1]


@pytest.mark.parametrize("paid_by", ["goal", "stage", "action"])
def test_values_within_rounding_of_one_converge(paid_by):
    moves, ends = corridor(n := 6000)
    asked = {
        "goal": {"goal": "end"},
        "stage": {"rewards": {"r": (1, "end")}, "discount": 1},
        "action": {
            "action_rewards": np.column_stack([m[:, [n - 1]].toarray() for m in moves]),
            "discount": 1,
        },
    }[paid_by]
    solution = nmrdp.solve(
        nmrdp.from_arrays(moves, {"end": [n - 1]}, terminal=ends, initial=1, **asked)
    )
    assert solution.converged
    assert solution.lower <= 2 / 3 <= solution.upper


def test_the_time_limit_holds_while_solving():
    n = 200_000
    walk = sparse.diags([np.full(n - 1, 0.5)] * 2, [1, -1]).tocsr()
    problem = nmrdp.from_arrays(
        [walk], {"end": [n - 1]}, terminal=[0, n - 1], initial=np.arange(1, n - 1)
    )
    with pytest.MonkeyPatch.context() as patch:
        from nmrdp.solvers.listed.topological import gauss_seidel

        real = time.perf_counter
        run = gauss_seidel.Sweeper.run

        def late(*arguments, **options):
            patch.setattr(time, "perf_counter", lambda: real() + 1e6)
            return run(*arguments, **options)

        patch.setattr(gauss_seidel.Sweeper, "run", late)
        solution = nmrdp.solve(problem, goal="end", time_limit=1e5)
    assert "time limit" in solution.stopped
    assert solution.lower <= 0.5 <= solution.upper


def test_costs_may_depend_on_history_and_control_knowledge_stays_hard():
    world = RISKY + "[again, -10]? prv tt and ~g\n"
    assert proved(nmrdp.parse(world), goal="g", objective="min-cost").value == pytest.approx(
        2.16 / 0.91
    )
    careful = nmrdp.parse(RISKY + "[whole]? ~broken")
    assert proved(careful, goal="g", objective="min-cost").value == pytest.approx(6)


def test_a_goal_policy_is_saved_simulated_and_exported(cli, tmp_path):
    world = EXAMPLES / "parcel.world"
    assert cli("solve", world, "--save-policy", "p.json", "--verify").exit_code == 0
    runs = json.loads(
        cli("simulate", world, "--policy", "p.json", "--episodes", 400, "--json").stdout
    )
    assert runs["low"] <= 0.72 <= runs["high"]
    cli("translate", world, "-o", "m.json")
    assert nmrdp.solve(nmrdp.load_mdp(tmp_path / "m.json")).value == pytest.approx(0.72)
    assert cli("simulate", world, "--policy", "p.json", "--goal", "flat").exit_code == 2
    endless = cli("solve", world, "--objective", "max-steps", "--json")
    assert json.loads(endless.stdout)["value"] == "inf"


def test_the_new_words_stay_usable_as_names():
    problem = nmrdp.parse(
        "goal = tt action objective goal (0.5) objective (1) endaction [goal, 1]? goal goal: "
        "objective"
    )
    assert proved(problem, objective="min-steps").value == pytest.approx(1)
    assert nmrdp.parse(nmrdp.unparse(problem)) == problem


@pytest.mark.parametrize(
    ("world", "options", "cause"),
    [
        (TOSS, {"goal": "~p fut (p and $)"}, r"not \$FLTL"),
        (TOSS, {"objective": "min-steps"}, "needs a goal"),
        (TOSS, {"goal": "p", "objective": "quickest"}, "min-steps"),
        (
            TOSS + "action earn $ (1) endaction",
            {"goal": "p", "objective": "min-cost"},
            "cycle with a negative cost",
        ),
        (TOSS + "[seen, 1]? pdi p", {"discount": 1}, "--goal 'pdi p'"),
        (TOSS, {"all_states": True}, "numbered states"),
    ],
)
def test_bad_questions_are_refused_by_name(world, options, cause):
    with pytest.raises(nmrdp.InputError, match=cause):
        nmrdp.solve(nmrdp.parse(world), **options)


FOREST = np.array([[[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]], [[1, 0, 0]] * 3])
HARVEST = np.array([[0, 0], [0, 1], [4, 2]])
WORTH = [26.244, 29.484, 33.484]


def test_all_states_gives_values_q_values_and_a_policy_that_starts_anywhere():
    problem = nmrdp.from_arrays(FOREST, action_rewards=HARVEST, discount=0.9)
    solution = proved(problem, all_states=True)
    assert solution.values == pytest.approx(WORTH)
    assert solution.q_values == pytest.approx(HARVEST + 0.9 * (FOREST @ WORTH).T)
    assert solution.policy.step(2) == "0"


@pytest.mark.parametrize(
    ("initial", "weights"),
    [
        (1, [0, 1, 0]),
        ([0, 2], [0.5, 0, 0.5]),
        (np.array([False, True, True]), [0, 0.5, 0.5]),
        ([0.2, 0.3, 0.5], [0.2, 0.3, 0.5]),
    ],
)
def test_the_value_is_the_expectation_over_the_starts(initial, weights):
    problem = nmrdp.from_arrays(FOREST, action_rewards=HARVEST, discount=0.9, initial=initial)
    assert proved(problem).value == pytest.approx(np.dot(weights, WORTH))


def test_a_start_distribution_must_sum_to_one():
    with pytest.raises(nmrdp.InputError, match=r"sum.* 0\.9"):
        nmrdp.from_arrays(FOREST, initial=[0.2, 0.3, 0.4])


def test_states_are_numbers_wherever_a_user_meets_them():
    problem = nmrdp.from_arrays(FOREST, action_rewards=HARVEST, discount=0.9)
    assert nmrdp.solve(problem, init=2).value == pytest.approx(WORTH[2])
    assert nmrdp.evaluate(problem, lambda state: ["0", "0", "0"][state]) == pytest.approx(WORTH[0])
    stuck = nmrdp.from_arrays(FOREST, applicable=[[1, 1], [1, 1], [0, 0]])
    with pytest.raises(nmrdp.InputError, match=r"reachable state 2$"):
        nmrdp.solve(stuck)
