"""When value iteration changes its kind of sweep."""

from nmrdp.solvers.listed.value_iteration import Turn


def test_a_turn_goes_on_while_residuals_fall_quickly():
    turn = Turn(3)
    assert [turn.goes_on(size) for size in (100, 100, 48, 48, 24)] == [True] * 4 + [False]
    turn = Turn(3)
    assert [turn.goes_on(100) for _ in range(3)] == [True, True, False]
