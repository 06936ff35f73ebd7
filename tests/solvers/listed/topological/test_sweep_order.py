"""The order of the sweeps, and the estimate that they start from."""

import pytest

from nmrdp.solvers.listed.topological.sweep_order import estimate_in_order, nearest_to_exits_first
from tests.solvers.listed.topological.worked_components import component_of

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize(
    ("exits", "order"),
    [([0, 1], [3, 2, 1, 0]), ([-8, 1], [0, 1, 2, 3]), ([3, 4], [0, 3, 1, 2])],
)
def test_nodes_are_ordered_by_their_distance_from_the_largest_exits(exits, order):
    """The nodes form a line, with an exit at each end."""
    neighbours = [(4, 1), (0, 2), (1, 3), (2, 5)]
    component = component_of(*[[{a: 0.5, b: 0.5}] for a, b in neighbours], exits=exits)
    assert nearest_to_exits_first(component).tolist() == order


def test_the_order_is_kept_if_a_node_does_not_reach_the_exits():
    component = component_of([{}], [{2: 1}], [{3: 1}], exits=[1])
    assert nearest_to_exits_first(component).tolist() == [0, 1, 2]


def test_the_first_estimate_repeats_the_best_row_until_it_makes_progress():
    component = component_of(
        [{4: 1, "pays": -20}, {4: 0.25, 1: 0.75, "pays": -2}, {4: 1, "pays": -9}],
        [{0: 0.5, 2: 0.5, "pays": -1}, {2: 1, "pays": 5}],
        [{3: 0.5, "pays": -3}],
        [],
        exits=[4],
    )
    estimate_in_order(component)
    assert component.estimate.tolist() == [4 - 2 * 4, -4 - 1 * 2, -3 * 2, 0, 4]
