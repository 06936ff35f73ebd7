"""Each step of `auto` on a tiny problem, with its thresholds lowered to the problem's size."""

import math
from types import SimpleNamespace

import pytest

from nmrdp import LimitError
from nmrdp.solvers import auto, bisimulation, runs
from nmrdp.solvers.bisimulation import BisimulationSolver
from nmrdp.solvers.listed.topological import solver as topological
from nmrdp.solvers.runs import Trial
from tests.solvers.small_mdps import DEAD_END, asking, listed, run_of, state

pytestmark = pytest.mark.usefixtures("interpreted")

# There are 8 e-states with 4 transitions each. From stage 2 on, half of the stages pay.
COINS = "action toss p (0.5) q (0.5) endaction\n[r, 4]? prv p\n"
WITH_A_CONSTANT = "action toss p (0.5) c (c (1) (0)) endaction\n[r, 4]? c and prv p\n"
ROOMY = Trial(store_nodes=4096, value_nodes=100, iterations=100)


def assert_worth(result, value):
    assert result.stopped is None
    assert result.lower <= value <= result.upper <= result.lower + 1e-6


@pytest.mark.parametrize(("transitions", "fits"), [(32, True), (31, False)])
def test_listing_fits_up_to_exactly_its_allowance(transitions, fits):
    run = run_of(COINS)
    assert auto._lists_within(run, run.preprocessed("minimal"), transitions) == fits


@pytest.mark.parametrize(
    ("method", "allowance", "used", "minimises", "explains"),
    [
        ("auto", 32, "minimal", True, False),
        ("auto", 31, "minimal", False, True),
        ("minimal", 31, "minimal", True, False),
        ("pltlsim", 32, "pltlsim", False, False),
    ],
)
def test_e_states_are_merged_if_they_are_few_or_that_was_asked(
    monkeypatch, method, allowance, used, minimises, explains
):
    merged = []
    monkeypatch.setattr(runs, "minimised", lambda mdp, _: merged.append(mdp) or mdp)
    monkeypatch.setattr(auto, "_MINIMISED_TRANSITIONS", allowance)
    choice = auto.choose_and_solve(run_of(COINS), method)
    assert_worth(choice.result, 1)
    assert choice.method == used
    assert choice.result.counts["transitions"] == 32
    assert bool(merged) == minimises
    assert choice.reason.startswith("listing found 8 e-states")
    assert ("merging them would take longer" in choice.reason) == explains


def test_a_listing_that_is_cut_short_says_so():
    choice = auto.choose_and_solve(run_of(COINS, max_e_states=2), "pltlsim")
    assert "cut short" in choice.reason
    assert choice.solver == "vi"
    assert choice.result.lower <= 1 <= choice.result.upper


@pytest.mark.parametrize(("start", "value", "e_states"), [([], 0, 2), (["c"], 1, 4)])
def test_constants_take_their_truth_from_the_start(start, value, e_states):
    choice = auto._try_constants(run_of(WITH_A_CONSTANT, start=start), "auto")
    assert_worth(choice.result, value)
    assert choice.result.e_states == e_states


def test_constants_are_not_tried_for_a_named_method_without_any_or_past_the_allowance(monkeypatch):
    assert auto._try_constants(run_of(WITH_A_CONSTANT), "pltlsim") is None
    assert auto._try_constants(run_of(COINS), "auto") is None
    monkeypatch.setattr(auto, "_LARGE_TRANSITIONS", 1)
    assert auto._try_constants(run_of(WITH_A_CONSTANT), "auto") is None


@pytest.mark.parametrize(
    ("method", "solver", "discount", "may"),
    [
        ("auto", "factored", 0.5, True),
        ("minimal", "factored", 0.5, False),
        ("pltlsim", "lao-vi", 0.5, True),
        ("auto", "lao-vi", 1, False),
    ],
)
def test_only_a_search_may_be_tried_beside_a_named_method(method, solver, discount, may):
    assert auto._may_try(run_of(COINS, asking(discount=discount)), method, solver) == may


@pytest.mark.parametrize(("text", "method"), [(COINS, "pltlstr"), (WITH_A_CONSTANT, "pltlstr-a")])
def test_diagrams_prune_only_if_a_reward_reads_a_constant(monkeypatch, text, method):
    monkeypatch.setattr(auto, "_FEW_VARIABLES", 3)
    choice = auto._try_diagrams(run_of(text, start=["c"] * ("c (" in text)), "auto", ROOMY)
    assert (choice.method, choice.solver) == (method, "spudd")
    assert ("reachable_e_states" in choice.result.counts) == (method == "pltlstr-a")
    assert_worth(choice.result, 1)


@pytest.mark.parametrize(
    ("few_variables", "trial"),
    [(4, ROOMY), (3, Trial(4, 100, 100)), (3, Trial(4096, 1, 100)), (3, Trial(4096, 100, 1))],
)
def test_diagrams_are_given_up_at_each_of_their_limits(monkeypatch, few_variables, trial):
    monkeypatch.setattr(auto, "_FEW_VARIABLES", few_variables)
    assert auto._try_diagrams(run_of(COINS), "auto", trial) is None


@pytest.mark.parametrize(
    ("few_propositions", "listed_up_to", "searched_up_to", "solver"),
    [(2, 1, 99, None), (1, 99, 99, None), (1, 1, 99, "lao-vi"), (1, 1, 1, "spudd")],
)
def test_with_many_propositions_a_search_comes_after_listing_and_before_diagrams(
    monkeypatch, few_propositions, listed_up_to, searched_up_to, solver
):
    monkeypatch.setattr(auto, "_FEW_PROPOSITIONS", few_propositions)
    monkeypatch.setattr(auto, "_LARGE_TRANSITIONS", listed_up_to)
    monkeypatch.setattr(auto, "_SEARCH_TRANSITIONS", searched_up_to)
    monkeypatch.setattr(auto, "_FEW_VARIABLES", 0)
    run = run_of(COINS)
    choice = auto._try_search_or_large_diagrams(run, "auto", run.preprocessed("minimal"))
    assert (choice and choice.solver) == solver


