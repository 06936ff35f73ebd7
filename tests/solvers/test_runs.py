"""What every method and solver must do alike, from a problem to its solution."""

import itertools
import math

import pytest

import nmrdp
import oracle
from nmrdp import domains
from nmrdp.domains import generate
from nmrdp.logic.registers import RegisterMonitor
from nmrdp.runtime.budget import Budget
from nmrdp.translators.methods import compiled_monitor
from tests.support import EXAMPLES, PITFALLS, TOSS, approaches, assert_worth

SEARCHES = ["lao-vi", "lao-pi", "lrtdp"]
AGO = generate("onoff", n=4, reward="ago")


@pytest.mark.parametrize("solver", ["vi", "pi", *SEARCHES])
def test_an_e_state_limit_leaves_true_bounds_and_a_policy(solver):
    solution = nmrdp.solve(AGO, method="pltlsim", solver=solver, max_e_states=30)
    assert "30 e-states" in solution.stopped
    assert solution.lower <= nmrdp.solve(AGO).value <= solution.upper < 20
    assert nmrdp.evaluate(AGO, solution.policy) >= solution.lower


@pytest.mark.parametrize("horizon", [None, 12])
@pytest.mark.parametrize("polls", [0, 3, 9, 27, 81])
def test_a_run_stopped_at_any_moment_gives_true_bounds(monkeypatch, polls, horizon):
    problem = nmrdp.load(EXAMPLES / "oven.pltl")
    optimum = nmrdp.solve(problem, horizon=horizon, epsilon=1e-9).value
    bounded = 0
    for method, solver in approaches(problem, horizon=horizon):
        counter = itertools.count()
        monkeypatch.setattr(
            "nmrdp.runtime.budget.Budget.stop_reason",
            lambda _, c=counter: "stop" if next(c) >= polls else None,
        )
        try:
            solution = nmrdp.solve(problem, method=method, solver=solver, horizon=horizon)
        except nmrdp.LimitError:  # during preprocessing
            continue
        bounded += 1
        assert solution.lower - 1e-9 <= optimum <= solution.upper + 1e-9, (method, solver)
    assert bounded >= 5


def test_an_epsilon_below_rounding_is_not_claimed():
    problem = nmrdp.load(EXAMPLES / "coin.pltl")
    for method, solver in approaches(problem):
        solution = nmrdp.solve(problem, method=method, solver=solver, epsilon=1e-18)
        assert "floating point" in solution.stopped, (method, solver)
        assert oracle.check_solution(problem, solution).ok


@pytest.mark.parametrize("chance", ["1e-350", "0.99999999999999999999"])
def test_a_risk_too_small_for_a_float_still_binds(chance):
    bad = "q" if chance.startswith("1e") else "~q"
    start = "q = tt" if bad == "~q" else ""
    problem = nmrdp.parse(
        f"{start} action rush p (1) q ({chance}) endaction "
        f"action idle endaction [r, 1]? p [c]? ~{bad}"
    )
    for method, solver in approaches(problem):
        assert_worth(nmrdp.solve(problem, method=method, solver=solver), 0)


def test_no_policy_is_an_error_for_every_solver():
    problem = nmrdp.parse(TOSS + "[r, 1]? q [c]? ~prv prv p")
    for method, solver in approaches(problem):
        with pytest.raises(nmrdp.NoPolicyError):
            nmrdp.solve(problem, method=method, solver=solver)
    assert_worth(nmrdp.solve(problem, horizon=3, discount=1), 1)


def test_a_policy_keeps_its_memory_inside():
    problem = nmrdp.load(EXAMPLES / "coffee.pltl")
    for method, solver in approaches(problem):
        policy = nmrdp.solve(problem, method=method, solver=solver).policy
        for _ in range(2):
            policy.reset()
            assert policy.step(set()) == "order"
            assert policy.step({"ordered": True, "tired": False}) == "fetch"
        with pytest.raises(nmrdp.InputError, match="no proposition tea"):
            policy.step({"tea"})


def test_a_horizon_has_a_policy_for_each_stage():
    problem = nmrdp.parse(
        "action sow p (1) $ (-1) endaction action reap p (0) $ (p (3) (0)) endaction"
    )
    for method, solver in approaches(problem, 1, 3):
        solution = nmrdp.solve(problem, method=method, solver=solver, discount=1, horizon=3)
        assert_worth(solution, 2)
        stages = nmrdp.simulate(problem, solution.policy, horizon=3, episodes=1).traces[0]
        assert stages[-1].action == "reap"
    with pytest.raises(nmrdp.InputError, match="horizon of 3 stages is over"):
        [solution.policy.step(stage.state) for stage in [*stages, stages[0]]]


@pytest.mark.parametrize("domain", ["linear", "onoff", "complete"])
def test_the_first_time_is_worth_1_undiscounted(domain):
    problem = generate(domain, n=3, reward="first")
    solution = nmrdp.solve(problem, discount=1)
    assert_worth(solution, 1, 0)
    assert oracle.check_solution(problem, solution).ok


def test_undiscounted_costs_are_weighed_against_the_prize():
    problem = nmrdp.parse(
        "action try p (p (1) (0.25)) $ (-1) endaction action idle endaction [r, 10]? p and ~prv p"
    )
    assert_worth(nmrdp.solve(problem, discount=1), 6, 0)


@pytest.mark.parametrize(
    ("value", "message"),
    [(1, r"rewarding cycle: \{p.*pays 1"), ("1e-350", "rewarding cycle"), (-1, "minus infinity")],
)
def test_an_unbounded_total_is_refused_with_its_cycle(value, message):
    with pytest.raises(nmrdp.InputError, match=message):
        nmrdp.solve(nmrdp.parse(f"{TOSS}[r, {value}]? p"), discount=1)


