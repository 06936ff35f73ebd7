"""The main loop, the order of its components, and the kernel for the easy ones."""

import math

import numpy as np
import pytest

from nmrdp import LimitError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed import graphs
from nmrdp.solvers.listed.topological import condensation, small_components, solver
from nmrdp.solvers.listed.topological.backups import ESTIMATE
from nmrdp.solvers.listed.topological.component import IN_NO_END_COMPONENT, LAST_MEMBER, TINY
from nmrdp.solvers.listed.topological.component_solver import ComponentSolver
from tests.solvers.listed.random_mdps import SIZE, Example
from tests.solvers.listed.topological.worked_components import Prepared, component_of, settings
from tests.solvers.small_mdps import DEAD_END, GOAL, asking, listed, state

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("way", ["in the kernel", "by the portfolio"])
def test_every_e_state_gets_close_bounds_around_its_value(monkeypatch, seed, way):
    if way == "in the kernel":
        monkeypatch.delattr(ComponentSolver, "solve")
    else:
        monkeypatch.setattr(solver, "_SMALL_ENTRIES", 0)
    example = Example(seed)
    values = example.reward.copy()
    for _ in range(60):
        q_values = example.q_values(values, 0.5)
        values[:-1] = [q_values[example.rows_of(each)].max() for each in range(SIZE - 1)]
    result = solver.solve_topologically(example.arrays, asking(discount=0.5), Budget())
    lower, upper = result.policy.bounds
    assert (lower <= values + 1e-15).all()
    assert (upper >= values - 1e-15).all()
    assert (upper - lower <= 1e-6).all()
    assert set(result.counts) == {"components"}
    assert 1 < result.iterations < 300


def pairs(*successors):
    """Cycles of two e-states, each of which may go on to the cycles that are listed for it."""
    end = 2 * len(successors)
    states = []
    for number, later in enumerate(successors):
        targets = [2 * each for each in later] or [end]
        states.append(state({2 * number + 1: 1}))
        states.append(state(*[{2 * number: 0.5, target: 0.5} for target in targets]))
    return listed(*states, GOAL)


def condensed(mdp, objective="min-steps"):
    prepared = Prepared(mdp, asking(objective))
    return condensation.Condensation(prepared.known, prepared.whole)


def test_components_are_listed_successors_first_with_their_sizes():
    found = condensed(pairs([1, 2], [2], []))
    members = [found.members_of(number).tolist() for number in range(found.count)]
    assert members == [[6], [5, 4], [3, 2], [1, 0]]
    assert found.listing.row_count.tolist() == [0, 2, 2, 3]
    assert found.listing.entry_count.tolist() == [0, 3, 3, 5]
    assert found.cyclic_count == 3
    assert found.largest_cyclic() == (2, 3, 5)


@pytest.mark.parametrize(("few", "chain"), [(4, 4), (3, 3)])
def test_the_longest_chain_is_measured_only_among_many_cycles(monkeypatch, few, chain):
    monkeypatch.setattr(condensation, "_FEW_CYCLES", few)
    assert condensed(pairs([1, 2], [3], [], [])).longest_chain() == chain


@pytest.mark.parametrize(("objective", "cyclic"), [("reward", 1), ("min-steps", 0)])
def test_one_e_state_is_cyclic_only_if_it_may_stay_for_free(objective, cyclic):
    found = condensed(listed(state({0: 1}, {1: 1}), GOAL), objective)
    assert found.cyclic_count == cyclic
    assert found.largest_cyclic() == (cyclic, 2 * cyclic, 2 * cyclic)
    assert found.longest_chain() == 1


TWO_END_COMPONENTS = [
    state({0: 1}, {2: 1}),
    state({3: 1}),
    state({0: 1}, {4: 1, "pays": -1}),
    state({1: 1}, {5: 1, "pays": -9}),
    state({1: 0.5, 5: 0.5}),
    state(reward=8),
]


def test_end_components_become_linked_lists():
    whole = Prepared(listed(*TWO_END_COMPONENTS), asking()).whole
    assert whole.leader.tolist() == [0, 1, 0, 1, 4, 5]
    assert whole.next_member.tolist() == [2, 3, *[LAST_MEMBER] * 2, *[IN_NO_END_COMPONENT] * 2]


def test_an_end_component_heads_for_its_way_out_or_else_stays():
    result = solver.solve_topologically(listed(*TWO_END_COMPONENTS), asking(), Budget())
    assert result.policy.values == pytest.approx([3, 0, 3, 0, 4, 8], abs=1e-6)
    assert result.policy.first_choices().tolist() == [1, 2, 4, 5, 7, -1]