@pytest.mark.parametrize(
    ("listing_wins", "cells", "solver"),
    [
        ([True], 99, None),
        ([False, True], 99, None),
        ([False], 1, None),
        ([False] * 2, 99, "factored"),
    ],
)
def test_arrays_are_used_if_they_fit_and_listing_loses_twice(
    monkeypatch, listing_wins, cells, solver
):
    answers = iter(listing_wins)
    monkeypatch.setattr(auto, "_listing_beats_arrays", lambda *_: next(answers))
    monkeypatch.setattr(auto, "_MOST_TABLE_CELLS", cells)
    run = run_of(COINS)
    choice = auto._try_arrays(run, "auto", run.preprocessed("minimal"), None)
    assert (choice and choice.solver) == solver


def allowances(monkeypatch, request, found, needed=math.inf):
    """Lists against arrays that cost 1,000, with `found` e-states for each that is expanded."""
    tried = []
    monkeypatch.setattr(
        auto, "_lists_within", lambda *given: tried.append(given[2]) or given[2] >= needed
    )

    class Listing(SimpleNamespace):
        def __len__(self):
            return 10 * found

    listing = Listing(targets=range(100), expanded_count=10)
    wins = auto._listing_beats_arrays(SimpleNamespace(request=request), listing, 1000)
    assert wins == (tried[-1] >= needed)
    return tried


def test_listing_gets_a_growing_share_only_while_its_end_is_in_sight(monkeypatch):
    request = asking(discount=0.5)
    first = 1000 * auto._FIRST_SHARE
    assert allowances(monkeypatch, request, found=100) == [first]
    assert allowances(monkeypatch, request, 2, first + 1) == [first, first * auto._SHARE_GROWTH]
    last = allowances(monkeypatch, request, found=2)[-1]
    assert last <= 1000 * auto._LAST_SHARE < last * auto._SHARE_GROWTH


def test_listing_gets_longer_near_discount_one_unless_there_is_a_horizon(monkeypatch):
    def first(**task):
        return allowances(monkeypatch, asking(**task), found=100, needed=0)[0]

    assert first(discount=0.5) == first(discount=0.9) == first(discount=0.999, horizon=3)
    assert first(discount=0.9) < first(discount=0.99) < first(discount=0.999) < first(discount=1)


def merging(run):
    return BisimulationSolver(run, run.preprocessed("minimal"))


def test_bisimulation_goes_on_where_a_smaller_allowance_stopped_it(monkeypatch):
    monkeypatch.setattr(bisimulation, "_FEWEST_MEMORIES", 2)
    solver = merging(run_of(COINS))
    assert solver.solve(15) is None
    choice = auto._try_bisimulation(solver, 16)
    assert_worth(choice.result, 1)
    assert choice.result.counts == {"transitions": 8, "states": 4, "blocks": 2}
    assert choice.reason.startswith("4 states merge into 2 ")
    assert solver.solve(99) is None


@pytest.mark.parametrize(
    ("memories", "letters", "options", "merges"),
    [
        (2, 2, {}, True),
        (2, 1, {}, False),
        (9, 2, {}, False),
        (2, 2, {"horizon": 3}, False),
        (2, 2, {"epsilon": 1e-30}, False),
    ],
)
def test_bisimulation_declines_where_it_would_not_pay(
    monkeypatch, memories, letters, options, merges
):
    monkeypatch.setattr(bisimulation, "_FEWEST_MEMORIES", memories)
    monkeypatch.setattr(bisimulation, "_MOST_LETTERS", letters)
    result = merging(run_of(COINS, asking(discount=0.5, **options))).solve(99)
    assert (result is not None) == merges


def chain(length):
    return listed(*[state({each + 1: 1}, reward=1) for each in range(length)], DEAD_END)


@pytest.mark.parametrize(
    ("length", "named", "options", "reported", "used"),
    [
        (3, "auto", {"discount": 0.5}, "pi", "policy_iteration"),
        (60, "auto", {"discount": 0.5}, "topological", "solve_topologically"),
        (3, "auto", {"discount": 0.5, "relative": True}, "topological", "solve_topologically"),
        (3, "auto", {"discount": 1}, "topological", "solve_topologically"),
        (3, "vi", {"discount": 0.5}, "vi", "value_iteration"),
        (60, "pi", {"discount": 0.5}, "pi", "policy_iteration"),
        (3, "vi", {"discount": 1}, "vi", "solve_topologically"),
        (3, "topological", {"discount": 0.5}, "topological", "solve_topologically"),
    ],
)
def test_a_listed_mdp_gets_the_solver_that_suits_its_task_and_depth(
    monkeypatch, length, named, options, reported, used
):
    result = SimpleNamespace(stopped=None)
    monkeypatch.setattr(runs if hasattr(runs, used) else topological, used, lambda *_: result)
    found = runs.solve_listed(chain(length), named, asking(**options), runs.Budget())
    assert found == (reported, result)


def test_only_a_discount_gives_an_answer_when_the_topological_solver_is_stopped():
    spent = runs.Budget(time_limit=-1)
    solver, result = runs.solve_listed(chain(60), "auto", asking(discount=0.5), spent)
    assert solver == "pi"
    assert result.lower <= 2 <= result.upper
    with pytest.raises(LimitError):
        runs.solve_listed(chain(60), "auto", asking(discount=1), spent)