def test_more_than_64_propositions():
    shifts = [nmrdp.action("shift", {f"x{i + 1}": (f"x{i}", 1, 0) for i in range(150)})]
    problem = nmrdp.build(shifts, rewards={"r": (1, "x150 and ~prv^70 x150")}, init=["x0"])
    value = sum(0.99**stage for stage in range(150, 220))
    for method in ("minimal", "pltlsim", "pltlmin"):
        assert_worth(nmrdp.solve(problem, method=method, discount=0.99), value, 1e-12)


def test_normality_past_its_budget_is_watched(monkeypatch):
    monkeypatch.setattr("nmrdp.logic.normality.MAX_CHECKED_STEPS", 3)
    problem = nmrdp.parse(TOSS + "[r, 1]? nxt^9 ((nxt p) -> $)")
    with (
        pytest.warns(nmrdp.NmrdpWarning, match="watched"),
        pytest.raises(nmrdp.InputError, match="not reward-normal"),
    ):
        nmrdp.solve(problem)


def test_equal_obligations_are_one_e_state():
    plain = nmrdp.parse(TOSS + "[r, 1]? fbx $")
    wordy = nmrdp.parse(TOSS + "[r, 1]? fbx $ and fbx (p -> nxt nxt $) and (q -> nxt fbx nxt $)")
    assert (
        nmrdp.translate(wordy, method="fltl").e_states
        == nmrdp.translate(plain, method="fltl").e_states
    )


def test_a_method_given_the_other_logic_says_which_fit():
    with pytest.raises(nmrdp.InputError, match="fit this problem are auto, fltl, minimal"):
        nmrdp.solve(nmrdp.load(EXAMPLES / "coin.fltl"), method="pltlmin")


def test_simulation_is_seeded_and_agrees_with_the_value():
    problem = nmrdp.load(PITFALLS / "negative-reward.fltl")
    coffee = nmrdp.load(EXAMPLES / "coffee.pltl")
    solution = nmrdp.solve(coffee)
    played = nmrdp.simulate(coffee, solution.policy, episodes=300, seed=1)
    assert played == nmrdp.simulate(coffee, solution.policy, episodes=300, seed=1)
    assert played.low < solution.value < played.high
    assert played.firings["first_cup"] == 1
    once = nmrdp.simulate(problem, nmrdp.solve(problem).policy, episodes=1, discount=0.9)
    assert once.mean == pytest.approx(37.45, abs=1e-3)
    assert once.high == math.inf


def test_threads_do_not_change_a_result(monkeypatch):
    problem = generate("onoff", n=14, reward="first")
    values = set()
    for threads, solver in itertools.product("12", ["factored", "vi"]):
        monkeypatch.setenv("NMRDP_THREADS", threads)
        solution = nmrdp.solve(problem, solver=solver)
        assert_worth(solution, (0.76 / 0.81) ** 14, 1e-12)
        values.add((solver, solution.lower, solution.upper, solution.action))
    assert len(values) == 2


@pytest.mark.parametrize("seed", range(4))
def test_solvers_agree_on_problems_too_large_for_the_campaign(seed):
    problem = generate("random", n=9, reward="guard", k=3, seed=seed, structure=0.25)
    problem = nmrdp.parse(
        nmrdp.unparse(problem)
        + "action stay $ (p7 (0.01) (0)) endaction [c]? ~(p5 and p6 and prv p8)"
    )
    reference = nmrdp.solve(problem, method="pltlsim", solver="vi", epsilon=1e-9).value
    for solver in ("auto", "pi", "factored", "spudd", *SEARCHES):
        assert_worth(nmrdp.solve(problem, solver=solver), reference)


@pytest.mark.parametrize(
    ("future", "past"),
    [
        ('ltlf "F(p & ' + "X " * 12 + '(p & last))"', "p and prv^12 p"),
        ("fbx (p -> nxt^12 (p -> $))", "p and prv^12 p"),
        ('spot "G(p -> X[11] q) & F(q & X[5!] p)"', "pbx (q or ~prv^11 p) and pdi (p and prv^5 q)"),
    ],
)
def test_a_long_future_memory_steps_in_registers_and_pays_as_its_past_twin(future, past):
    problems = [
        nmrdp.parse(f"[r, 1]? {each} action a p (0.5) q (0.9) endaction") for each in (future, past)
    ]
    assert isinstance(compiled_monitor(problems[0], Budget()).members[0], RegisterMonitor)
    assert_worth(nmrdp.solve(problems[0]), nmrdp.solve(problems[1], epsilon=1e-9).value)


def test_visiting_many_places_in_any_order():
    places = [f"p{n}" for n in range(12)]
    actions = [nmrdp.action(f"to_{p}", {q: 0.8 * (q == p) for q in places}) for p in places]
    goal = " & ".join(f"F({p})" for p in places)
    problem = nmrdp.build(actions, rewards={"r": (1, f'ltlf "{goal}"')})
    assert isinstance(compiled_monitor(problem, Budget()).members[0], RegisterMonitor)
    assert_worth(nmrdp.solve(problem, discount=0.9), 10 * (0.72 / 0.82) ** 12)


def test_a_deep_narrow_mdp_is_listed_many_levels_at_a_time(monkeypatch):
    problem = domains.generate("expon", n=10, reward="ago")
    quick = nmrdp.translate(problem, method="pltlsim")
    monkeypatch.setattr("nmrdp.translators.expansion._LEVELS_BEFORE_RUNNING", 10**9)
    slow = nmrdp.translate(problem, method="pltlsim")
    assert quick.states.listing._levels < 300 < 1000 < slow.states.listing._levels
    assert list(quick.states) == list(slow.states)