def test_only_what_a_leaf_pays_is_widened_for_rounding():
    fixed = np.array([3, -3, 0, -math.inf])
    lower, upper = solver._initial_bounds(fixed.copy(), asking())
    assert np.sign(fixed[:3] - lower[:3]).tolist() == [1, 1, 0]
    assert np.sign(upper[:3] - fixed[:3]).tolist() == [1, 1, 0]
    assert lower == pytest.approx(fixed, rel=1e-15)
    assert upper == pytest.approx(fixed, rel=1e-15)
    for bounds in solver._initial_bounds(fixed.copy(), asking("min-steps")):
        assert bounds.tolist() == fixed.tolist()


@pytest.mark.parametrize(("most_entries", "stops"), [(3, 0), (2, 1)])
def test_the_kernel_stops_at_a_component_with_too_many_entries(most_entries, stops):
    prepared = Prepared(pairs([]), asking("min-steps"))
    listing = condensation.Condensation(prepared.known, prepared.whole).listing
    progress = np.zeros(2, np.int64)
    limits = small_components.Limits(1e-3, most_entries, 0)
    stopped = small_components.solve_in_order(
        prepared.graph, prepared.whole, prepared.component, listing, limits, progress
    )
    assert stopped == stops
    assert progress[small_components.NEXT_COMPONENT] == 2 - stops
    assert np.isnan(prepared.whole.lower[0]) == stops


def test_a_component_that_cannot_be_bounded_is_a_limit(monkeypatch):
    monkeypatch.setattr(solver, "_SMALL_ENTRIES", 0)
    monkeypatch.setattr(ComponentSolver, "_run_portfolio", lambda _: False)
    with pytest.raises(LimitError, match="floating point"):
        solver.solve_topologically(pairs([]), asking("min-steps"), Budget())


def test_one_e_state_is_bounded_by_repeating_its_row_with_room_for_every_error():
    mdp = listed(state({0: 0.5, 1: 0.25, 2: 0.25, "pays": -3}), DEAD_END, DEAD_END)
    prepared = Prepared(mdp, asking(discount=0.5))
    whole = prepared.whole._replace(relative_error=0.125, reward_error=0.25)
    whole.lower[1:] = [4, -16]
    whole.upper[1:] = [8, -12]
    error = 0.125 * (3 + (8 + 16) / 8) + 0.25
    expected = [(-3 + (4 - 16) / 8 - error) / 0.75, (-3 + (8 - 12) / 8 + error) / 0.75]
    assert small_components._row_bounds(prepared.graph, whole, 0, 0) == pytest.approx(expected)


@pytest.mark.parametrize(("value", "radius"), [(0, 0), (1e-300, TINY)])
def test_only_a_successor_of_exactly_zero_cannot_underflow(value, radius):
    prepared = Prepared(listed(state({1: 1}), state(reward=value)), asking())
    assert small_components._row_bounds(prepared.graph, prepared.whole, 0, 0) == (-radius, radius)


@pytest.mark.parametrize(("most", "taken"), [(9, 3), (3, 3), (2, 3), (1, 2)])
def test_sweeping_both_ways_crosses_a_line_on_the_way_back(most, taken):
    component = component_of(*[[{node + 1: 1}] for node in range(5)], exits=[1])
    assert small_components._sweep_until_stable(settings(), component, ESTIMATE, 0.0, most) == taken


def test_the_rows_refuse_more_transitions_than_they_can_number(monkeypatch):
    graph = pairs([]).graph()
    monkeypatch.setattr(graphs, "_MOST_TRANSITIONS", 3)
    assert graphs.Rows(graph, Budget()).count == 2
    monkeypatch.setattr(graphs, "_MOST_TRANSITIONS", 2)
    with pytest.raises(LimitError, match="at most 2 transitions"):
        graphs.Rows(graph, Budget())


@pytest.mark.parametrize("seed", range(4))
def test_almost_sure_reachability_keeps_the_rows_that_never_lose_the_way(seed):
    example = Example(seed)
    kept = set(np.flatnonzero(example.allowed & ~example.marked[example.owner]).tolist())
    allowed = np.isin(np.arange(len(example.owner)), list(kept))
    for _ in range(SIZE):
        sure = example.reaches(kept)[:, example.marked].any(axis=1)
        kept = {row for row in kept if sure[list(example.targets(row))].all()}
    rows = graphs.Rows(example.arrays.graph(), Budget())
    found, staying, _ = rows.attract_almost_surely(allowed, example.marked)
    assert found.tolist() == sure.tolist()
    assert set(np.flatnonzero(staying).tolist()) == kept
