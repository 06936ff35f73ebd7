"""Which solver `auto` chooses, on problems where the others would be hopeless."""

import nmrdp
import oracle
from nmrdp.domains import generate
from nmrdp.translators.expansion import Expansion
from tests.solvers.wide_problems import wide_onoff
from tests.support import assert_worth


def test_auto_searches_when_listing_is_hopeless():
    solution = nmrdp.solve(wide_onoff())
    assert solution.solver == "lao-vi"
    assert_worth(solution, 0.76 / 0.81, 1e-12)


def test_auto_refuses_with_an_estimate_before_it_runs_out_of_memory():
    solution = nmrdp.solve(generate("complete", n=30, reward="first", logic="fltl"), max_memory=1)
    assert not solution.converged
    assert "GB" in solution.stopped
    assert "--max-memory" in solution.stopped


def test_auto_uses_reachability_when_a_reward_reads_a_constant():
    solution = nmrdp.solve(generate("linear", n=20, reward="unreachable-goal", k=12))
    assert solution.method == "pltlstr-a"
    assert_worth(solution, 0)


def test_auto_remembers_nothing_for_a_goal_that_never_changes():
    solution = nmrdp.solve(problem := generate("expon", n=12, reward="unreachable-goal"))
    assert solution.e_states == 4096
    assert_worth(solution, 0)
    assert oracle.check_solution(problem, solution).ok


def test_a_deep_mdp_whose_every_level_has_a_new_memory_is_listed_in_few_batches(monkeypatch):
    batches = []
    expand = Expansion.expand
    monkeypatch.setattr(Expansion, "expand", lambda *given: batches.append(expand(*given)))
    solution = nmrdp.solve(generate("expon", n=12, reward="each"))
    assert len(batches) < 400 < solution.e_states / 20
    assert_worth(solution, 52.69590812707, 1e-9)


def test_auto_uses_arrays_on_dense_dynamics():
    problem = generate("complete", n=10, reward="first", logic="fltl")
    solution = nmrdp.solve(problem, discount=0.5, epsilon=1e-12)
    assert solution.solver == "factored"
    hit = 10 / 11 / 2**9
    assert_worth(solution, 0.5 * hit / (1 - 0.5 * (1 - hit)), 1e-15)
